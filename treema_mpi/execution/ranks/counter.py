"""Counting slow evaluations as they end, for an epoch of them can take hours."""

from time import perf_counter

from .transport import Tag, Transport

MESSAGE_SECONDS = 0.2
MESSAGES_PER_SECOND = 200  # of all ranks together, at most


class ProgressCounter:
    def __init__(self, transport: Transport, wanted: bool) -> None:
        self._transport = transport
        self._sends = wanted and transport.rank > 0
        self._interval = max(MESSAGE_SECONDS, transport.size / MESSAGES_PER_SECOND)
        self._due = 0.0
        self._own = 0
        self._heard = 0

    def count(self, evaluations: int) -> None:
        self._own += evaluations
        if self._sends and (now := perf_counter()) >= self._due:
            self._transport.post(0, Tag.COUNT, self._own)
            self._own, self._due = 0, now + self._interval

    def total(self) -> int:
        """Return what all ranks have told of. Only one thread of the root may call it."""
        if self._transport.size > 1 and self._transport.allows_threads:
            self._transport.pump()
        self._heard += sum(self._transport.arrived(Tag.COUNT))
        return self._own + self._heard
