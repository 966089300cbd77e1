"""After an error, waiting for the evaluations that other ranks have begun, for they are paid for.

Nothing tells a slow evaluation from one that hangs, or that waits for the failed rank inside MPI.
So the wait has a limit, which follows the run's own pace.
"""

import threading
import traceback
from collections.abc import Callable
from time import monotonic

from ...support.notices import say

NOTICE_SECONDS = 2.0  # a shorter wait needs no explaining
LOOK_SECONDS = 0.05
FACTOR, LEAST_SECONDS = 10, 60.0
FEWEST_STEPS, BLIND_SECONDS = 3, 3600.0  # fewer evaluations say little about the others


class Patience:
    """It times one rank from each evaluation's end to the next, waits for slower ranks included."""

    def __init__(self, timeout: float | None = None) -> None:
        self._least = LEAST_SECONDS + (timeout or 0.0)
        self._steps, self._longest, self._last = 0, 0.0, monotonic()

    def step(self) -> None:
        now = monotonic()
        self._longest, self._last = max(self._longest, now - self._last), now
        self._steps += 1

    def seconds(self) -> float:
        """Return how long an evaluation that is under way on another rank may still take."""
        longest = max(self._longest, monotonic() - self._last)
        return max(FACTOR * longest, self._least, BLIND_SECONDS * (self._steps < FEWEST_STEPS))


class Vigil:
    """A thread that shows the error, and calls `abandon` if the wait must end by force."""

    def __init__(
        self,
        error: BaseException,
        seconds: float,
        is_signalled: Callable[[], bool],
        abandon: Callable[[BaseException], None],
    ) -> None:
        self._error, self._seconds = error, seconds
        self._is_signalled, self._abandon = is_signalled, abandon
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def _keep(self) -> None:
        deadline = monotonic() + self._seconds
        if self._over.wait(NOTICE_SECONDS):
            return
        if self._is_signalled():
            traceback.print_exception(self._error)
        else:
            announce(self._error, self._seconds)
        while monotonic() < deadline and not self._is_signalled():
            if self._over.wait(LOOK_SECONDS):
                return
        say("abandoning the evaluations that are still running")
        self._abandon(self._error)

    def end(self) -> None:
        self._over.set()
        self._thread.join()


def announce(error: BaseException, seconds: float | None = None) -> None:
    """Show an error before it can be raised, and say what the run waits for."""
    shown = "".join(traceback.format_exception(error)).rstrip()
    say(f"the run has failed:\n{shown}")
    say_waiting(seconds)


def say_waiting(seconds: float | None) -> None:
    text = "waiting for the running evaluations, so that they are kept"
    if seconds is None:
        say(f"{text}. Pressing Ctrl-C twice abandons them")
    else:
        say(f"{text}, for {seconds / 60:,.0f} min at most. Ctrl-C or SIGTERM abandons them")
