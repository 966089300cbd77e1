"""Descents under constraints, which the root runs between the nodes' epochs.

Ranking by feasibility alone cannot follow an equality, and crawls into a corner of inequalities.
A squad of descents moves in step, so that its points make wide batches for all ranks, and it ends
within its epoch, so that a checkpoint has only these few numbers to keep.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..feasibility import INFEASIBLE
from ..problem import Floats, integer_steps
from ..request import Request
from ..search.local.sqp import Sqp, Steps
from ..search.streams import normal, uniform
from ..variables import INTEGER
from .tasks import Runner, Sample
from .topology import node_count
from .tree import Tree

MAX_VARIABLES = 500  # continuous ones; a step takes time in their cube
POLISH_SHARE = 0.1  # of all evaluations, for descents from a new best point
SHARE_BEHIND, SHARE_AHEAD = 0.15, 0.5  # for the others, by whether descents hold the best point


@dataclass
class Squads:
    polishing: int = 0  # evaluations so far
    exploring: int = 0
    started: int = 0  # exploring descents
    polished: float = math.inf  # the best value after the last polish
    best: float = math.inf  # that exploring descents have reached

    def run(self, tree: Tree, request: Request, run: Runner) -> list[tuple[Floats, float]]:
        """Spend what is due. Returns the feasible minima reached, with their values."""
        ground = _Ground(tree, request, np.errstate(**np.geterr())(run))  # the objective's own
        if not (0 < len(ground.free) <= MAX_VARIABLES and tree.best < math.inf):
            return []
        with np.errstate(all="ignore"):
            news = tree.best < self.polished and not _same(tree.best, self.polished)
            if news and self.polishing <= POLISH_SHARE * tree.nfev:
                self.polishing += ground.descend([(tree.best_point, 0.05)], rival=math.inf)
                self.polished = tree.best
            starts = [self._start(ground) for _ in range(self._squad_size(tree, request))]
            before = tree.best
            self.exploring += ground.descend(starts, math.inf if request.all_optima else before)
        if tree.best < before:
            self.best = self.polished = tree.best
        return ground.bottoms

    def _squad_size(self, tree: Tree, request: Request) -> int:
        """Squads widen as the run goes on, and each waits until it can be paid for."""
        size = min(1 + self.started // 2, request.settings.width)
        ahead = _same(tree.best, self.best) or tree.best >= INFEASIBLE
        credit = (SHARE_AHEAD if ahead else SHARE_BEHIND) * tree.nfev - self.exploring
        cost = self.exploring / max(self.started, 1)
        size = min(size, max(1, int((tree.cycle.end - tree.nfev) / max(2 * cost, 1))))
        return size if credit >= 0.5 * size * cost else 0

    def _start(self, ground: "_Ground") -> tuple[Floats, float]:
        """A point and the length of its first step: anywhere, or by turns near the best."""
        tree, box = ground.tree, ground.request.box
        self.started += 1
        point = tree.random_points(1, box)[0]
        if self.started % 2 or ground.request.all_optima:
            return point, 0.2
        # Few variables change, so that an integer's neighbours are tried with the others kept.
        hop, rate = 0.3 * 0.03 ** uniform(tree.stream), len(point) ** -uniform(tree.stream)
        forced = tree.draw(0, len(point) - 1)
        lengths = np.maximum(hop * box.width, integer_steps(tree.best_point, box))
        for j, (own, length) in enumerate(zip(tree.best_point, lengths, strict=True)):
            moves = j == forced or uniform(tree.stream) < rate
            point[j] = own + moves * length * normal(tree.stream)
        return point.clip(box.lower, box.upper), hop


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-8)


class _Ground:
    """Evaluates for descents, which see only the continuous variables."""

    def __init__(self, tree: Tree, request: Request, run: Runner) -> None:
        self.tree, self.request, self._run = tree, request, run
        box = request.box
        self.free = np.flatnonzero(request.kinds[box.column] & INTEGER == 0)
        self._bounds = np.array([box.lower[self.free], box.upper[self.free]])
        self._example = tree.best_reading.tobytes()
        self.bottoms: list[tuple[Floats, float]] = []

    def descend(self, starts: list[tuple[Floats, float]], rival: float) -> int:
        """Run a squad to its end, or the budget's. Returns the evaluations spent."""
        tree, before = self.tree, self.tree.nfev
        walks = [self._walk(*start, rival) for start in starts]
        asked = {walk: next(walk) for walk in walks}
        while asked and tree.nfev < tree.cycle.end and tree.best > self.request.signed_target:
            table = self._evaluate(np.concatenate(list(asked.values())))
            for walk in list(asked):
                count = len(asked.pop(walk))
                with suppress(StopIteration):
                    asked[walk] = walk.send(table[:count])
                table = table[count:]
        return tree.nfev - before

    def _walk(self, start: Floats, reach: float, rival: float) -> Steps[None]:
        assert self.request.limits
        limits = self.request.limits.accepted(self._example)
        descent = Sqp(start[self.free], self._bounds, limits, reach)
        steps = descent.run(rival)
        parts = next(steps)
        with suppress(StopIteration):
            while True:
                parts = steps.send((yield self._embed(parts, start)))
        if descent.converged and descent.feasible:
            self.bottoms.append((self._embed(descent.x[None], start)[0], float(descent.y[0])))

    def _embed(self, parts: Floats, start: Floats) -> Floats:
        points = np.tile(start, (len(parts), 1))
        points[:, self.free] = parts
        return points

    def _evaluate(self, points: Floats) -> Floats:
        """NaN beyond the budget, and where a constraint did not give its usual number of values."""
        tree, limits = self.tree, self.request.limits
        assert limits
        parts = np.array_split(points[: tree.cycle.end - tree.nfev], node_count(tree.layers))
        reports = tree.perform([Sample(*task) for task in enumerate(parts)], self._run)
        readings = [reading for report in reports for reading in report.readings]
        layout = limits.layout(self._example)
        usable = [row for row, reading in enumerate(readings) if limits.layout(reading) == layout]
        table = np.full((len(points), 1 + limits.accepted(self._example).shape[1]), math.nan)
        if usable:
            table[usable] = limits.table([readings[row] for row in usable])
        table[:, 0] *= self.request.sign
        return table
