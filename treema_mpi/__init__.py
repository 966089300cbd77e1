"""Derivative-free global optimization on a tree of MPI ranks.

The names in `__all__` are the public interface, and so is `treema_mpi.gest`, which needs an extra.
Every other module is private and may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from . import problems, protein, report
    from .api import Optimizer, Program, find_optima, fit, load, load_journal, minimize
    from .problem.declared import Choice, Integer, Real
    from .scipy_hook import scipy_method

__version__ = "0.2.0"
__all__ = [
    "Choice",
    "Integer",
    "Optimizer",
    "Program",
    "Real",
    "find_optima",
    "fit",
    "load",
    "load_journal",
    "minimize",
    "problems",
    "protein",
    "report",
    "scipy_method",
]
_HOMES = dict.fromkeys(["Choice", "Integer", "Real"], ".problem.declared")
_HOMES["scipy_method"] = ".scipy_hook"


def __getattr__(name: str) -> object:
    # Loaded on first use: the command must catch signals before NumPy and numba start loading.
    if name in ("problems", "protein", "report"):
        return _import_module(f".{name}", __name__)
    if name in __all__:
        return getattr(_import_module(_HOMES.get(name, ".api"), __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
