"""Evaluating some points again and again."""

from dataclasses import dataclass

from ...problem import Floats
from ...problem.tally import Tally
from ...support.stored import stored


@stored("repeats")
@dataclass
class Repeats:
    """The points take turns, until `total` evaluations are made."""

    tallies: list[Tally]
    total: int
    sent: int = 0

    @classmethod
    def of(cls, points: Floats, each: int) -> "Repeats":
        return cls(list(map(Tally, points)), each * len(points))

    def take(self, most: int) -> list[Tally]:
        start, self.sent = self.sent, min(self.sent + most, self.total)
        return [self.tallies[turn % len(self.tallies)] for turn in range(start, self.sent)]

    @property
    def is_done(self) -> bool:
        return sum(tally.count + tally.failures for tally in self.tallies) >= self.total
