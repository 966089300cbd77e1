"""The root's record of a run, for its report. It only looks on: no result depends on it."""

import math
import sys
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..problem import Floats
from ..request import Request
from ..storage.trace import BOOKKEEPING, GRID, Trace
from ..tree.tasks import Report, Task
from ..tree.topology import node_count
from ..tree.tree import Tree
from .host import Delivery

WITNESSED_EVALS = 5000  # a short run's populations alone are too few to show a landscape
WAITING_BATCHES = 1000  # points go into the landscape many at a time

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
        except InputError:  # a new run, or a lost trace: it begins here
            self._trace = Trace(tree.seed)
        self._trace.attempts.add(tree.nfev, self._trace.seconds, ranks)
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
        add = self._trace.work.add
        add(now, 0, BOOKKEEPING, self._bookkeeping)
        for delivery in deliveries:
            for work in delivery.busy:
                add(now, *work)

    def end_round(
        self, tasks: Sequence[Task], reports: list[Report], deliveries: Collection[Delivery]
    ) -> None:
        tree = self._tree
        batches: list[Batch] = []
        if self._maps:
            batches += self._seen(deliveries) if self.wants_points else _gleaned(tasks, reports)
        self._rounds.append(Round(tree.nfev, node_count(tree.layers), reports, batches))

    def _seen(self, deliveries: Collection[Delivery]) -> Iterator[Batch]:
        if seen := [batch for delivery in deliveries for batch in delivery.seen]:
            points, raw = map(np.concatenate, zip(*seen, strict=True))
            yield points, np.where(np.isnan(raw), math.inf, self._request.sign * raw)

    def end_epoch(self) -> None:
        trace, tree = self._trace, self._tree
        rounds, self._rounds = self._rounds, []
        if tree.epoch <= trace.epoch:  # a kill left the trace ahead of the checkpoint
            return
        trace.epoch, add = tree.epoch, trace.nodes.add
        for start, nodes, reports, batches in rounds:
            if nodes != self._nodes:
                self._nodes = nodes
                trace.stages.add(start, nodes)
            for node, report in enumerate(reports):
                add(tree.nfev, node, report.spent, report.best, report.restarted, report.searches)
            self._batches += batches
        if len(self._batches) > WAITING_BATCHES:
            self._map_batches()

    def _map_batches(self) -> None:
        if self._batches:
            points, values = map(np.concatenate, zip(*self._batches, strict=True))
            self._trace.landscape.offer(points, values, self._request.box)
            self._batches.clear()

    def save(self) -> None:
        self._map_batches()
        try:
            self._trace.save(self._folder)
        except OSError as error:
            if not self._warned:
                print(f"treema: warning: {error.strerror}; the run goes on", file=sys.stderr)
            self._warned = True


def _gleaned(tasks: Sequence[Task], reports: list[Report]) -> Iterator[Batch]:
    """Copies of the evaluated points that the root holds anyway."""
    for task, report in zip(tasks, reports, strict=True):
        if report.node:
            yield report.node.population.points.copy(), report.node.population.values.copy()
        elif len(points := getattr(task, "points", ())) == report.spent == len(report.values) > 0:
            yield np.array(points), report.values.copy()
        elif report.spent:
            yield report.best_point[None].copy(), np.array([report.best])
