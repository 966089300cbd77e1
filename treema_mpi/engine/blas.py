"""Linear algebra whose result does not depend on the number of threads."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from .tasks import Returned, Work


def on_one_thread(work: Work[Returned]) -> Work[Returned]:
    """The last bits of a BLAS product depend on its threads. The objective keeps its own."""
    reports: Any = None
    while True:
        with one_thread():
            try:
                tasks = work.send(reports)
            except StopIteration as end:
                return end.value
        reports = yield tasks


def one_thread() -> AbstractContextManager[Any]:
    return _blas().limit(limits=1)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
