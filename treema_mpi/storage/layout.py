"""The names inside a run folder."""

CHECKPOINT = "checkpoint.json"
PREVIOUS_CHECKPOINT = "checkpoint.previous.json"
RESULT = "result.json"
HISTORY_CSV = "history.csv"
SETTINGS = "settings.json"
TRACE = "trace.v1.npz"
POINTS = "points.v1.npz"
REPORT = "report.html"
JOURNAL = "journal"
OBJECTIVE = "objective.json"
IN_FLIGHT = "evaluating"
KNOWN = "known.v1.npz"
ASKED = "asked.json"
STAND_INS = "stand-ins"
LOCK = "lock"

SIGNS_OF_A_RUN = (CHECKPOINT, PREVIOUS_CHECKPOINT, RESULT, HISTORY_CSV, SETTINGS, JOURNAL, TRACE)
