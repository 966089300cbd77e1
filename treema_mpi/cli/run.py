"""treema run"""

from argparse import Namespace
from contextlib import suppress
from functools import partial
from typing import Any

from ..support.errors import InputError
from .run_file import merged
from .running import carry_out, search_options
from .summary import summary


def execute(args: Namespace) -> int:
    with suppress(InputError):  # `_request` meets it again, when the ranks can fail together
        args = merged(args)
    if args.data is not None:  # a run file with [fit]
        from . import fit

        return fit.execute(args)
    return carry_out(args, partial(_request, args), partial(summary, args))


def _request(args: Namespace) -> Any:
    from ..call.checking import make_request
    from .model import model, titled

    args = merged(args)
    formula, *others = args.objective or [None]
    if others:
        raise InputError("give one --objective; to weigh several, add them up in its formula")
    request = make_request(
        **model(args),
        vectorized=args.vectorized,
        objective=formula,
        objective_name=titled(vars(args), formula or args.label or args.expression or ""),
        maximize=args.maximize,
        all_optima=args.all_optima or args.within is not None,
        within=args.within,
        **search_options(args),
    )
    args.maximize = request.sign < 0  # for the summary: some built-in problems are maximized
    return request
