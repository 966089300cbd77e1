"""SQP descents that the root moves in step, so that their points make batches for all ranks."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..problem import Floats, Ints
from ..request import Request
from ..search.local.sqp import Sqp, Steps
from ..variables import INTEGER
from .tasks import Runner, Sample
from .topology import node_count
from .tree import Tree

MAX_VARIABLES = 500  # continuous ones; a step takes time in their cube

Minimum = tuple[Floats, float]  # a point and its value


class Start(NamedTuple):
    point: Floats
    reach: float  # the length of the first step


def continuous(request: Request) -> Ints:
    """The variables that a descent moves. Integers keep the values they start with."""
    return np.flatnonzero(request.kinds[request.box.column] & INTEGER == 0)


def descends(request: Request) -> bool:
    """Whether SQP has work here: constraints to follow, or variables to fit to some integers."""
    count = len(continuous(request))
    return 0 < count <= MAX_VARIABLES and (bool(request.constraints) or count < request.dim)


class Lockstep:
    """Needs a tree that has a best point, whose reading tells the constraints' sizes."""

    def __init__(self, tree: Tree, request: Request, run: Runner) -> None:
        self._tree, self._request = tree, request
        self._run = np.errstate(**np.geterr())(run)  # the objective keeps the user's settings
        self._free = continuous(request)
        self._bounds = np.array([request.box.lower, request.box.upper])[:, self._free]
        self._example = tree.best_reading.tobytes()
        limits = request.limits
        self._limits = limits.accepted(self._example) if limits else np.empty((2, 0))

    @property
    def may_spend(self) -> bool:
        tree = self._tree
        return tree.nfev < tree.cycle.end and tree.best > self._request.signed_target

    @np.errstate(all="ignore")
    def descend(self, starts: Sequence[Start], rival: float) -> list[Minimum | None]:
        """The feasible minimum that each converged to, within the budget, or None."""
        free = self._free
        descents = [Sqp(point[free], self._bounds, self._limits, reach) for point, reach in starts]
        walks: list[Steps[None]] = [descent.run(rival) for descent in descents]
        asked = {index: next(walk) for index, walk in enumerate(walks)}
        while asked and self.may_spend:
            batches = [self._whole(parts, starts[index]) for index, parts in asked.items()]
            table = self._evaluate(np.concatenate(batches))
            if not self.may_spend:  # so the table may be incomplete
                break
            for index in list(asked):
                count = len(asked.pop(index))
                with suppress(StopIteration):
                    asked[index] = walks[index].send(table[:count])
                table = table[count:]
        return [
            (self._whole(descent.x[None], start)[0], float(descent.y[0]))
            if descent.converged and descent.feasible
            else None
            for descent, start in zip(descents, starts, strict=True)
        ]

    def _whole(self, parts: Floats, start: Start) -> Floats:
        points = np.repeat(start.point[None], len(parts), axis=0)
        points[:, self._free] = parts
        return points

    def _evaluate(self, points: Floats) -> Floats:
        """NaN where a constraint did not give its usual number of values."""
        tree, limits = self._tree, self._request.limits
        if not limits:
            return tree.sample(points, self._run).values[:, None]
        parts = np.array_split(points[: tree.cycle.end - tree.nfev], node_count(tree.layers))
        reports = tree.perform([Sample(*task) for task in enumerate(parts)], self._run)
        readings = [reading for report in reports for reading in report.readings]
        layout = limits.layout(self._example)
        usable = [row for row, reading in enumerate(readings) if limits.layout(reading) == layout]
        table = np.full((len(points), 1 + self._limits.shape[1]), math.nan)
        if usable:
            table[usable] = limits.table([readings[row] for row in usable])
        table[:, 0] *= self._request.sign
        return table
