"""Checking the arguments of a call, which makes a `Request` of them."""

import math
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.builtin import Problem
from ..problem.constraints import checked_name, describe, make_constraints, title_of
from ..problem.formulas import Formula, of_output
from ..problem.loss import LOSSES, Loss
from ..problem.ranking import Ranking
from ..problem.scales import bent, closed, open_sides, widened
from ..problem.settings import checked_timeout, is_auto, real_number, whole_number
from ..problem.space import Space, make_space, starting_points
from ..problem.variables import (
    INTEGER,
    count_variables,
    label,
    read_variables,
)
from ..support.errors import InputError, unknown
from .combinations import check_combinations, check_open
from .methods import DEFAULT_METHOD, make_settings
from .request import Request
from .scipy_habits import stop_test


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
    objective: Any = None,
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
    objective_name: str = "",
    sources: Sequence[Path] = (),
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
    labels = names or [f"x{j}" for j in range(len(pairs))]
    constraints = make_constraints(constraints, labels)
    if isinstance(objective, Mapping) and len(objective) == 1:
        ((objective_name, objective),) = objective.items()
    objective = None if objective is None else _checked_objective(objective, labels)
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
    sides = open_sides(pairs)
    for index in np.flatnonzero(sides.any(axis=1)).tolist():
        is_integer = bool(types[index] & INTEGER)
        check_open(settings, len(space.column), label(index, names), all_optima, is_integer)
    sides = sides[space.column]
    if all_optima:
        starts, space = bent(space, sides, starts)
    limits, guards = [each.limits for each in constraints], [each.guards for each in constraints]
    titles = list(map(title_of, describe(constraints) or ()))
    width = (options or {}).get("width")
    request = Request(
        fun=fun,
        objective=objective,
        objective_name=objective_name and checked_name(objective_name),
        sources=tuple(sources),
        args=args,
        vectorized=bool(vectorized) and not isinstance(fun, Problem),
        ranking=Ranking(-1.0 if maximize else 1.0, limits, loss, guards, titles),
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
        given_width=None if width is None or is_auto(width) else settings.width,
        has_auto_width=is_auto(width),
    )
    check_combinations(request)
    return request


def _checked_objective(text: Any, names: Sequence[str]) -> Formula:
    if not isinstance(text, str):
        raise InputError(
            "objective must be an output's name or a formula, or one of those under a name, as in "
            f"{{'power [mW]': '1000 * power'}}; not {text!r:.80}"
        )
    is_name = re.fullmatch(r"[^\W\d]\w*(?: \w+)+|e|pi", text.strip()) and text.strip() not in names
    return of_output(text.strip()) if is_name else Formula(text, names)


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
