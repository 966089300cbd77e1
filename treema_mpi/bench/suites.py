"""The suites: their problems, budgets and goals. No search is told more than a target."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..problem.settings import whole_number
from ..problems import ab, catalogue, cec2013, cec2019, molecular, shifted, textbook
from ..support.errors import InputError, unknown

SUITES = {
    "textbook": list(textbook.FUNCTIONS),
    "shifted": list(shifted.FORMULAS),
    "cec2019": list(cec2019.FUNCTIONS),
    "cec2013": list(cec2013.FUNCTIONS),
    "ab": list(ab.BEST_KNOWN),
    "molecular": ["lavor", "pseudo-ethane", "lj/7", "lj/13", "lj/19"],
    "bbob": [f"bbob/{number}" for number in range(1, 25)],
}

EVALS_PER_VARIABLE = 10_000  # as in the CEC competitions, for suites that set no budget
TEN_DIGITS = math.nextafter(1 + 1e-9, 0)
BBOB_TARGETS = 10 ** np.linspace(2, -8, 51)
MAX_BBOB_DIM, MAX_BBOB_INSTANCE = 160, 100_000


class Setup(NamedTuple):
    suite: str
    name: str
    fun: Callable[[Any], float]
    bounds: list[tuple[float, float]]
    budget: int
    optimum: float | None  # the best value known
    goal: float | None  # a value that counts as having solved the problem


def sign_of(suite: str) -> int:
    """Times a value, so that lower is better."""
    return -1 if suite == "cec2013" else 1


def takes_dim(name: str) -> bool:
    return catalogue.any_dimension(name) or name.startswith("bbob/")


def set_up(name: str, dim: int | None, seed: int) -> Setup:
    """In BBOB, the seed also chooses the instance."""
    if (key := str(name).strip().lower()).startswith("bbob/"):
        return _bbob(key, catalogue.DEFAULT_DIM if dim is None else dim, seed)
    problem = catalogue.get(name, dim)
    suite, budget, optimum, goal = _terms(problem.name, len(problem.bounds))
    return Setup(suite, problem.name, problem, problem.bounds, budget, optimum, goal)


def _terms(name: str, dim: int) -> tuple[str, int, float | None, float | None]:
    """A problem's suite, budget, optimum and goal."""
    family, usual = name.partition("/")[0], EVALS_PER_VARIABLE * dim
    if family == "cec2019":
        return family, 10**7, 1.0, TEN_DIGITS
    if family == "cec2013":
        return family, cec2013.FUNCTIONS[name].budget, cec2013.FUNCTIONS[name].height, None
    if family == "ab":
        return family, 300_000, *_within(ab.BEST_KNOWN.get(name), 5e-5)  # known to four decimals
    if family == "lj":
        return "molecular", usual, *_within(molecular.CLUSTERS.get(name), 1e-6)
    if family == "lavor":
        return "molecular", 80_000, *_within(molecular.lavor_minimum(dim), 1e-6)
    if family == "pseudo-ethane":
        return "molecular", 4 * 10**6, molecular.ETHANE_MINIMUM, 0.99 * molecular.ETHANE_MINIMUM
    return "shifted" if family == "shifted" else "textbook", usual, 0.0, 1e-8


def _within(optimum: float | None, tolerance: float) -> tuple[float | None, float | None]:
    return optimum, None if optimum is None else optimum + tolerance


def _bbob(name: str, dim: int, instance: int) -> Setup:
    if name not in SUITES["bbob"]:
        raise unknown("problem", name, SUITES["bbob"])
    dim = whole_number(f"dim of {name}", dim, 2, MAX_BBOB_DIM)
    instance = whole_number(f"the seed, as the instance of {name},", instance, 0, MAX_BBOB_INSTANCE)
    try:
        import ioh
    except ImportError:
        raise InputError(
            f"{name} comes from the ioh package, which is in the `bench` extra: pip install ioh"
        ) from None
    problem = ioh.get_problem(int(name.partition("/")[2]), instance, dim)

    def fun(x: Any) -> float:
        return problem(x if isinstance(x, list) else x.tolist())  # ioh reads a list fastest

    optimum, budget = problem.optimum.y, EVALS_PER_VARIABLE * dim
    goal = optimum + float(BBOB_TARGETS[-1])
    return Setup("bbob", name, fun, [(-5.0, 5.0)] * dim, budget, optimum, goal)
