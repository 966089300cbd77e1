"""When and where SQP descents start, between the nodes' epochs.

Ranking by feasibility alone cannot follow an equality, and crawls into a corner of inequalities.
And another integer often pays only once the continuous variables have been fitted to it. A squad
of descents ends within its epoch, so that a checkpoint has only these few numbers to keep.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..feasibility import INFEASIBLE
from ..problem import Box, Floats, integer_steps
from ..request import Request
from ..search.kinds import centre
from ..search.streams import normal, uniform
from .lockstep import Lockstep, Minimum, Start, continuous, descends
from .tasks import Runner
from .tree import Tree

POLISH_SHARE = 0.1  # of all evaluations, for descents from a new best point
SHARE_BEHIND, SHARE_AHEAD = 0.15, 0.5  # for the others, by whether descents hold the best point
EPOCH_EVALS = 5000  # no squad starts after so many, or a checkpoint would have to wait
TRIES_PER_INTEGER = 15  # with no constraints, descents then wait for another best point


@dataclass
class Squads:
    polishing: int = 0  # evaluations so far
    polished: float = math.inf  # the best value that a descent has started from or reached
    exploring: int = 0  # evaluations of the other descents, to which the rest refers too
    started: int = 0
    fruitless: int = 0  # started since the best point last changed
    best: float = math.inf

    def run(self, tree: Tree, request: Request, run: Runner) -> list[Minimum]:
        """Spend what is due. Returns the feasible minima reached."""
        if not (descends(request) and tree.best < math.inf):
            return []
        lockstep, ends = Lockstep(tree, request, run), []
        if not _same(tree.best, self.polished) and self.polishing <= POLISH_SHARE * tree.nfev:
            self.polishing -= tree.nfev
            ends += lockstep.descend([Start(tree.best_point, 0.05)], rival=math.inf)
            self.polishing += tree.nfev
            self.polished, self.fruitless = tree.best, 0
            self.best = self.best if self.started else tree.best  # the first is one of them
        pause = tree.nfev + EPOCH_EVALS
        while lockstep.may_spend and tree.nfev < pause and (size := self._size(tree, request)):
            best, self.exploring = tree.best, self.exploring - tree.nfev
            starts = [self._start(tree, request) for _ in range(size)]
            ends += lockstep.descend(starts, rival=math.inf if request.all_optima else best)
            self.exploring += tree.nfev
            if not _same(tree.best, best):
                self.best, self.polished, self.fruitless = tree.best, tree.best, 0
        # A descent leaves the integers alone, so only a valley test can tell if it is a minimum.
        trusted = request.all_optima or len(continuous(request)) == request.dim
        return [end for end in ends if end and trusted]

    def _size(self, tree: Tree, request: Request) -> int:
        """Squads widen as the run goes on, and each waits until it can be half paid for."""
        integers = request.dim - len(continuous(request))
        if not request.constraints and self.fruitless > TRIES_PER_INTEGER * integers:
            return 0
        ahead = request.constraints and (_same(tree.best, self.best) or tree.best >= INFEASIBLE)
        credit = (SHARE_AHEAD if ahead else SHARE_BEHIND) * tree.nfev - self.exploring
        cost = self.exploring / max(self.started, 1)
        affordable = int((tree.cycle.end - tree.nfev) / max(2 * cost, 1))
        size = min(1 + self.started // 2, request.settings.width, max(affordable, 1))
        return size if credit >= 0.5 * size * cost else 0

    @np.errstate(all="ignore")
    def _start(self, tree: Tree, request: Request) -> Start:
        """By turns anywhere, at other integers, and a hop from the best point."""
        box, steps = request.box, integer_steps(tree.best_point, request.box)
        self.started, self.fruitless = self.started + 1, self.fruitless + 1
        if request.all_optima or (request.constraints and self.started % 2):
            point, reach = tree.random_points(1, box)[0], 0.2
        elif steps.any() and (self.started % 8 or not request.constraints):
            point, reach = _neighbour(tree, steps, box), 0.05
        else:
            reach = 0.3 * 0.03 ** uniform(tree.stream)
            leap = [reach * width * normal(tree.stream) for width in box.width.tolist()]
            point = tree.best_point + leap
        point = point.clip(box.lower, box.upper)
        centre(box, point)
        return Start(point, reach)


def settle(tree: Tree, request: Request, run: Runner, points: Floats) -> list[Minimum | None]:
    """For each point, the feasible minimum close by; None if no descent gets there."""
    if not (descends(request) and tree.best < math.inf):
        return [None] * len(points)
    starts = [Start(point, 0.01) for point in points]
    return Lockstep(tree, request, run).descend(starts, rival=math.inf)


def _neighbour(tree: Tree, steps: Floats, box: Box) -> Floats:
    """The best point with one integer a step away, or half as often two, and so on."""
    point, integers = tree.best_point.copy(), np.flatnonzero(steps)
    while True:
        j = integers[tree.draw(0, len(integers) - 1)]
        step = steps[j] * (2 * tree.draw(0, 1) - 1)
        point[j] += step if box.lower[j] < point[j] + step < box.upper[j] else -step
        if tree.draw(0, 1):
            return point


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-8)
