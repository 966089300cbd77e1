"""All that a report shows, gathered from a folder that may be in use, old or partly damaged."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..problem import Floats
from ..problem.ranking import INFEASIBLE, is_infeasible
from ..result import Result
from ..storage import layout
from ..storage.files import Damaged
from ..storage.observations import FILE, Observations, kept
from ..storage.reading import first_intact, read_journal, read_result
from ..storage.trace import Trace

MAX_JOURNAL_BYTES = 16_000_000  # a longer one takes seconds to read, and the trace stands for it


class Variable(NamedTuple):
    column: int
    name: str
    lower: float
    upper: float
    log: bool
    choices: list[Any] | None

    def share(self, x: Any) -> Any:
        """How far along its range `x` lies, from 0 to 1."""
        scale = np.log if self.log else lambda value: 0.5 * value  # halves never overflow
        return (scale(x) - scale(self.lower)) / (scale(self.upper) - scale(self.lower))


@dataclass
class Run:
    """Its own values are the search's, so that lower is better; `sign` turns them back."""

    folder: Path
    name: str
    saved: float  # when, in seconds since 1970
    result: Result
    call: dict[str, Any]
    trace: dict[str, Any]  # tables, empty without a trace
    journal: Any  # or None
    fold: Any  # a protein's models, or None
    observations: Observations | None  # of a fit by the command, once it has residuals
    notes: list[str]  # on what the folder lacks

    @property
    def sign(self) -> float:
        return -1.0 if self.call["maximize"] else 1.0

    @property
    def is_fit(self) -> bool:
        return "stderr" in self.result

    @property
    def best(self) -> float:
        """Of the feasible points; inf while there is none."""
        return float(np.min(self.sign * self.result["optima_fun"], initial=math.inf))

    def infeasible(self, values: Floats) -> Any:
        """Which of the values only stand for a violation of the constraints."""
        return is_infeasible(values) & ("maxcv" in self.result)

    @cached_property
    def names(self) -> list[str]:
        given = self.result.get("names")
        return [f"x{j}" for j in range(len(self.result["x"]))] if given is None else list(given)

    @cached_property
    def optima(self) -> list[list[Any]]:
        """With each choice as its value."""
        named = [list(params.values()) for params in self.result.get("optima_params", ())]
        return named or self.result["optima"].tolist()

    @cached_property
    def free(self) -> list[Variable]:
        """The variables whose bounds are known, and differ."""
        logs = self.call.get("log_scale") or [False] * len(self.names)
        choices = self.call.get("choices") or [None] * len(self.names)
        return [
            Variable(column, self.names[column], lower, upper, logs[column], choices[column])
            for column, (lower, upper) in enumerate(self.call.get("bounds", ()))
            if lower < upper
        ]

    @cached_property
    def node_values(self) -> tuple[Floats, Floats, Floats]:
        """Evaluations so far, a node, and the best it had just found; in the order of time."""
        journal, traced = self.journal, self.trace["nodes"]
        if journal is not None and len(journal) >= self.result["nfev"]:
            order = np.lexsort([journal["node"], journal["index"], journal["round"]])
            rows = journal[order][: self.result["nfev"]]
            counts, values = np.arange(1.0, len(rows) + 1), self._search_values(rows)
        else:
            rows = traced[np.argsort(traced["nfev"], kind="stable")]
            counts, values = rows["nfev"], rows["best"]
        return counts, rows["node"], np.where(self.infeasible(values), math.inf, values)

    @cached_property
    def stages(self) -> tuple[Floats, Floats]:
        """The evaluation counts from which the tree had a new number of nodes, and the numbers."""
        history, traced = self.result["history"], self.trace["stages"]
        untraced = history[history["nfev"] < traced["nfev"].min(initial=math.inf)]
        starts = np.append(untraced["nfev"], traced["nfev"])
        nodes = np.append(untraced["nodes"], traced["nodes"])
        starts[:1] = 0
        changed = np.diff(nodes, prepend=0) != 0
        return starts[changed], nodes[changed]

    @cached_property
    def landscape(self) -> tuple[Floats, Floats]:
        """Evaluated points of a run with one or two free variables, and their values."""
        traced, columns = self.trace["landscape"], [variable.column for variable in self.free]
        points = np.column_stack([traced["x"], traced["y"]])[:, : len(columns)]
        values = traced["value"]
        if self.journal is not None:
            points = np.concatenate([points, self.journal["x"][:, columns]])
            values = np.concatenate([values, self._search_values(self.journal)])
        _, once = np.unique(points, axis=0, return_index=True)
        return points[once], values[once]

    def _search_values(self, records: Any) -> Floats:
        values = np.fmin(self.sign * records["fun"], math.inf)  # NaN too is a failure
        constrained = "feasible" in records.dtype.names
        return np.where(records["feasible"], values, INFEASIBLE) if constrained else values


def read_run(folder: str | PathLike[str]) -> Run:
    path, notes = Path(folder).expanduser(), []
    result = read_result(path)
    source, saved = first_intact(path, layout.CHECKPOINT, layout.PREVIOUS_CHECKPOINT, layout.RESULT)
    call = saved.get("call") or {name: saved[name] for name in ("maximize", "target")}
    if source == layout.RESULT:
        notes.append("No checkpoint can be read, so the bounds and the settings are unknown.")
    trace = _read_trace(path, result, notes)
    name = saved.get("objective", {"name": path.resolve().name})["name"]
    journal, fold = _read_journal(path, notes), _read_fold(path, notes)
    data = _read_observations(path, result, notes)
    for note in notes:
        print(f"treema: warning: {note}", file=sys.stderr)
    return Run(path, name, _last_written(path), result, call, trace, journal, fold, data, notes)


def _read_trace(folder: Path, result: Result, notes: list[str]) -> dict[str, Any]:
    lacking = "restarts and the ranks' work are not shown"
    try:
        trace = Trace.read(folder, result["seed"]).records()
    except Damaged as fault:
        if result["nit"]:
            notes.append(f"{fault}, so {lacking}.")
        return Trace(result["seed"]).records()
    for name in ("nodes", "stages"):  # a job may have saved again since its result was read
        trace[name] = trace[name][trace[name]["nfev"] <= result["nfev"]]
    if result["nit"] and (start := trace["stages"]["nfev"].min(initial=result["nfev"])):
        notes.append(f"The trace begins after {start:,.0f} evaluations; before that, {lacking}.")
    return trace


def _read_journal(folder: Path, notes: list[str]) -> Any:
    size = sum(path.stat().st_size for path in (folder / layout.JOURNAL).glob("*.bin"))
    if size > MAX_JOURNAL_BYTES:
        notes.append("The journal is too long to read, so the plots show only the trace's points.")
    return read_journal(folder) if 0 < size <= MAX_JOURNAL_BYTES else None


def _read_fold(folder: Path, notes: list[str]) -> Any:
    if not (folder / "fold.json").exists():
        return None
    from ..protein import load_fold

    try:
        return load_fold(folder)
    except InputError as fault:
        notes.append(f"{fault}, so the protein's models are not shown.")
        return None


def _read_observations(folder: Path, result: Result, notes: list[str]) -> Observations | None:
    if not (count := len(result.get("residuals", ()))) or not (folder / FILE).exists():
        return None
    if (observations := kept(folder)) and len(observations.y) == count:
        return observations
    notes.append(f"{FILE} is damaged or of another fit, so the data are not shown.")
    return None


def _last_written(folder: Path) -> float:
    times = [0.0]
    for path in [folder / layout.RESULT, folder / layout.CHECKPOINT, *folder.glob("journal/*")]:
        try:
            times.append(path.stat().st_mtime)
        except OSError:  # lost, or being replaced just now
            continue
    return max(times)
