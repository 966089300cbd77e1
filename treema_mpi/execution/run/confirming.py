"""Evaluating stored points again, so that an answer is never a value of another objective."""

import math
from contextlib import suppress

import numpy as np

from ...engine.loop import Halted, Monitor
from ...engine.search import Search
from ...objectives.fingerprint import Fingerprint
from ...problem import Floats
from ...problem.builtin import Problem
from ...problem.outcomes import NO_VALUE, Outcomes, trimmed
from ...problem.ranking import BARRED
from ...results.summary import Summary
from ...storage import journal, layout
from ...storage.changes import agrees, changed_parts, save_fingerprint
from ...storage.reading import read_summary
from ...support.errors import InputError
from ...support.notices import say, warn
from ...support.wording import counted, listed
from .queues import BatchQueue
from .rounds import Executor
from .session import Session

STEADY_TRIES, NOISY_TRIES = 3, 8  # before another value counts as a change
LUCK = 10.0  # standard deviations of a few draws, by which the best of many may lie off their mean
ERRORS = 5.0  # standard errors of a stored mean
SHORT_JOB = 10  # evaluations in a row; a job with time for fewer has none to spare at its start


class Confirmation(Monitor):
    """A fingerprint can name what has changed, but only an evaluation shows that nothing has."""

    def __init__(self, session: Session, executor: Executor) -> None:
        self._session, self._executor = session, executor
        self._request, self._confirmed = session.request, session.confirmed
        self._folder = session.folder.path if session.folder else None
        self._digests = Fingerprint(self._request).digests if self._folder else {}
        self._changed: list[str] = []
        self._inherited: Summary | None = None  # until its best point is confirmed
        self._has_looked = False

    def begin(self) -> None:
        """Confirm the folder's best point before a new value joins the old, then the known ones."""
        if self._folder and self._session.is_resumed:
            if changed := changed_parts(self._folder, self._digests):
                warn(
                    f"{listed(changed)} changed since {self._folder} was written. Its values are "
                    "kept, so the objective must still give them"
                )
            self._changed = changed
            self._inherit()
        with suppress(Halted):  # the stop flag tells why
            if self._inherited and (self._changed or not self._is_short_job()):
                self._confirm_inherited(self._inherited)
            self._session.take_known(self._evaluate_one)
        self.look()

    def _inherit(self) -> None:
        assert self._folder
        request, known = self._request, self._session.known
        if isinstance(request.fun, Problem) and not request.constraints:  # the folder names it
            return
        stored = read_summary(self._folder)
        self._confirmed.suspect(stored.optima if request.all_optima else stored.optima[:1])
        if request.all_optima or known.holds(stored.x):
            records, outputs = journal.read(self._folder / layout.JOURNAL, len(stored.x))
            self._confirmed.suspect(records["x"])
            if known.holds(stored.x):  # which may be the user's word, and no value of ours
                self._confirmed.trust(known.points, but=records["x"])
                stored = stored.best_of(records["x"], outputs)
        if stored.score < BARRED:
            self._inherited, self._confirmed.is_pending = stored, True

    def _is_short_job(self) -> bool:
        if not self._folder or self._request.max_time == math.inf:
            return False
        dim = len(self._request.space.user_lower)
        seconds = journal.read(self._folder / layout.JOURNAL, dim)[0]["seconds"]
        return len(seconds) > 0 and SHORT_JOB * np.median(seconds) > self._request.max_time

    def after_epoch(self, search: Search) -> None:
        if not self._has_looked:
            self._has_looked = True
            self.look()

    def look(self) -> None:
        """Store the fingerprint, less what the objective changes itself, such as a counter."""
        if self._folder:
            now = Fingerprint(self._request).digests
            self._digests = dict(self._digests.items() & now.items())
            with suppress(OSError):  # the checkpoint meets the same fault, and reports it
                if not (self._changed and self._inherited):
                    save_fingerprint(self._folder, self._digests)

    def end(self, summary: Summary, is_stopped: bool) -> Summary:
        """Confirm the stored points that are part of the answer, and say what that all took."""
        confirmed, calls = self._confirmed, self._confirmed.calls
        with suppress(Halted):
            if self._inherited and confirmed.is_suspect(summary.x) and not is_stopped:
                self._confirm_inherited(self._inherited)
            if not (is_stopped or "fun_stderr" in summary.extras):
                self._confirm_optima(summary)
        if count := confirmed.calls:
            say(f"{counted(count, 'evaluation')} outside the budget checked stored values")
        return self._session.save_result(summary.reason) if count > calls else summary

    def _confirm_inherited(self, stored: Summary) -> None:
        """Raise unless the stored best point still gives its value, as far as noise can tell."""
        expected = self._measured(stored.evaluations()[1][0])
        error = ERRORS * np.nan_to_num(stored.extras.get("fun_stderr", 0.0))
        draws = np.empty((0, 2))
        for count in range(1, 1 + NOISY_TRIES):
            if self._score(outputs := self._evaluate_one(stored.x)) < math.inf:
                draws = np.vstack([draws, self._measured(outputs)])
                with np.errstate(all="ignore"):
                    scatter = LUCK * draws.std(axis=0, ddof=len(draws) > 1) + error
                if agrees(draws.mean(axis=0), expected, _usual(stored), np.nan_to_num(scatter)):
                    self._inherited, self._confirmed.is_pending = None, False
                    return
            if count >= STEADY_TRIES and (draws == draws[:1]).all():
                break
        value, violation = draws.mean(axis=0) if len(draws) else (math.nan, expected[1])
        breach = f" and a violation of {violation:.3g}" * (not math.isclose(violation, expected[1]))
        culprit = listed(self._changed) or "the objective or its data"
        raise InputError(
            f"cannot resume {self._folder}: {culprit} changed, and its best point "
            f"x = {stored.x.tolist()} now gives {value:.12g}{breach}, not {expected[0]:.12g}. "
            "Undo the change, or choose another folder and give this one as known"
        )

    def _confirm_optima(self, summary: Summary) -> None:
        listed = summary.optima if self._request.all_optima else summary.optima[:1]
        if not (rows := [row for row, x in enumerate(listed) if self._confirmed.is_suspect(x)]):
            return
        stale = []
        for row, outputs in zip(rows, self._evaluate(listed[rows]), strict=True):
            if not agrees(self._score(outputs), summary.optima_scores[row], _usual(summary)):
                self._confirmed.refute(listed[row])
                stale += [row] * bool(row)
        if stale:
            say(f"{len(stale):,} stored optima have other values now, and are left out")

    def _score(self, outputs: Floats) -> float:
        return float(self._request.ranking.scores(outputs[None])[0])

    def _measured(self, outputs: Floats) -> Floats:
        """Return the value and the largest violation."""
        violations = self._request.ranking.violations(outputs)
        return np.array([outputs[0], np.concatenate([[0.0], *violations]).max()])

    def _evaluate_one(self, x: Floats) -> Floats:
        return self._evaluate(x[None])[0]

    def _evaluate(self, points: Floats) -> list[Floats]:
        """Have the run's evaluators compute some outputs. Raises Halted if the run stops first."""
        start = self._confirmed.calls  # so that a noisy objective draws anew
        indices, outputs = range(start, start + len(points)), np.full((len(points), 1), NO_VALUE)
        batch = Outcomes(0, journal.OUTSIDE, indices, points.copy(), outputs)
        self._executor.serve(BatchQueue(batch), lambda: False)
        rows = list(map(trimmed, batch.outputs[batch.evaluated]))
        for x, row in zip(points[batch.evaluated], rows, strict=True):
            self._confirmed.add(x, row)
        if len(rows) < len(points):
            raise Halted
        return rows


def _usual(summary: Summary) -> float:
    """Return the size of the run's first values."""
    first = summary.history["fun"][:1]
    return float(abs(first[abs(first) < 1e200]).max(initial=0.0))
