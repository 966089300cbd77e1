"""In a noisy run each evaluation has a random stream of its own, which follows from its ticket."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..call.request import Request

# The run's seed and the ticket, of the evaluation under way.
under_way: ContextVar[tuple[int, ...] | None] = ContextVar("under_way", default=None)


def _sequence() -> np.random.SeedSequence:
    seed, *ticket = under_way.get() or (None,)
    return np.random.SeedSequence(seed, spawn_key=ticket)


def current_seed() -> int | None:
    """For a program: positive, and small enough for a signed 32-bit integer."""
    return 1 + int(_sequence().generate_state(1)[0]) % (2**31 - 1) if under_way.get() else None


def takes_rng(request: Request) -> bool:
    """Whether the objective has a parameter `rng` that its `args` do not fill."""
    if not request.noisy:
        return False
    try:
        signature = inspect.signature(request.fun)
        filled = signature.bind_partial(None, *request.args).arguments
    except (TypeError, ValueError):  # some built-ins have no signature
        return False
    return "rng" in signature.parameters.keys() - filled


def of_arrays(fun: Callable[..., Any], request: Request) -> Callable[..., Any]:
    """For a function that takes a dictionary, if the call has named its variables in `bounds`."""
    if not (params := request.params):
        return fun
    return lambda x, *args, **named: fun(params.argument(x), *args, **named)


def bound(request: Request) -> Callable[..., Any]:
    """The objective as a function of an array, with its `args` and any generator that it takes."""
    fun, args = request.fun, request.args
    if hasattr(type(fun), "_with_outputs"):  # a Program
        fun = fun._with_outputs  # type: ignore[attr-defined]
    if request.takes_params:
        fun = of_arrays(fun, request)
    if takes_rng(request):
        return lambda x, **named: fun(x, *args, rng=np.random.default_rng(_sequence()), **named)
    return (lambda x, **named: fun(x, *args, **named)) if args else fun
