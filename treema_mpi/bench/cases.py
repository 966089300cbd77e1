"""One run of a bench: what is asked for, and its checks."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..call.checking import make_request
from ..call.methods import DEFAULT_METHOD
from ..call.request import Request
from ..engine.search import Search
from ..problem.settings import real_number, whole_number
from ..support.errors import InputError
from .suites import Setup, set_up

MAX_RUNS = 100_000
GOAL = "goal"

Row = dict[str, Any]  # a finished run; docs/bench.md lists its entries
Solver = Callable[[Callable[[Any], float], list[tuple[float, float]], int, int], object]


@dataclass(frozen=True)
class Case:
    """One run of a comparison: a method on a problem, with a seed.

    Parameters
    ----------
    label
        Runs that share it are compared as one method.
    problem
        A built-in problem's name, or `"bbob/1"` to `"bbob/24"`.
    dim
        The number of variables, where that is free.
    method
        A method's name, or another optimizer as a function `solve(fun, bounds, budget, seed)`.
    options
        The method's settings, as for `minimize`.
    budget
        The most evaluations; by default that of the problem's suite.
    seed
        The run's seed.
    target
        A value to stop at, or `"goal"` to stop when the problem counts as solved.
    instance
        Which instance of a BBOB function; by default the seed.
    around
        A function that makes a context manager. That is entered for the run, on its rank.

    Examples
    --------
    >>> from treema_mpi.bench import Case
    >>> cases = [Case("jDE", "rastrigin", 5, "jde", seed=seed) for seed in range(1, 11)]
    >>> cases[-1].seed
    10

    References
    ----------
    - docs/bench.md lists the suites, with their budgets and goals.
    """

    label: str
    problem: str
    dim: int | None = None
    method: str | Solver = DEFAULT_METHOD  # or another optimizer: solve(fun, bounds, budget, seed)
    options: Mapping[str, Any] = field(default_factory=dict)
    budget: float | None = None  # by default the suite's
    seed: int = 1
    target: float | str | None = None  # a value to stop at, or "goal" for the suite's
    instance: int | None = None  # of a BBOB function; by default the seed
    around: Callable[[], AbstractContextManager[Any]] = nullcontext  # entered for the run

    def set_up(self) -> Setup:
        return set_up(self.problem, self.dim, self.seed if self.instance is None else self.instance)

    def target_in(self, setup: Setup) -> Any:
        return setup.goal if self.target == GOAL else self.target

    def request(self, setup: Setup, fun: Any) -> Request:
        assert isinstance(self.method, str)
        return make_request(
            fun,
            setup.bounds,
            max_evals=self.budget,
            target=self.target_in(setup),
            seed=self.seed,
            method=self.method,
            options=self.options,
            all_optima=setup.suite == "cec2013",
        )

    def key(self) -> str:
        """The same in every process, and different for any other case."""
        text = json.dumps(vars(self), default=plain, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]


def plain(value: Any) -> Any:
    """What stands for a value in JSON: for a function, a class or its instance, the name."""
    if isinstance(value, np.generic):
        return value.item()
    return getattr(value, "__qualname__", type(value).__qualname__)


def checked(cases: Sequence[Case]) -> list[Case]:
    """The cases with their defaults filled in. Whatever cannot run is refused before any runs."""
    if not 1 <= len(cases) <= MAX_RUNS:
        raise InputError(f"a bench has 1 to {MAX_RUNS:,} runs, not {len(cases):,}")
    done: dict[str, Case] = {}
    by_kind: dict[str, Case] = {}  # cases that differ only in their seed need one check
    for case in cases:
        if not isinstance(case, Case):
            raise InputError(f"a bench takes a list of Case, not of {type(case).__name__}")
        seed = whole_number("seed", case.seed, 0, 2**128 - 1)
        if isinstance(case.options, Mapping | None):  # the key reads only a true dictionary
            case = replace(case, options=dict(case.options or {}))
        is_bbob = "bbob/" in str(case.problem).lower()  # whose seed is also its instance
        if (kind := replace(case, seed=seed * is_bbob).key()) not in by_kind:
            by_kind[kind] = _complete(case)
        model = by_kind[kind]
        filled = replace(case, problem=model.problem, dim=model.dim, budget=model.budget, seed=seed)
        if done.setdefault(filled.key(), filled) is not filled:
            raise InputError(f"{case.label} on {model.problem} has seed {seed} twice")
    return list(done.values())


def _complete(case: Case) -> Case:
    setup = case.set_up()
    budget = setup.budget if case.budget is None else whole_number("budget", case.budget, 1, 10**18)
    case = replace(case, problem=setup.name, dim=len(setup.bounds), budget=budget)
    try:
        if isinstance(case.method, str):
            Search.start(case.request(setup, setup.fun))
        else:
            _check_solver(case, setup)
    except InputError as error:
        raise InputError(f"{case.label} on {setup.name}: {error}") from None
    return case


def _check_solver(case: Case, setup: Setup) -> None:
    if not callable(case.method):
        raise InputError(f"method must be a name or a function, not {case.method!r}")
    if case.options or setup.suite == "cec2013":
        raise InputError("a function as method takes no options, and cannot list all optima")
    if (target := case.target_in(setup)) is not None:
        real_number("target", target)
