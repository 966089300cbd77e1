"""Variables as users declare them. They are checked where their names are known."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`, both included.

    Parameters
    ----------
    low, high
        With `x0`, either may be None.
    log
        Search by the logarithm, for a range of several orders of magnitude.
    step
        Take only `low`, `low + step`, and so on, each as exact as if it had been typed.

    Examples
    --------
    >>> bounds = {"rate": Real(1e-6, 1, log=True), "thickness": Real(0.1, 2, step=0.1)}
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. The parameters are those of `Real`.

    Examples
    --------
    >>> bounds = {"teeth": Integer(12, 60), "cells": Integer(16, 4096, log=True, step=16)}
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: int = 1


@dataclass(frozen=True)
class Choice:
    """One of some `values` that have no order: text, numbers, True, False or None.

    Examples
    --------
    >>> bounds = {"material": Choice(["steel", "aluminium", "oak"])}
    """

    values: Iterable[Any]

    def __post_init__(self) -> None:
        values = self.values
        if isinstance(values, set | frozenset):  # whose order differs from rank to rank
            values = sorted(values, key=repr)
        if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
            object.__setattr__(self, "values", tuple(values))
