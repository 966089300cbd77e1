"""A local search on a mixed point, which changes one discrete variable at a time.

It descends in the continuous variables, and then sweeps through all other categories at that
place. Where they move the best place too, each gets one of the `trials`.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...engine.routine import Run, advanced, relayed
from ...engine.spec import Spec
from ...problem import Floats, Ints
from ...problem.evaluations import Evaluations
from ...problem.variables import CHOICE, INTEGER
from ...support.stored import stored
from ..descent.differences import Steps
from ..descent.local import Descent
from .batches import side_by_side
from .trials import End, Trials, TrialTuning

Change = tuple[int, float]  # a variable and its new coordinate


@dataclass(frozen=True)
class ChoiceTuning(TrialTuning):
    """Tuned on instances 1 to 20 of benchmarks/choices.py. Lengths are in scales."""

    key: ClassVar = "choices"

    share: float = 1.5
    first_share: float = 1000.0  # until its first descent has settled on categories
    spare_share: float = 0.1  # of further descents in the same batch
    categories: int = 24  # of one choice that a sweep tries, at most
    coarse: float = 0.02  # a descent pauses at gains below this share of a category's effect
    changed: float = 0.4  # the share of the choices that a new start draws again


@stored("choice-descent")
@dataclass
class ChoiceDescent(Descent):
    seed: int = 0  # of the order in which categories are tried

    def __post_init__(self) -> None:
        super().__post_init__()
        self.is_settled = False  # on its categories

    def is_hopeless(self, goal: float, tuning: Any) -> bool:
        return False

    def _descend(self, spec: Spec) -> Run:
        self._spec, self._tuning = spec, spec.tuning(ChoiceTuning)
        self._random, self._discrete = np.random.default_rng(self.seed), spec.space.columns(INTEGER)
        yield self.candidates
        self._has_reals = len(spec.continuous) > 0
        if self._has_reals and self.score < math.inf:
            yield from self._descend_roughly()
        while not self.is_settled:
            before = self.point[self._discrete]
            are_coupled = yield from self._choose()
            self.is_settled = not are_coupled or (before == self.point[self._discrete]).all()
        if self._has_reals and self.score <= self.incumbent:
            yield from self._refine(spec, self.point[None])

    def _scored(self, steps: Steps[Any]) -> Generator[Floats, Evaluations, Any]:
        """Run steps that want to be sent nothing but scores."""
        return relayed(steps, lambda points: points, lambda found: found.scores)

    def _descend_roughly(self) -> Run:
        """Only as far as it takes to compare categories. A few of them show how far that is."""
        changes = self._changes()[: max(self.width - 1, 5)]
        points = _changed(self.point, [[], *([each] for each in changes)])
        scores = (yield points).scores
        enough = self._tuning.coarse * _effect(scores, scores[0], 0.5)
        run, outputs, self.gains = self._refine(self._spec, self.point[None]), None, []
        while (asked := advanced(run, outputs)) is not None:
            if len(self.gains) > 1 and max(self.gains[-2:]) < enough:
                break
            outputs = yield asked

    def _changes(self) -> list[Change]:
        """Return, in random order, other categories and integers 1, 2, 4, ... steps either way."""
        space, point, changes = self._spec.space, self.point, []
        steps = space.integer_steps(point)
        for j, count in zip(self._discrete.tolist(), space.counts(self._discrete), strict=True):
            if space.types[j] & CHOICE:
                places = self._random.permutation(count)[: self._tuning.categories] * steps[j]
            else:
                reaches = steps[j] * 2.0 ** np.arange(min(count.bit_length(), 12))
                places = point[j] + np.append(reaches, -reaches)
            places = space.snapped(_changed(point, [[(j, place)] for place in places]))[:, j]
            changes += [(j, place) for place in dict.fromkeys(places.tolist()) if place != point[j]]
        return [changes[row] for row in self._random.permutation(len(changes))]

    def _choose(self) -> Generator[Floats, Evaluations, bool]:
        """Returns whether the continuous variables had to follow the categories."""
        spec, base, score = self._spec, self.point, self.score
        changes, scores = yield from self._scored(self._sweep())
        if self._has_reals and score < math.inf:
            if spec.is_constrained:
                yield from side_by_side(map(self._descend_after, changes), self.width)
                return True
            box, usable = np.array(spec.space[:2]), changes[: int(np.sum(scores < math.inf))]
            effect = _effect(scores, score, 0.25)
            trials = Trials(base, score, spec.continuous, self.scale, box, effect, self._tuning)
            if (yield from self._scored(trials.prepare(_changed(base, [usable])[0]))):
                yield from self._try(trials, usable, scores)
                return True
        while self.score < score:
            score = self.score
            yield from self._scored(self._sweep())
        return False

    def _descend_after(self, change: Change) -> Run:
        """A trial knows no constraints, so under those each change gets a descent."""
        start = _changed(self.point, [[change]])
        descent = Descent(start, self.reach, self.scale, self.score, width=1, expects_limit=True)
        return descent._descend(self._spec)

    def _sweep(self) -> Steps[tuple[list[Change], Floats]]:
        """Returns the changes and their scores, best first. Gains may add up."""
        base, score, changes = self.point, self.score, self._changes()
        scores = yield _changed(base, [[each] for each in changes])
        order = np.argsort(scores, kind="stable")
        changes, gains = [changes[row] for row in order], dict[int, float]()
        for j, place in changes[: int(np.sum(scores < score))]:
            gains.setdefault(j, place)
        if len(gains) > 1:
            yield _changed(base, [[*gains.items()][:count] for count in range(2, len(gains) + 1)])
        return changes, scores[order]

    def _try(self, trials: Trials, changes: list[Change], scores: Floats) -> Run:
        """Each variable's best end so far is added to the others' at once."""
        every, space = np.arange(len(trials.free)), self._spec.space
        own = yield from self._scored(trials.trial(trials.base, trials.score, trials.score, every))
        winners: dict[int, End] = {}
        coupled: dict[int, Ints] = {}  # as each variable's first trial has shown

        def trial(change: Change, score: float) -> Steps[None]:
            j, start = change[0], _changed(trials.base, [[change]])[0]
            goal = winners.get(j, own).score
            end = yield from trials.trial(start, score, goal, coupled.get(j, every))
            coupled.setdefault(j, end.coupled)
            if end.score < winners.get(j, own).score:
                winners[j] = end
                point = own.point + sum(each.point - own.point for each in winners.values())
                point, goal = space.snapped(point[None]), self.score
                if goal < (score := float((yield point)[0])) < math.inf:
                    yield from trials.trial(point[0], score, goal, every)

        yield from side_by_side(map(self._scored, map(trial, changes, scores)), self.width)


def _effect(scores: Floats, before: float, quantile: float) -> float:
    """How much the changes that make a difference do."""
    effects = [each for each in abs(scores - before).tolist() if 0 < each < math.inf]
    return float(np.quantile(effects or 0.0, quantile))


def _changed(point: Floats, by_row: list[list[Change]]) -> Floats:
    points = np.repeat(point[None], len(by_row), axis=0)
    for row, changes in zip(points, by_row, strict=True):
        for j, place in changes:
            row[j] = place
    return points
