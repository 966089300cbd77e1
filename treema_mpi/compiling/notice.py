"""A word to the user about any compile that is long enough to be noticed."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..support.notices import say

SILENT_SECONDS = 1.5
SAME_COMPILE_SECONDS = 3.0
COMPILING = "compiling the search for this machine; later runs of this kind start at once"
_watching = threading.Lock()
_covered: dict[str, float] = {}  # by text: until when a compile goes on from the one announced


@contextmanager
def announced(text: str = COMPILING) -> Iterator[None]:
    """Say so if the block takes long. The outermost block speaks, on one rank of each host."""
    from ..execution.ranks.threads import (
        place_on_host,  # at the top, it would be in every kernel's key
    )

    if place_on_host()[0] or not _watching.acquire(blocking=False):
        yield
        return
    is_said = time.monotonic() < _covered.pop(text, 0.0)

    def speak() -> None:
        nonlocal is_said
        if not is_said:
            say(text)
        is_said = True

    timer = threading.Timer(SILENT_SECONDS, speak)
    try:
        timer.start()
        yield
    finally:
        timer.cancel()
        timer.join()  # so that no thread is left at a fork
        if is_said:
            _covered[text] = time.monotonic() + SAME_COMPILE_SECONDS
        _watching.release()
