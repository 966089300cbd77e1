"""Variables as users declare them. They are checked where their names are known."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import islice
from numbers import Real as Number
from typing import Any

MAX_CHOICES = 1000  # of one variable


@dataclass(frozen=True)
class Real:
    """A variable that is a real number, as an entry of `bounds`.

    Parameters
    ----------
    low, high
        Its bounds, both included. If the call has an `x0`, either may be None.
    log
        Search by the logarithm, for a range of several orders of magnitude. `low` must be above 0.
    step
        Take only `low`, `low + step`, and so on, each as exact as if it had been typed.

    Examples
    --------
    >>> from treema_mpi import Real, minimize
    >>> bounds = {"gap": Real(0.1, 2, step=0.1)}
    >>> minimize(lambda p: abs(p["gap"] - 0.32), bounds, max_evals=50).params
    {'gap': 0.3}

    References
    ----------
    - docs/variables.md has the limits of each kind of variable.
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None


@dataclass(frozen=True)
class Integer:
    """A variable that is a whole number, as an entry of `bounds`.

    Parameters
    ----------
    low, high
        Its bounds, both included.
    log
        Search by the logarithm, for a range of several orders of magnitude. `low` must be above 0.
    step
        Take only `low`, `low + step`, and so on.

    Examples
    --------
    >>> from treema_mpi import Integer, minimize
    >>> bounds = {"teeth": Integer(12, 60, step=4)}
    >>> minimize(lambda p: abs(p["teeth"] - 31), bounds, max_evals=50).params
    {'teeth': 32}

    References
    ----------
    - docs/variables.md has the limits of each kind of variable.
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: int = 1


@dataclass(frozen=True)
class Choice:
    """A variable that takes one of several values, as an entry of `bounds`.

    Parameters
    ----------
    values
        From 1 to 1,000 distinct values: text, numbers, True, False or None.
    ordered
        True if neighbours in the list are alike, as stock sizes are. The search then moves along
        the list as it does along an integer.

    Examples
    --------
    >>> from treema_mpi import Choice, minimize
    >>> density = {"steel": 7.9, "aluminium": 2.7, "oak": 0.7}
    >>> bounds = {"material": Choice(list(density))}
    >>> minimize(lambda p: density[p["material"]], bounds, max_evals=50).params
    {'material': 'oak'}

    References
    ----------
    - docs/variables.md has the limits of each kind of variable.
    - Hamano et al. (2024), CatCMA: stochastic optimization for mixed-category problems.
    """

    values: Iterable[Any]
    ordered: bool = False

    def __post_init__(self) -> None:
        values = self.values
        if isinstance(values, set | frozenset):  # whose order differs from rank to rank
            is_numeric = self.ordered and all(isinstance(each, Number) for each in values)
            values = sorted(values, key=float if is_numeric else repr)
        if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
            # One too many is enough to be refused, and a huge range would fill the memory.
            object.__setattr__(self, "values", tuple(islice(values, MAX_CHOICES + 1)))
