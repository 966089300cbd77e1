"""Compiling in spite of NUMBA_DISABLE_JIT, which users set to debug their own functions.

Kernels cannot run as Python, and numba cannot compile even a square root while that is set.
"""

import threading
from typing import Any

import numba
from numba.core import event

config: Any = numba.config


class _JitEnabled(event.Listener):
    """A block, or a compile, during which the setting is lifted. They may nest and overlap."""

    def __init__(self) -> None:
        self._lock, self._depth, self._setting = threading.Lock(), 0, 0

    def __enter__(self, *_: Any) -> None:
        with self._lock:
            if not self._depth:
                self._setting, config.DISABLE_JIT = config.DISABLE_JIT, 0
            self._depth += 1

    def __exit__(self, *_: Any) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                config.DISABLE_JIT = self._setting

    on_start, on_end = __enter__, __exit__


jit_enabled = _JitEnabled()
event.register("numba:compiler_lock", jit_enabled)
