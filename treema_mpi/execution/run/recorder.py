"""The root's record of a run, for its report. It only looks on: no result depends on it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ...call.request import Request
from ...engine.search import Search
from ...engine.tasks import Report, Sample, Task
from ...problem import Floats
from ...problem.ranking import is_infeasible
from ...storage.files import Damaged
from ...storage.points import most_points, read_points, save_points
from ...storage.trace import BOOKKEEPING, GRID, Trace
from ...support.notices import warn
from ...tree.topology import node_count
from .lookup import Performed

RECORDED_EVALS = 5000  # a short run's populations alone are too few to show a landscape
WAITING_ROUNDS = 100  # points go into the landscape many at a time
THINNING_EVALS = 100_000  # after k times as many, only every k-th round adds points

Batch = tuple[Floats, Floats]  # points in search units, and their values
Busy = tuple[int, int, float]  # rank, node, seconds


class Kept(NamedTuple):
    """A round's evaluations."""

    counts: Sequence[int] | Floats  # of the run's, up to each
    scores: Floats
    values: Floats
    points: Floats  # in search units


class RecordedRound(NamedTuple):
    """Booked once its epoch is whole, and the control has said which nodes it restarts."""

    start: int  # the evaluations before it
    nodes: int
    reports: list[Report]
    batches: list[Batch]
    first: Kept | None = None  # if it is among the run's first


class FirstPoints:
    """Of the run's first evaluations, those that reach the root anyway."""

    def __init__(self, folder: Path, request: Request, seed: int) -> None:
        self._folder, self._request, self._seed = folder, request, seed
        dim = len(request.space.user_lower)
        self._most = most_points(dim)
        self._new: list[Kept] = []
        try:
            self._saved = read_points(folder, seed, dim)
        except Damaged as fault:
            _warn_of(fault)
            self._saved = np.empty((0, 3 + dim))

    def of(self, start: int, tasks: Sequence[Task], performed: list[Performed]) -> Kept | None:
        """Return the evaluations of a round that follows `start` others."""
        if start >= self._most:
            return None
        reports, request = [each.report for each in performed], self._request
        # A report does not say which of its points were known, and so were no evaluations.
        if any(report.halted or report.reused for report in reports):
            return None
        batches = [batch for each in performed for batch in each.seen]
        if are_samples := all(isinstance(task, Sample) for task in tasks):
            batches = [task.evaluated(report) for task, report in zip(tasks, reports, strict=True)]
        if not batches:
            return None
        ((points, scores),) = _joined(batches)
        values = scores
        if request.is_constrained and are_samples:
            values = request.sign * np.concatenate([r.outputs[: r.spent, 0] for r in reports])
        elif request.is_constrained:
            values = np.where(is_infeasible(scores), np.nan, scores)
        end = start + sum(report.paid for report in reports)
        has_retries = end - start != len(scores)  # which shift the others
        counts = [end] * len(scores) if has_retries else range(start + 1, end + 1)
        return Kept(counts, scores, values, points)

    def add(self, kept: Kept) -> None:
        self._new.append(kept)

    def save(self) -> None:
        if not self._new:
            return
        new, self._new = Kept(*map(np.concatenate, zip(*self._new, strict=True))), []
        rows = np.column_stack([*new[:3], self._request.space.decode(new.points)])
        is_later = rows[:, 0] > self._saved[:, 0].max(initial=0)  # than an earlier attempt's
        self._saved = np.concatenate([self._saved, rows[is_later & (rows[:, 0] <= self._most)]])
        save_points(self._folder, self._seed, self._saved)


class Recorder:
    def __init__(self, folder: Path, request: Request, search: Search, ranks: int) -> None:
        self._folder, self._request, self._search = folder, request, search
        try:
            self._trace = Trace.read(folder, search.seed)
        except Damaged as fault:
            if search.budget.spent:
                _warn_of(fault)
            self._trace = Trace(search.seed)
        self._first = FirstPoints(folder, request, search.seed)
        self._attempt: list[float] = [search.budget.spent, self._trace.seconds, ranks]
        stages = self._trace.stages.rows()
        self._nodes = stages[-1, 1] if len(stages) else 0
        self._maps = request.dim in GRID
        self._rounds: list[RecordedRound] = []
        self._batches: list[Batch] = []
        self._warned = False
        self._round_ended = perf_counter()
        self._origin = self._round_ended - self._trace.seconds

    def begin_round(self) -> bool:
        """Tell whether it wants every point of the round."""
        self._bookkeeping = perf_counter() - self._round_ended
        return self._maps and self._search.budget.spent < RECORDED_EVALS

    def book_time(self, busy: Sequence[Busy]) -> None:
        self._round_ended = perf_counter()
        now = self._trace.seconds = self._round_ended - self._origin
        self._trace.attempts.add(self._attempt)  # once, and only if it does some work
        self._attempt = []
        cells = [now, 0, BOOKKEEPING, self._bookkeeping]
        for rank, node, seconds in busy:
            cells += now, rank, node, seconds
        self._trace.work.add(cells)

    def end_round(self, tasks: Sequence[Task], performed: list[Performed]) -> None:
        budget, reports = self._search.budget, [each.report for each in performed]
        batches = [batch for each in performed for batch in each.seen]
        if self._maps and not batches and budget.round % (1 + budget.spent // THINNING_EVALS) == 0:
            pairs = zip(tasks, reports, strict=True)
            batches = [task.evaluated(report) for task, report in pairs if report.spent]
        nodes = node_count(self._search.tree.layers)
        first = self._first.of(budget.spent, tasks, performed)
        self._rounds.append(RecordedRound(budget.spent, nodes, reports, _joined(batches), first))

    def add_arrivals(self, each: list[Report], busy: Sequence[Busy], own_seconds: float) -> None:
        """Record an epoch of an asynchronous run, with a report for each point."""
        if busy:  # or it is replayed
            self._bookkeeping = own_seconds
            self.book_time(busy)
        points, scores = np.array([r.best_point for r in each]), np.array([r.best for r in each])
        report = replace(each[scores.argmin()], spent=len(each))
        start = self._search.budget.spent - len(each)
        self._rounds.append(RecordedRound(start, 1, [report], [(points, scores)] * self._maps))
        self.end_epoch()

    def end_epoch(self) -> None:
        trace, budget = self._trace, self._search.budget
        rounds, self._rounds = self._rounds, []
        if budget.epoch <= trace.epoch:  # a kill left the trace ahead of the checkpoint
            return
        trace.epoch = budget.epoch
        cells: list[float] = []
        for start, nodes, reports, batches, first in rounds:
            if nodes != self._nodes:
                self._nodes = nodes
                trace.stages.add([start, nodes])
            paid = [report.paid for report in reports]
            nfev = start + sum(paid)
            for node, report in enumerate(reports):
                cells += nfev, node, paid[node], report.best, report.restarted, report.searches
            if first:
                self._first.add(first)
            self._batches += batches
        trace.nodes.add(cells)
        if len(self._batches) > WAITING_ROUNDS:
            self._map_batches()

    def _map_batches(self) -> None:
        for points, values in _joined(self._batches):
            self._trace.landscape.offer(points, values, self._request.space)
        self._batches.clear()

    def save(self) -> None:
        self._map_batches()
        try:
            self._trace.save(self._folder)
            self._first.save()
        except OSError as error:
            if not self._warned:
                warn(f"{error.strerror}; the run goes on")
            self._warned = True


def _warn_of(fault: Damaged) -> None:
    warn(f"{fault}, so a report will show less of the run so far")


def _joined(batches: list[Batch]) -> list[Batch]:
    """Return one batch at most, which shares no memory with the search."""
    if not batches:
        return []
    points, values = map(np.concatenate, zip(*batches, strict=True))
    return [(points, values)]
