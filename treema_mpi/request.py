"""One call's arguments, checked."""

import hashlib
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .combinations import check_combinations, check_open
from .engine.spec import MAX_MODELLED_DIM, Spec
from .errors import InputError, unknown
from .methods import BY_CONTROL, DEFAULT_METHOD, Method, make_settings
from .problem import Floats, Ints
from .problem.builtin import Problem
from .problem.constraints import Constraint, describe, make_constraints
from .problem.loss import LOSSES, Loss
from .problem.params import Params
from .problem.ranking import Ranking
from .problem.scales import bent, closed, open_sides, widened
from .problem.space import Space, make_space, starting_points
from .problem.variables import (
    INTEGER,
    LOG,
    Names,
    Variables,
    count_variables,
    label,
    read_variables,
)
from .result import Result
from .scipy_habits import stop_test
from .settings import checked_timeout, real_number, whole_number


@dataclass(frozen=True)
class Request(Spec):
    """What the search knows, and besides that the objective and how the run is kept and shown."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    timeout: float | None
    ranks_per_evaluation: int
    given_width: int | None  # the setting, if it is not left at its default
    constraints: tuple[Constraint, ...]
    variables: Variables
    box: Floats  # the bounds, with a distant limit for each open side, which a fit may pass
    takes_params: bool  # the objective takes a dictionary
    known: Any  # as it was given; the root reads it
    callback: Callable[[Result], bool] | None  # true to stop
    output: Path | None
    resume: bool
    progress: bool
    # The root applies it unless there is a run to resume. No other rank may look that early.
    if_new: Callable[["Request"], "Request"] | None = None

    @property
    def names(self) -> Names:
        return self.variables.names

    @property
    def params(self) -> Params | None:
        return self.variables.params

    @property
    def method(self) -> Method:
        return BY_CONTROL[self.settings.control]

    @property
    def searchers(self) -> tuple[Any, ...]:
        return self.method.classes

    def new_goal(self) -> Any:
        return self.method.new_goal()

    @property
    def may_be_random(self) -> bool:
        is_ours = isinstance(self.fun, Problem) or hasattr(self.fun, "_formula_text")
        return not self.noisy and (self.has_costly_constraints or not is_ours)

    @property
    def has_costly_constraints(self) -> bool:
        return not all(constraint.is_cheap for constraint in self.constraints)

    @property
    def is_compiled(self) -> bool:
        extending = sys.modules.get("numba.extending")  # whoever has compiled has loaded it
        return isinstance(self.fun, Problem) or bool(extending and extending.is_jitted(self.fun))

    @property
    def needs_kernels(self) -> bool:
        """On every rank, from the start."""
        return self.is_compiled or self.settings.placement == "spread"

    @property
    def survives_crashes(self) -> bool:
        """Whether a resumed run may evaluate in child processes, to get past them."""
        return self.settings.on_error == "skip" and self.ranks_per_evaluation == 1

    @property
    def why_synchronous(self) -> str:
        """What keeps this call from being asynchronous, if anything does."""
        settings = self.settings
        if not self.method.is_adaptive or self.domain:
            return "only the method 'adaptive' can take results as they come"
        if settings.expensive is not None:
            return "the options that you have set ask for the islands, which work in generations"
        if self.dim > MAX_MODELLED_DIM:
            return f"its limit is {MAX_MODELLED_DIM} variables"
        return ""

    @property
    def why_ordered(self) -> str:
        """What makes the search treat choices as integers, if anything does."""
        settings = self.settings
        if not self.method.is_adaptive:
            return "only the method 'adaptive' takes them as categories"
        if self.method.has_proposers and settings.expensive is not None:
            return "the options that you have set ask for the islands"
        return "" if self.is_modelled else f"there are over {MAX_MODELLED_DIM} variables"

    def for_evaluating(self) -> "Request":
        """Without what only the search needs, which another process may be unable to take."""
        return replace(self, callback=None, known=None, own_core=None)

    def description(self) -> dict[str, Any]:
        """What every rank, and a resumed run, must agree on, as plain values."""
        _, types, steps, names, params = self.variables
        return {
            "names": list(names) if names else None,
            "choices": _by_column(params.choices if params else {}, len(types)),
            "step": _by_column(steps, len(types)),
            "integrality": _mask(types & INTEGER),
            "log_scale": _mask(types & LOG),
            "constraints": describe(self.constraints),
            "bounds": self.box.tolist(),
            "x0": hashlib.sha256(self.x0.tobytes()).hexdigest()[:16] if len(self.x0) else None,
            "maximize": self.sign < 0,
            "all_optima": self.all_optima,
            "within": None if self.within is None else min(self.within, 1e300),
            "max_evals": self.max_evals,
            "target": self.target,
            "seed": self.seed,
            "asynchronous": self.asynchronous,
            "noisy": self.noisy,
            "loss": self.ranking.loss and list(self.ranking.loss),
            "timeout": self.timeout,
            "ranks_per_evaluation": self.ranks_per_evaluation,
            **asdict(self.settings),
        }


def _mask(flags: Ints) -> list[bool] | None:
    return (flags > 0).tolist() if flags.any() else None


def _by_column(entries: Mapping[int, Any], dim: int) -> list[Any] | None:
    return list(map(entries.get, range(dim))) if entries else None


def make_request(
    fun: Any,
    bounds: Any = None,
    *,
    args: Any = (),
    x0: Any = None,
    max_evals: Any = None,
    max_time: Any = None,
    target: Any = None,
    seed: Any = None,
    method: str = DEFAULT_METHOD,
    options: Mapping[str, Any] | None = None,
    vectorized: bool = False,
    callback: Any = None,
    output: Any = None,
    resume: bool = False,
    progress: bool = False,
    maximize: bool = False,
    all_optima: bool = False,
    within: Any = None,
    integrality: Any = None,
    constraints: Any = (),
    log_scale: Any = None,
    names: Any = None,
    known: Any = None,
    asynchronous: bool = False,
    timeout: Any = None,
    ranks_per_evaluation: Any = 1,
    noisy: bool = False,
    loss: Any = None,  # makes it a fit
    f_scale: Any = 1.0,
    absolute_sigma: bool = False,
) -> Request:
    if not callable(fun):
        raise InputError(f"fun must be a function or a built-in problem, not {fun!r}")
    periodic = fun._periodic if isinstance(fun, Problem) else ()
    bounds = getattr(fun, "bounds", None) if bounds is None else bounds
    if bounds is None and x0 is not None:
        bounds = [(None, None)] * count_variables(x0)
    pairs, types, steps, names, params = variables = read_variables(
        bounds, x0, names, integrality, log_scale
    )
    x0 = None if x0 is None else variables.rows(x0, "x0")
    space = make_space(closed(variables, x0), periodic, types, names, steps)
    constraints = make_constraints(constraints, len(pairs))
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    if isinstance(fun, Problem):
        _check_built_in(fun, space, args)
        maximize = maximize or fun.maximize
    starts, space = starting_points(x0, space, types, names)
    if max_evals is not None:
        max_evals = whole_number("max_evals", max_evals, 1, 10**18)
        if len(starts) > max_evals:
            raise InputError(f"x0 has {len(starts)} points, more than max_evals={max_evals}")
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**32)
    job = "all" if all_optima else "noisy" if noisy else "best" if loss is None else "fit"
    settings = make_settings(method, options, job)
    if loss is None and (absolute_sigma or f_scale != 1.0):
        raise InputError(
            "f_scale and absolute_sigma belong to a fit: give a loss, such as 'linear'"
        )
    loss = None if loss is None else _checked_loss(loss, f_scale, absolute_sigma)
    for index in np.flatnonzero(open_sides(pairs).any(axis=1)).tolist():
        is_integer = bool(types[index] & INTEGER)
        check_open(settings, len(space.column), label(index, names), all_optima, is_integer)
    sides = open_sides(pairs)[space.column]
    if all_optima:
        starts, space = bent(space, sides, starts)
    limits, guards = [each.limits for each in constraints], [each.guards for each in constraints]
    request = Request(
        fun=fun,
        args=args,
        vectorized=bool(vectorized) and not isinstance(fun, Problem),
        ranking=Ranking(-1.0 if maximize else 1.0, limits, loss, guards),
        domain=fun._domain if isinstance(fun, Problem) else None,
        space=widened(space, sides) if loss else space,
        box=np.column_stack([space.user_lower, space.user_upper]),
        x0=starts,
        open_sides=sides,
        max_evals=max_evals,
        max_time=math.inf if max_time is None else real_number("max_time", max_time, 0),
        target=None if target is None else _finite_target(target),
        seed=None if seed is None else whole_number("seed", seed, 0, 2**128 - 1),
        settings=settings,
        own_core=options["core"] if options and settings.core == "own" else None,
        callback=None if callback is None else stop_test(callback, max_evals),
        output=_run_folder(output, resume),
        resume=bool(resume),
        progress=bool(progress),
        all_optima=all_optima,
        within=None if within is None else real_number("within", within, 0),
        variables=variables,
        takes_params=params is not None,
        constraints=constraints,
        known=known,
        asynchronous=bool(asynchronous) and len(space.column) > 0,
        noisy=bool(noisy),
        timeout=checked_timeout(timeout),
        ranks_per_evaluation=whole_number("ranks_per_evaluation", ranks_per_evaluation, 1, 10**6),
        given_width=settings.width if "width" in (options or ()) else None,
    )
    check_combinations(request)
    return request


def _checked_loss(name: Any, scale: Any, is_absolute: bool) -> Loss:
    if not isinstance(name, str) or name.lower() not in LOSSES:
        raise unknown("loss", name, LOSSES)
    if not 1e-100 <= real_number("f_scale", scale) <= 1e100:
        raise InputError(f"f_scale must be from 1e-100 to 1e100, not {scale!r}")
    return Loss(name.lower(), float(scale), bool(is_absolute))


def _check_built_in(problem: Problem, space: Space, args: tuple[Any, ...]) -> None:
    expected, given = len(problem.bounds), len(space.user_lower)
    if expected != given:
        raise InputError(f"{problem.name} has {expected} variables, but bounds has {given}")
    if args:
        raise InputError(f"{problem.name} takes no args")


def _run_folder(output: Any, resume: bool) -> Path | None:
    if output is None:
        if resume:
            raise InputError("resume needs output (--output), the folder of the run")
        return None
    if not isinstance(output, str | PathLike) or output == "":
        raise InputError(f"output must name a folder, not {output!r}")
    return Path(output).expanduser().absolute()  # the objective may change directory


def _finite_target(target: Any) -> float:
    if math.isinf(value := real_number("target", target)):
        raise InputError(f"target must be finite, not {value}")
    return value
