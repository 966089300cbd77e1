"""Folding small proteins from sequence, secondary structure and predicted contacts.

The names in `__all__` are public; docs/protein.md describes them.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from .api import fold
    from .outcome import load_fold

__all__ = ["fold", "load_fold"]
_HOMES = {"fold": ".api", "load_fold": ".outcome"}


def __getattr__(name: str) -> object:
    # Loaded on first use: reading a run folder needs none of the kernels.
    if name in _HOMES:
        return getattr(_import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
