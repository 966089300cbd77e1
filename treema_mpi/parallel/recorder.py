"""The root's record of a run, for its report. It only looks on: no result depends on it."""

import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..notices import warn
from ..problem import Floats
from ..request import Request
from ..storage.files import Damaged
from ..storage.trace import BOOKKEEPING, GRID, Trace
from ..tree.tasks import Report, Task
from ..tree.topology import node_count
from ..tree.tree import Tree
from .host import Delivery

WITNESSED_EVALS = 5000  # a short run's populations alone are too few to show a landscape
WAITING_ROUNDS = 100  # points go into the landscape many at a time
THINNING_EVALS = 100_000  # after k times as many, only every k-th round adds points

Batch = tuple[Floats, Floats]  # points in search units, and their values


class Round(NamedTuple):
    """Booked once its epoch is whole, and the control has said which nodes it restarts."""

    start: int  # the evaluations before it
    nodes: int
    reports: list[Report]
    batches: list[Batch]


class Recorder:
    def __init__(self, folder: Path, request: Request, tree: Tree, ranks: int) -> None:
        self._folder, self._request, self._tree = folder, request, tree
        try:
            self._trace = Trace.read(folder, tree.seed)
        except Damaged as fault:
            if tree.nfev:
                warn(f"{fault}, so a report will show less of the run so far")
            self._trace = Trace(tree.seed)
        self._attempt: list[float] = [tree.nfev, self._trace.seconds, ranks]
        stages = self._trace.stages.rows()
        self._nodes = stages[-1, 1] if len(stages) else 0
        self._maps = request.dim in GRID
        self._rounds: list[Round] = []
        self._batches: list[Batch] = []
        self._warned = False
        self._round_ended = perf_counter()
        self._origin = self._round_ended - self._trace.seconds

    @property
    def wants_points(self) -> bool:
        return self._maps and self._tree.nfev < WITNESSED_EVALS

    def begin_round(self) -> None:
        self._bookkeeping = perf_counter() - self._round_ended

    def book_time(self, deliveries: Collection[Delivery]) -> None:
        self._round_ended = perf_counter()
        now = self._trace.seconds = self._round_ended - self._origin
        self._trace.attempts.add(self._attempt)  # once, and only if it does some work
        self._attempt = []
        cells = [now, 0, BOOKKEEPING, self._bookkeeping]
        for delivery in deliveries:
            for rank, node, seconds in delivery.busy:
                cells += now, rank, node, seconds
        self._trace.work.add(cells)

    def end_round(
        self, tasks: Sequence[Task], reports: list[Report], deliveries: Collection[Delivery]
    ) -> None:
        tree = self._tree
        batches: list[Batch] = []
        if self.wants_points:
            batches = _joined([batch for delivery in deliveries for batch in delivery.seen])
            batches = [(x, np.fmin(self._request.sign * raw, math.inf)) for x, raw in batches]
        elif self._maps and tree.round % (1 + tree.nfev // THINNING_EVALS) == 0:
            batches = _joined(list(_gleaned(tasks, reports)))
        self._rounds.append(Round(tree.nfev, node_count(tree.layers), reports, batches))

    def end_epoch(self) -> None:
        trace, tree = self._trace, self._tree
        rounds, self._rounds = self._rounds, []
        if tree.epoch <= trace.epoch:  # a kill left the trace ahead of the checkpoint
            return
        trace.epoch, nfev = tree.epoch, tree.nfev
        cells: list[float] = []
        for start, nodes, reports, batches in rounds:
            if nodes != self._nodes:
                self._nodes = nodes
                trace.stages.add([start, nodes])
            for node, report in enumerate(reports):
                cells += nfev, node, report.spent, report.best, report.restarted, report.searches
            self._batches += batches
        trace.nodes.add(cells)
        if len(self._batches) > WAITING_ROUNDS:
            self._map_batches()

    def _map_batches(self) -> None:
        for points, values in _joined(self._batches):
            self._trace.landscape.offer(points, values, self._request.box)
        self._batches.clear()

    def save(self) -> None:
        self._map_batches()
        try:
            self._trace.save(self._folder)
        except OSError as error:
            if not self._warned:
                warn(f"{error.strerror}; the run goes on")
            self._warned = True


def _gleaned(tasks: Sequence[Task], reports: list[Report]) -> Iterator[Batch]:
    """The evaluated points that the root holds anyway."""
    for task, report in zip(tasks, reports, strict=True):
        if report.node:
            yield report.node.population[:2]
        elif hasattr(task, "points") and len(task.points) == report.spent:
            yield task.points, report.values
        elif report.spent:
            yield report.best_point[None], np.array([report.best])


def _joined(batches: list[Batch]) -> list[Batch]:
    """One batch at most, which shares no memory with the search."""
    if not batches:
        return []
    points, values = map(np.concatenate, zip(*batches, strict=True))
    return [(points, values)]
