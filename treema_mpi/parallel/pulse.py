"""Counting slow evaluations as they end, for an epoch of them can take hours."""

from time import perf_counter

from .transport import Link, Tag

BEAT_SECONDS = 0.2
BEATS_PER_SECOND = 200  # of all ranks together, at most


class Pulse:
    def __init__(self, link: Link, wanted: bool) -> None:
        self._link = link
        self._sends = wanted and link.rank > 0
        self._interval = max(BEAT_SECONDS, link.size / BEATS_PER_SECOND)
        self._due = 0.0
        self._own = 0
        self._heard = 0

    def count(self, evaluations: int) -> None:
        self._own += evaluations
        if self._sends and (now := perf_counter()) >= self._due:
            self._link.post(0, Tag.PULSE, self._own)
            self._own, self._due = 0, now + self._interval

    def total(self) -> int:
        """On the root, from one thread: what all ranks have told of."""
        if self._link.size > 1 and self._link.allows_threads:
            self._link.pump()
        self._heard += sum(self._link.arrived(Tag.PULSE))
        return self._own + self._heard
