"""A searcher's ordinary work, as one of many that go on side by side in an asynchronous run."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

from ..kernels.evaluation import BatchFunction, new_evaluator
from ..problem import Floats
from ..problem.outcomes import stacked
from .cache import keys_of
from .context import Context
from .searcher import Turn
from .tasks import Report, Task, Work


class Lane:
    """Its tasks run on the cache. One that lacks a point starts over once that has come.

    It plans with the budget that was left at its start, and is dropped if that ends sooner.
    """

    def __init__(self, work: Callable[[Context], Work[Any]], context: Context, width: int) -> None:
        assert context.cache
        self._cache, spec = context.cache, context.spec
        spec = replace(spec, settings=replace(spec.settings, width=width))
        self._context = replace(context, spec=spec, budget=replace(context.budget), cache=None)
        self._work, self._under_way = work(self._context), 0
        self.unsent: list[Floats] = []
        self._tasks: Sequence[Task] | None = next(self._work, None)
        self._advance()

    @property
    def is_over(self) -> bool:
        return self._tasks is None

    def next_turn(self) -> Turn:
        self._under_way += 1
        yield self.unsent.pop()[None]
        self._under_way -= 1
        if not (self._under_way or self.unsent):
            self._advance()
        return True

    def _advance(self) -> None:
        while self._tasks is not None:
            reports = list(map(self._attempt, self._tasks))
            if self.unsent:
                return
            self._context.budget.spent += sum(report.spent for report in reports)
            try:
                self._tasks = self._work.send(reports)
            except StopIteration:
                self._tasks = None

    def _attempt(self, task: Task) -> Report:
        spec = self._context.spec
        found: list[Floats] = []

        def fill(start: int, stop: int) -> None:
            keys = keys_of(points := evaluator.trials[start:stop], spec.space)
            if (outputs := self._cache.outputs_of(keys)) is None:
                self.unsent += list(points[self._cache.missing(keys)])
            else:
                evaluator.values[start:stop] = spec.sign * spec.ranking.scores(outputs)
                found.append(outputs)

        callback = BatchFunction(fill)
        evaluator = new_evaluator(spec.space, max(task.most, 1), spec.sign, callback)
        report = deepcopy(task).perform(evaluator, spec, {})
        if report.halted and not self.unsent:
            raise RuntimeError("a look into the cache was interrupted, and its error was lost")
        report.outputs = stacked(found)
        return report
