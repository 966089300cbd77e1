"""Arguments that are each sound, but do not go together."""

import os

from ..engine.spec import MAX_MODELLED_DIM
from ..problem.formulas import Formula
from ..problem.settings import Settings
from ..problem.variables import label
from ..support.errors import InputError, unknown
from .methods import BY_CONTROL
from .request import Request


def check_combinations(request: Request) -> None:
    _check_evaluation(request)
    _check_job(request)
    _check_params(request)
    _check_formulas(request)


def _check_job(request: Request) -> None:
    if not (request.noisy or request.ranking.loss):
        return
    job = "a noisy run" if request.noisy else "a fit"
    if request.all_optima or request.domain:
        raise InputError(f"{job} cannot look for all optima, nor fold a protein")
    if not 0 < request.dim <= MAX_MODELLED_DIM:
        raise InputError(f"{job} needs 1 to {MAX_MODELLED_DIM} free variables, not {request.dim}")
    if request.noisy and request.target is not None:
        raise InputError("a noisy run takes no target, for one lucky value would meet it")
    if request.noisy and any((low == high).any() for low, high in request.ranking.limits):
        raise InputError(
            "a noisy run cannot follow an equality constraint: solve it for a variable"
        )


def _check_params(request: Request) -> None:
    if request.params and request.is_compiled:
        raise InputError(
            "a compiled function or a built-in problem takes an array, not a dictionary: "
            "give bounds as a list, and names="
        )
    for index, constraint in enumerate(request.constraints):
        for column in () if constraint.columns is None else constraint.columns:
            if request.params and column in request.params.choices:
                raise InputError(
                    f"constraint {index} is linear in {label(column, request.names)}, but a "
                    "choice is no number: write a NonlinearConstraint"
                )


def _check_formulas(request: Request) -> None:
    """A choice counts in a formula by its value, which must be a number."""
    if request.objective and request.ranking.loss:
        raise InputError("a fit minimizes its residuals, and takes no objective")
    choices = request.params.choices if request.params else {}
    own = [request.fun] if isinstance(request.fun, Formula) else []
    for formula in [*own, *request.formulas]:
        for column in formula.columns.values():
            name = request.labels[column]
            if any(isinstance(value, str) for value in choices.get(column, ())):
                raise InputError(
                    f"the formula {formula.text!r} needs numbers, but {name!r} is text"
                )
        if formula.outputs and (own or request.is_compiled):  # which give a number, and no more
            raise unknown(f"variable in {formula.text!r}:", formula.outputs[0], request.labels)


def _check_evaluation(request: Request) -> None:
    if request.asynchronous and request.why_synchronous:
        raise InputError(f"this run cannot be asynchronous: {request.why_synchronous}")
    if request.timeout and os.name != "posix":
        raise InputError("timeout needs Linux or macOS; on Windows, use WSL")
    if request.timeout and request.ranks_per_evaluation > 1:
        raise InputError(
            "timeout cannot go with ranks_per_evaluation: MPI ranks cannot be ended without their "
            "job. For a time limit, run the solver as a Program, with mpirun in its command"
        )


def check_open(
    settings: Settings, dim: int, variable: str, all_optima: bool, is_integer: bool
) -> None:
    """Refuse a variable with an open bound, unless the search can do without a box."""
    if not BY_CONTROL[settings.control].is_adaptive:
        cause = "only the method 'adaptive' can search without them"
    elif all_optima:
        if not is_integer:
            return
        cause = "a search for all optima cannot cover endless integers or steps"
    elif settings.expensive is not None:
        cause = "the islands need them, and the options that you have set ask for the islands"
    elif dim > MAX_MODELLED_DIM:
        cause = f"the limit for a search without them is {MAX_MODELLED_DIM} variables"
    else:
        return
    raise InputError(f"the bounds of {variable} must be finite: {cause}")
