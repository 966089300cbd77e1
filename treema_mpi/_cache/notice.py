"""A word to the user about any compile that is long enough to be noticed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..notices import say

SILENT_SECONDS = 1.5
COMPILING = "compiling the search for this machine; later runs start at once"
_watching = threading.Lock()


@contextmanager
def announced(text: str = COMPILING) -> Iterator[None]:
    """Say so if the block takes long. The outermost block speaks, on one rank of each host."""
    from ..execution.threads import place_on_host  # at the top, it would be in every kernel's key

    if place_on_host()[0] or not _watching.acquire(blocking=False):
        yield
        return
    timer = threading.Timer(SILENT_SECONDS, say, [text])
    try:
        timer.start()
        yield
    finally:
        timer.cancel()
        _watching.release()
        timer.join()  # so that no thread is left at a fork
