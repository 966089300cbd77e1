"""Linear algebra whose result does not depend on the number of threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from .tasks import Returned, Work


def on_one_thread(work: Work[Returned]) -> Work[Returned]:
    """Run work with one BLAS thread, for the last bits depend on their number."""
    reports: Any = None
    while True:
        with one_thread():
            try:
                tasks = work.send(reports)
            except StopIteration as end:
                return end.value
        reports = yield tasks


@contextmanager
def one_thread() -> Iterator[None]:
    """It is entered twice for each batch, for which threadpoolctl's own `limit` is too slow."""
    counts = [(own, count) for own in _libraries() if (count := own.num_threads) > 1]
    for library, _ in counts:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in counts:
            library.set_num_threads(count)


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
