"""One surrogate run after another, each with a larger sample (IPOP: Auger and Hansen 2005)."""

import math
from dataclasses import dataclass, replace
from typing import Self

from ...engine.context import Context
from ...engine.searcher import Proposal, Proposer
from ...engine.spec import Spec
from ...kernels.local.cma_state import default_size
from ...problem.evaluations import Evaluations
from ...support.stored import stored
from .run import Sent, SurrogateRun, SurrogateTuning

MAX_SIZE = 1000


@stored("surrogate-cma")
@dataclass
class SurrogateCma(Proposer):
    tunings = (SurrogateTuning,)

    run: SurrogateRun | None = None
    started: int = 0

    def share(self, spec: Spec, waiting: int = 0) -> float:
        return spec.tuning(SurrogateTuning).share

    def delay(self, spec: Spec) -> float:
        return 0.0 if spec.asynchronous else spec.tuning(SurrogateTuning).delay * spec.dim

    def half_life(self, context: Context) -> float:
        return context.spec.tuning(SurrogateTuning).half_life * (context.spec.dim + 2)

    def admit(self, context: Context) -> None:
        """Enough known points give the first run its spread and its model."""
        spec, known, size = context.spec, context.known, default_size(context.spec.dim)
        if self.started or context.is_sampled or known.size < 2 * (spec.dim + 2):
            return
        tuning = spec.tuning(SurrogateTuning)
        known = known.take(slice(tuning.most_points(spec.dim)))
        spread = known.points[: max(known.size // 4, size)].std(axis=0)
        deviations = spread.clip(tuning.least_sigma * context.scale, tuning.sigma * context.scale)
        self.run = SurrogateRun.around(known.points[0], deviations, size, spec.space, True)
        self.started = 1
        self.run.points, self.run.values = known.points[::-1].copy(), known.values[::-1].copy()

    def renewed(self, context: Context) -> Self:
        self.run = self.run and replace(self.run)  # as it would come from a checkpoint
        return self

    def ask(self, context: Context, most: int) -> Proposal:
        spec, tuning = context.spec, context.spec.tuning(SurrogateTuning)
        self.run = self.run or self._start(context)
        return self.run.ask(context, min(most, max(spec.dim + 2, tuning.piece)))

    def tell(self, context: Context, found: Evaluations, notes: list[Sent]) -> bool:
        if (run := notes[0].run) is self.run:
            run.tell(found, notes, context.best.score)
            self.run = None if run.has_ended else run
        return True

    def _start(self, context: Context) -> SurrogateRun:
        """Start a run, by turns at the best point and anywhere."""
        spec, tuning = context.spec, context.spec.tuning(SurrogateTuning)
        if is_anywhere := self.started % 2 or context.best.score == math.inf:
            mean, scale = context.starts(1)[0], context.extent
        else:
            mean, scale = context.best.point, context.scale
        size, deviations = default_size(spec.dim), tuning.sigma * scale
        if self.started:
            size = int(max(size, spec.settings.width) * tuning.growth ** min(self.started, 20))
            size = min(size, max(MAX_SIZE, spec.settings.width))
            deviations = tuning.later_sigma * scale
        self.started += 1
        keeps_categories = not is_anywhere and len(spec.space.ordered()) > 0
        return SurrogateRun.around(mean, deviations, size, spec.space, keeps_categories)
