"""A line search that tries several step lengths side by side, and fits parabolas to them."""

import math
from collections.abc import Sequence

import numpy as np

from ....problem import Floats
from ..differences import Steps

MAX_TRIALS = 6  # one at a time; or half as many rounds of several


class Line:
    def __init__(self, x: Floats, value: float, step: Floats, slope: float, bounds: Floats) -> None:
        self.step = step
        self.values = {0.0: value}  # by length, in steps
        self._x, self._slope, self._bounds = x, slope, bounds

    @property
    def best(self) -> float:
        """Return the length with the lowest value so far."""
        return min(self.values, key=self.values.__getitem__)

    @property
    def shortest(self) -> float:
        return min(filter(None, self.values))

    def at(self, length: float) -> Floats:
        return (self._x + length * self.step).clip(*self._bounds)

    def gain(self, length: float) -> float:
        return self.values[0.0] - self.values[length]

    @staticmethod
    def around(length: float, count: int, ratio: float) -> list[float]:
        """That length, and by turns shorter and longer ones."""
        return [length * ratio ** ((k + 1) // 2 * (-1) ** k) for k in range(count)]

    def sample(self, lengths: Sequence[float], others: Floats | None = None) -> Steps[Floats]:
        """Evaluate some lengths. Returns the scores of other points that go along."""
        points = np.array([self.at(length) for length in lengths])
        scores = yield points if others is None else np.vstack([points, others])
        self.values.update(zip(lengths, scores.tolist(), strict=False))
        return scores[len(lengths) :]

    def minimum(self, count: int, ratio: float, exact: float) -> Steps[float]:
        """Return the length to go to, which need not have been tried; 0 if none gains."""
        yield from self.sample(self.around(1.0, count, ratio))
        for _ in range(MAX_TRIALS - 1 if count == 1 else MAX_TRIALS // 2 - 1):
            best, vertex = self.best, self.vertex()
            if best and abs(math.log(vertex / best)) < exact:
                break
            is_bracketed = 0 < best < max(self.values)
            if is_bracketed and (count > 1 or len(self.values) > 3):
                break
            middle = vertex * ratio ** (count // 4 * (1 if vertex > best > 0 else -1))
            yield from self.sample(self.around(middle, count, ratio))
        return self.chosen() if count > 1 else self.best

    def chosen(self) -> float:
        """Return the best length, or a better guess if there are worse ones on both its sides."""
        return self.vertex() if 0 < self.best < max(self.values) else self.best

    def serves(self, enough: float, misfit: float) -> bool:
        """Tell whether a gradient at the full step is as good as one at the best length."""
        best = self.best
        return bool(best) and (
            self.gain(1.0) >= enough * self.gain(best) or self.is_parabola(misfit)
        )

    def is_parabola(self, misfit: float) -> bool:
        """Tell whether the slope and the full step predict the best length's gain."""
        best, bend = self.best, -self.gain(1.0) - self._slope
        return abs(self.gain(best) + best * (self._slope + best * bend)) < misfit * self.gain(best)

    def vertex(self) -> float:
        """Return the vertex of a parabola through the best length and its neighbours or slope."""
        lengths, best = sorted(self.values), self.best
        place = lengths.index(best)
        if 0 < place < len(lengths) - 1 and self.gain(high := lengths[place + 1]) > -math.inf:
            low = lengths[place - 1]
            left = (self.gain(best) - self.gain(low)) / (best - low)
            right = (self.gain(best) - self.gain(high)) / (high - best)
            if 0 < left + right < math.inf:
                return (low + best + (high - low) * left / (left + right)) / 2
        length = best or lengths[1]
        above = -self.gain(length) - self._slope * length  # the tangent
        if above == math.inf:
            return 0.3 * length
        vertex = -0.5 * self._slope * length**2 / above if above > 0 else math.inf
        longest = (best + lengths[place + 1]) / 2 if place < len(lengths) - 1 else 10 * length
        return min(max(vertex, 0.1 * length), longest)
