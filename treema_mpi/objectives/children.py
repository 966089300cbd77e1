"""Telling whether a stop signal may have spoilt an evaluation by killing a child process of it.

A scheduler signals every process of a job. An objective whose subprocess dies of that may return a
penalty, raise, or wait for ever, and none of these says anything about its point.
"""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

SIGNAL_LAG_SECONDS = 0.25  # a scheduler signals a job's processes one after the other
LAG_SHARE = 0.01  # of an evaluation's time, which every one with a child waits for such a signal

_own_running: list[None] = []
_own_usage = 0


class ChildWatch:
    """Looks at the children that have ended since the last evaluation."""

    def __init__(self, is_stopping: Callable[[], bool]) -> None:
        self._is_stopping = is_stopping
        self._usage = _usage() - _own_usage
        self._shortest, self._longest = math.inf, 0.0  # of the evaluations with children

    def any_ended(self) -> bool:
        if _own_running:
            return False
        return _usage() - _own_usage != self._usage or (self._is_stopping() and _has_zombie())

    def spoilt(self, seconds: float | None) -> bool:
        """Whether to discard an evaluation that just took `seconds`, or with None that raised."""
        if not self.any_ended():
            return False
        self._usage = _usage() - _own_usage
        if not self._is_stopping():
            time.sleep(SIGNAL_LAG_SECONDS if seconds is None else self._lag(seconds))
        return self._is_stopping()

    def _lag(self, seconds: float) -> float:
        """An evaluation that was killed is likely to be the quickest yet, so that waits longer."""
        share = 1.0 if seconds < self._shortest else LAG_SHARE
        self._shortest, self._longest = min(self._shortest, seconds), max(self._longest, seconds)
        return min(share * self._longest, SIGNAL_LAG_SECONDS)


@contextmanager
def own_children() -> Iterator[None]:
    """Around children whose exit status we see ourselves, and so need not suspect."""
    global _own_usage
    before = _usage()
    _own_running.append(None)
    try:
        yield
    finally:
        _own_usage += _usage() - before
        _own_running.pop()


def _usage() -> int:
    """A count that grows whenever this process has waited for a child's end."""
    if os.name != "posix":
        return 0
    import resource

    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_minflt + used.ru_nvcsw + round(1e6 * (used.ru_utime + used.ru_stime))


def _has_zombie() -> bool:
    with suppress(ChildProcessError, AttributeError):
        return os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None
    return False
