"""The run's table of evaluated points, which every searcher can read, and the points under way."""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from ..problem import Floats, Ints
from ..problem.evaluations import Evaluations
from ..problem.extras import split
from ..problem.outcomes import NO_VALUE, padded, stacked, trimmed
from ..problem.ranking import Ranking
from ..problem.space import Space

KEY_MASK = 2**63 - 1
MAX_REPEATS = 200_000  # rows; a noisy run of a quick function would else fill the memory


class Archive:
    """Rows stand in the order in which their results were taken, and are never changed.

    A row is found by its key, a hash of what the objective was given. A deliberate repeat has a
    negative key of its own. Residuals, and repeats beyond a limit, are kept only until `forget`.
    """

    def __init__(self, space: Space, ranking: Ranking) -> None:
        self._space, self.ranking = space, ranking
        self._keys: Ints = np.zeros(0, np.int64)  # these three have room for more rows
        self._points, self._records = np.zeros((0, len(space.lower))), np.zeros((0, 1))
        self._rows: dict[int, int] = {}  # by key
        self.distinct = 0  # rows that are no repeats
        self.count = 0  # of all evaluations that were ever added
        self.pending: set[int] = set()  # the keys of the points under way
        self.whole: dict[int, Floats] = {}  # by key: records that the rows lack, in part or whole

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: int) -> bool:
        return key in self._rows

    def evaluations(self, start: int = 0) -> Evaluations:
        """Return the rows from `start` on, less any whose point an old version did not keep."""
        _, points, records = self.columns(start)
        return Evaluations(points, records, self.ranking)[~np.isnan(points).any(axis=1)]

    def columns(self, start: int) -> tuple[Ints, Floats, Floats]:
        """Return the keys, the points and the records from row `start` on, for saving them."""
        rows = slice(start, len(self))
        return self._keys[rows], self._points[rows], self._records[rows]

    def keys_of(self, points: Floats) -> list[int]:
        """Return the key of each row in search units. Points that decode alike share one."""
        digests = [blake2b(x, digest_size=8).digest() for x in self._space.decode(points) + 0.0]
        return [int.from_bytes(digest, "little") & KEY_MASK for digest in digests]

    def repeat_keys(self, count: int) -> list[int]:
        """Return keys that no row has. They must be reserved before more are asked for."""
        return [-1 - self.count - len(self.pending) - k for k in range(count)]

    def missing(self, keys: Sequence[int]) -> list[int]:
        """Return the places of the keys that have no row; of equal ones, the first."""
        first: dict[int, int] = {}
        for place, key in enumerate(keys):
            if key not in self._rows:
                first.setdefault(key, place)
        return list(first.values())

    def unasked(self, keys: Sequence[int]) -> list[int]:
        """Return the places of the missing keys that are not under way either."""
        return [place for place in self.missing(keys) if keys[place] not in self.pending]

    def reserve(self, keys: Sequence[int]) -> list[int]:
        """Mark the unasked keys as under way, and return their places."""
        places = self.unasked(keys)
        self.pending.update(keys[place] for place in places)
        return places

    def add(self, keys: Sequence[int], found: Evaluations) -> None:
        """Append rows under keys that are missing."""
        records, self.count = found.records, self.count + len(keys)
        self.pending.difference_update(keys)
        is_surplus = len(self) - self.distinct >= MAX_REPEATS and max(keys, default=0) < 0
        if is_surplus or self.ranking.loss:
            self.whole.update(zip(keys, map(trimmed, records), strict=True))
        if is_surplus:
            return
        if self.ranking.loss:
            records = stacked([self._without_residuals(record)[None] for record in records])
        start, stop = len(self), len(self) + len(keys)
        if stop > len(self._keys):
            more = (0, stop + start // 2 - len(self._keys))
            self._keys = np.pad(self._keys, more)
            self._points = np.pad(self._points, (more, (0, 0)))
            self._records = np.pad(self._records, (more, (0, 0)), constant_values=NO_VALUE)
        if records.shape[1] > self._records.shape[1]:
            self._records = padded(self._records, records.shape[1])
        self._keys[start:stop], self._points[start:stop] = keys, found.points
        self._records[start:stop, : records.shape[1]] = records
        self._rows.update(zip(keys, range(start, stop), strict=True))
        self.distinct += sum(key >= 0 for key in keys)

    def find(self, points: Floats, keys: Sequence[int]) -> Evaluations:
        """Return the evaluations of points whose keys are all here."""
        if self.whole.keys().isdisjoint(keys):
            return Evaluations(points, self._records[[self._rows[k] for k in keys]], self.ranking)
        rows = [self.whole[k] if k in self.whole else self._records[self._rows[k]] for k in keys]
        return Evaluations(points, stacked([row[None] for row in rows]), self.ranking)

    def forget(self, but: set[int]) -> None:
        """Let go of the residuals and the surplus repeats, but for those with these keys."""
        self.whole = {key: record for key, record in self.whole.items() if key in but}

    def _without_residuals(self, record: Floats) -> Floats:
        return np.append(self.ranking.ranked_part(record), split(record)[1])
