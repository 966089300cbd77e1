"""The outputs of the points evaluated so far, so that none is paid for twice."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..problem import Floats, Ints
from ..problem.extras import MARK
from ..problem.outcomes import NO_VALUE, padded, stacked, trimmed
from ..problem.ranking import Ranking
from ..problem.space import Space
from ..stored import stored


def keys_of(points: Floats, space: Space) -> list[int]:
    """Of rows in search units: 64 bits of a hash of what the objective would be given."""
    digests = (hashlib.blake2b(x, digest_size=8).digest() for x in space.decode(points) + 0.0)
    return np.frombuffer(b"".join(digests), "<i8").tolist()


@stored("cache")
@dataclass
class Cache:
    size: int = 0  # rows in use
    keys: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    outputs: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    whole: dict[int, Floats] = field(default_factory=dict)  # with residuals, which only a few keep

    @cached_property
    def _rows(self) -> dict[int, int]:
        return {key: row for row, key in enumerate(self.keys[: self.size].tolist())}

    def missing(self, keys: list[int]) -> list[int]:
        """The places of the new keys; of equal ones, the first."""
        first: dict[int, int] = {}
        for place, key in enumerate(keys):
            if key not in self._rows:
                first.setdefault(key, place)
        return list(first.values())

    def add(self, keys: list[int], outputs: Floats, ranking: Ranking) -> None:
        if ranking.loss:
            self.whole.update(zip(keys, map(trimmed, outputs), strict=True))
        if ranking.loss or (outputs == MARK).any():
            outputs = stacked([ranking.ranked_part(row)[None] for row in outputs])
        start, stop = self.size, self.size + len(keys)
        self._rows.update(zip(keys, range(start, stop), strict=True))
        if stop > len(self.keys):
            more = (0, stop + start // 2 - len(self.keys))
            self.keys = np.pad(self.keys, more)
            self.outputs = np.pad(self.outputs, (more, (0, 0)), constant_values=NO_VALUE)
        if outputs.shape[1] > self.outputs.shape[1]:
            self.outputs = padded(self.outputs, outputs.shape[1])
        self.keys[start:stop], self.size = keys, stop
        self.outputs[start:stop, : outputs.shape[1]] = outputs

    def outputs_of(self, keys: list[int]) -> Floats | None:
        """None unless all are there."""
        rows = [self._rows.get(key, -1) for key in keys]
        if -1 in rows:
            return None
        if self.whole.keys().isdisjoint(keys):
            return self.outputs[rows]
        pairs = zip(keys, self.outputs[rows], strict=True)
        return stacked([self.whole.get(*pair)[None] for pair in pairs])

    def keep_residuals(self, keys: set[int]) -> None:
        self.whole = {key: row for key, row in self.whole.items() if key in keys}
