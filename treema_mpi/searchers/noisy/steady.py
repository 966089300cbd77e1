"""The lead of a noisy run that is asynchronous: the same stages, one point at a time."""

from dataclasses import dataclass, replace
from typing import Self

from ...engine.context import Context
from ...engine.searcher import Proposer, Turn
from ...stored import stored
from ..surrogate.run import SurrogateTuning
from .stages import Noisy


@stored("steady-noisy")
@dataclass
class SteadyNoisy(Noisy, Proposer):
    def renewed(self, context: Context) -> Self:
        self.run = self.run and replace(self.run)  # as it would come from a checkpoint
        self.finalists = list(map(replace, self.finalists))
        return super().renewed(context)

    def next_turn(self, context: Context) -> Turn:
        spec = context.spec
        self._plan(context)
        tallies = self.repeats.take(1) if self.repeats else []
        self._under_way += 1
        if tallies or self.stage == "confirm":
            (tally,) = tallies or self._more(1)
            scores = yield tally.point[None]
            tally.add(context.outputs, float(scores[0]))
        else:  # also while a stage waits for its last repeats
            assert self.run
            tuning = spec.tuning(SurrogateTuning)
            yield from self.run.single_turn(spec.space, context.best, context.generator, tuning)
        self._under_way -= 1
        return True
