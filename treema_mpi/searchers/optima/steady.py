"""The default way to map optima, in an asynchronous run: each descent goes at its own pace."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ...engine.context import Context
from ...engine.lane import Lane
from ...engine.searcher import Proposer, Turn
from ...engine.tasks import Work
from ...kernels.point_set import nearest
from ...kernels.streams import new_stream
from ...problem import Floats
from ...stored import stored
from ..sqp.batched import Start, continuous, descend
from . import quick
from .basins import Basins
from .descent import Descend, Descent, LocalMinimum
from .queue import follows_constraints, settle
from .starts import SOURCES, BasinsTuning, from_sample, survey
from .tuning import OptimaTuning

MAX_STARTS = 10  # lanes in a row that ask for no new point


@stored("steady-basins")
@dataclass
class SteadyBasins(Basins, Proposer):
    """One lane at a time looks for starts, and one files minima, as these change what they read."""

    def __post_init__(self) -> None:
        self._lanes: list[Lane] = []  # the earlier go first
        self._looking: Lane | None = None
        self._filing: Lane | None = None
        self._ended: list[LocalMinimum] = []
        self._spares: list[Floats] = []  # random points that kept an evaluator busy

    def renewed(self, context: Context) -> Self:
        self.__post_init__()
        return super().renewed(context)

    def admit(self, context: Context) -> None:
        if context.is_sampled:
            self._spares += list(context.known.points)
        else:
            self.known = self.known.plus(context.known)

    def next_turn(self, context: Context) -> Turn:
        for _ in range(MAX_STARTS):
            if lane := next((lane for lane in self._lanes if lane.unsent), None):
                yield from lane.next_turn()
                self._file_if_due(context)
                return True
            if self.queue.waiting:
                self._open(partial(self._descend, self.queue.waiting.pop(0)), context)
                self._file_if_due(context)
            elif not self._looking or self._looking.is_over:
                self._looking = self._open(self._look, context)
            else:
                break
        yield (points := context.random_points(1))
        self._spares.append(points[0])
        return True

    def _open(self, work: Callable[[Context], Work[Any]], context: Context) -> Lane:
        lane = Lane(
            work, context, context.spec.settings.width // quick.group_size(context.spec) or 1
        )
        self._lanes = [each for each in (*self._lanes, lane) if not each.is_over]
        return lane

    def _file_if_due(self, context: Context) -> None:
        if self._ended and (not self._filing or self._filing.is_over):
            self._filing = self._open(self._file, context)
            self._lanes.sort(key=lambda lane: lane is not self._filing)

    def _file(self, context: Context) -> Work[None]:
        ended, self._ended = self._ended, []
        for end, is_new in zip(ended, (yield from self.archive.enter(ended, context)), strict=True):
            self._book(end, is_new, context.spec)

    def _look(self, context: Context) -> Work[None]:
        yield from self.take_up_known(context)
        if not self.queue.waiting:
            yield from self._propose(context)
        yield from self.gauge(context)

    def _starts(self, source: int, context: Context, count: int) -> Work[list[Descent]]:
        if SOURCES[source] is not survey:
            return (yield from super()._starts(source, context, count))
        most = context.spec.tuning(BasinsTuning).sample_most
        spares, self._spares = self._spares[:most], self._spares[most:]
        points = np.vstack([*spares, context.random_points(count - len(spares))])
        return (yield from from_sample(context, self.archive, points))

    def _descend(self, start: Descent, context: Context) -> Work[None]:
        """By BFGS or SQP where that may do, and else by CMA-ES."""
        spec, before = context.spec, context.budget.spent
        end: Descent | LocalMinimum = start
        follows = follows_constraints(context)
        if start.is_raw and quick.suits(context):
            (end,) = yield from quick.descend(context, self.archive, [start])
        elif follows and len(continuous(spec)) == spec.dim:
            (found,) = yield from descend(context, [Start(start.point, start.sigma)])
            end = LocalMinimum(*found, source=start.source, exact=True) if found else start
        ends = [end] if isinstance(end, LocalMinimum) else (yield from self._by_cma(end, context))
        if follows and ends and not ends[0].exact:
            yield from settle(ends, context)
        self._ended += [each._replace(spent=context.budget.spent - before) for each in ends]

    def _by_cma(self, descent: Descent, context: Context) -> Work[list[LocalMinimum]]:
        """A generation at a time."""
        spec, archive = context.spec, self.archive
        while context.left >= descent.size:
            best, place = context.best.score, descent.es.mean if descent.es else descent.point
            count = spec.tuning(OptimaTuning).homes
            near = nearest(place[None], archive.optima.points, spec.space, count)[0][0]
            aim = archive.optima.take(near[near >= 0]), archive.cutoff(best, spec.within)
            stream = new_stream(context.draw(0, 2**52))
            scales = archive.relief(best), archive.roughness
            task = Descend(0, [descent], *aim, *scales, 1, descent.size, stream)
            (report,) = yield [task]
            minima, left = report.result
            if minima:
                return minima
            descent = left[0]
        return []
