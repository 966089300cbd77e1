"""All that a report shows, gathered from a folder that may be in use, old or partly damaged."""

import ast
import math
import re
import shlex
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..objectives.external.redaction import is_file_name, redacted
from ..problem import Floats
from ..problem.ranking import is_infeasible
from ..results.listing import names_of
from ..results.summary import Result, Summary
from ..storage import layout
from ..storage.files import Damaged
from ..storage.observations import FILE, Observations, kept
from ..storage.reading import first_intact, read_summary
from ..storage.trace import Trace
from ..support.errors import InputError
from ..support.notices import warn
from ._evaluations import PlottedPoints, known_evaluations, own_evaluations
from ._sensitivity import CannotTell, Sensitivity, sensitivity
from ._style import printable
from ._variable import Variable

PLENTY = 1000  # evaluations: more would hardly tell more about the variables
SLIVER = 1e-3  # of a variable's bounds: a plot of so little of them would show nothing


@dataclass
class Run:
    """Its own values are the search's, so that lower is better; `sign` turns them back."""

    folder: Path
    name: str
    saved: float  # when, in seconds since 1970
    summary: Summary
    result: Result
    call: dict[str, Any]
    trace: dict[str, Any]  # tables, empty without a trace
    evaluations: PlottedPoints  # those of its own that the folder holds
    known: PlottedPoints
    fold: Any  # a protein's models, or None
    observations: Observations | None  # of a fit by the command, once it has residuals
    notes: list[str]  # on what the folder lacks
    is_all_proposed: bool = False  # by the searchers for small budgets, with no islands

    @property
    def sign(self) -> float:
        return self.summary.ranking.sign

    @cached_property
    def command(self) -> list[str]:
        """The words of a program's command; none if the objective is a function or a formula."""
        with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            if not re.search(r"\w -\S", self.name) and ast.parse(self.name.strip(), mode="eval"):
                return []
        with suppress(ValueError):
            return shlex.split(self.name) if self.name != self.folder.resolve().name else []
        return self.name.split()

    @property
    def title(self) -> str:
        """Its name. Of a command that is the program and its first file: the rest may be secret."""
        if len(self.command) < 2:
            return self.name
        files = filter(is_file_name, redacted(shlex.join(self.command[1:])).split())
        shown = [Path(word).name for word in (self.command[0], next(files, "")) if word]
        return " ".join(shown + ["…"] * (len(shown) < len(self.command)))

    @property
    def is_fit(self) -> bool:
        return "stderr" in self.result

    @property
    def quantity(self) -> str:
        """What the objective's value is called."""
        if self.is_fit:
            return "sum of squares" if self.result["loss"] == "linear" else "loss"
        return "energy" if self.fold else printable(self.result.get("objective", "value"))

    @property
    def best(self) -> float:
        """Of the feasible points; inf while there is none."""
        return float(self.feasible(self.summary.score))

    def feasible(self, scores: Any) -> Floats:
        """With inf for those that only stand for a violation of the constraints."""
        return np.where(is_infeasible(scores) & ("maxcv" in self.result), math.inf, scores)

    @cached_property
    def names(self) -> list[str]:
        return names_of(self.result)

    @cached_property
    def free(self) -> list[Variable]:
        """The variables whose bounds are known, and differ."""
        keys, none = ("log_scale", "choices", "step", "integrality"), [None] * len(self.names)
        logs, choices, steps, whole = (self.call.get(key) or none for key in keys)
        return [
            Variable(j, self.names[j], low, high, bool(logs[j]), choices[j], steps[j] or whole[j])
            for j, (low, high) in enumerate(self.call.get("bounds", ()))
            if low < high
        ]

    @cached_property
    def searched(self) -> list[Variable]:
        """The same for a plot: where a bound is open, with the range that the points cover."""
        x = np.vstack([self.usable.x, self.evaluations.x, self.result["optima"]])
        if len(self.evaluations.x) < 2 or not self.call.get("x0"):
            return self.free
        return [
            each.within(own) if 0 < np.ptp(each.share(own := x[:, each.column])) < SLIVER else each
            for each in self.free
        ]

    @cached_property
    def on_a_bound(self) -> dict[int, str]:
        """By column, which bound the best point is on."""
        x, searched = self.result["x"], self.evaluations.x
        sides = {v.column: v.bound_at(x[v.column], searched[:, v.column]) for v in self.free}
        return {column: side for column, side in sides.items() if side and self.has_answer}

    @property
    def has_answer(self) -> bool:
        return self.summary.score < math.inf

    @cached_property
    def usable(self) -> PlottedPoints:
        """Its own and the known evaluations that have a finite value."""
        both = self.evaluations.plus(self.known.take(~self.known.among(self.evaluations)))
        return both.take(np.isfinite(both.values))

    @cached_property
    def sensitivity(self) -> Sensitivity | str:
        """Return each variable's importance, or the reason why it cannot be told."""
        try:
            return sensitivity(self.free, self.usable.x, self.usable.values)
        except CannotTell as cause:
            lacks_some = len(self.evaluations.x) < min(self.result["nfev"], PLENTY)
            advice = (
                f" The run kept {len(self.evaluations.x):,} of its {self.result['nfev']:,} "
                "evaluations; with the setting journal=0, it keeps even the quickest."
            )
            return str(cause) + advice * lacks_some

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


def read_run(folder: str | PathLike[str]) -> Run:
    path, notes = Path(folder).expanduser(), []
    result = (summary := read_summary(path)).result()
    source, saved = first_intact(path, layout.CHECKPOINT, layout.PREVIOUS_CHECKPOINT, layout.RESULT)
    call = saved.get("call") or {name: saved[name] for name in ("maximize", "target")}
    if source == layout.RESULT:
        notes.append("No checkpoint can be read, so the bounds and the settings are unknown.")
    trace = _read_trace(path, result, notes)
    if (name := saved.get("objective", {}).get("name", "<lambda>")) == "<lambda>":
        name = path.resolve().name
    points = own_evaluations(path, summary, notes), known_evaluations(path, summary, notes)
    extras = _read_fold(path, notes), _read_observations(path, result, notes)
    for note in notes:
        warn(note)
    is_batching = saved.get("search", {}).get("portfolio", {}).get("is_batching", False)
    when = _last_written(path)
    return Run(path, name, when, summary, result, call, trace, *points, *extras, notes, is_batching)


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
