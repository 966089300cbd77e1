"""The rows of a bench, sorted into one contest per problem."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from .cases import Row
from .scores import standing
from .suites import takes_dim

if TYPE_CHECKING:
    from .ranking import Comparison

LEVEL = 0.05


@dataclass
class Contest:
    suite: str
    problem: str
    dim: int
    budget: int
    runs: dict[str, list[Row]] = field(default_factory=dict)  # by label

    @property
    def title(self) -> str:
        name = self.problem if len(self.problem) <= 60 else f"{self.problem[:57]}..."
        return f"{name} {self.dim}-D" if takes_dim(self.problem) else name

    @cached_property
    def comparison(self) -> "Comparison | None":
        """Of the labels, in the order of `runs`; None if there is only one."""
        if len(self.runs) < 2:
            return None
        from .ranking import compare  # SciPy's statistics take a second to import

        return compare([list(map(standing, rows)) for rows in self.runs.values()])

    def leaders(self) -> set[str]:
        """The label that ranks best, and those that the tests cannot tell from it."""
        if not (found := self.comparison):
            return set()
        labels, best = list(self.runs), found.mean_ranks.index(min(found.mean_ranks))
        apart = [pair[:2] for pair in found.pairs if max(found.p, pair.adjusted) < LEVEL]
        beaten = {labels[a + b - best] for a, b in apart if best in (a, b)}
        return set(labels) - beaten


def contests(rows: Iterable[Row]) -> list[Contest]:
    found: dict[tuple[str, str, int, int], Contest] = {}
    for row in rows:
        key = row["suite"], row["problem"], row["dim"], row["budget"]
        found.setdefault(key, Contest(*key)).runs.setdefault(row["label"], []).append(row)
    return list(found.values())


def labels_in(found: Iterable[Contest]) -> list[str]:
    return list(dict.fromkeys(label for contest in found for label in contest.runs))
