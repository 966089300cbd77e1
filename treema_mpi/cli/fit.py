"""treema fit"""

import re
from argparse import Namespace
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import cycle
from typing import Any

from ..support.errors import InputError
from ..support.notices import say
from .run_file import merged
from .running import carry_out, search_options
from .summary import summary
from .values import names_a_function

_NOT_IN_A_FIT = ("maximize", "vectorized", "all_optima", "within", "args")


def execute(args: Namespace) -> int:
    with suppress(InputError):  # `request` meets it again, when the ranks can fail together
        args = merged(args)
    command = _Command(args)
    return carry_out(args, command.request, partial(summary, args), command.introduce)


def described(args: Namespace) -> Namespace:
    """The flags as a run file gives them: `data`, and a `problem`, `expression` or `program`."""
    args = copy(merged(args))
    if not args.title:
        if (args.model is None) == (args.program is None):
            raise InputError("give either --model or --program (see `treema fit --help`)")
        args.data, args.problem = args.problem, None
        setattr(args, "problem" if names_a_function(args.model) else "expression", args.model)
    elif args.data is None:
        raise InputError(f'{args.title} needs a table [fit] with a line such as data = "data.csv"')
    if args.problem and not names_a_function(args.problem):
        raise InputError("the model of a fit is an expression, a function or a command")
    for name in _NOT_IN_A_FIT:
        if getattr(args, name, None):
            raise InputError(f"{name} does not go with a fit")
    if sides := re.fullmatch(r"([^=~]+)[=~]([^=]+)", args.expression or ""):
        args.y, args.expression = args.y or sides[1].strip(), sides[2].strip()
    return args


class _Command:
    def __init__(self, args: Namespace) -> None:
        self._args = args
        self._notes: list[str] = []

    def request(self) -> Any:
        from ..call.checking import make_request
        from .data import Data
        from .model import model

        args = described(self._args)
        data = Data(args.data, args.y, args.sigma, args.x)
        residuals = _residuals(args, data)
        if args.absolute_sigma and residuals.observations.sigma is None:
            raise InputError("--absolute-sigma needs a column of uncertainties: name it in --sigma")
        self._notes = data.notes
        return make_request(
            **model(args, residuals),
            loss="linear" if args.loss is None else args.loss,
            f_scale=1.0 if args.f_scale is None else args.f_scale,
            absolute_sigma=args.absolute_sigma,
            **search_options(args),
        )

    def introduce(self, request: Any) -> None:
        """Say what was understood, even with --quiet: it is how a wrong guess gets noticed."""
        from ..storage.observations import keep

        for note in self._notes:
            say(note)
        if request.output:
            keep(request.fun.observations, request.output, request.resume)


def _residuals(args: Namespace, data: Any) -> Any:
    """It also fills in `args.names`, where the model tells them."""
    from . import fit_models
    from .model import program_options

    options = program_options(args)
    if args.program is not None:
        return fit_models.of_program(args, options, data)
    count = max(args.dim or 0, len(args.bounds or ()), len(args.x0[0]) if args.x0 else 0)
    names: list[str] | None
    if args.expression is not None:
        residuals, names = fit_models.of_formula(args.expression, args.names, data)
    else:
        residuals, names = fit_models.of_function(args, count, data)
    if names and count > 1 and count != len(names):
        raise InputError(
            f"there are bounds or a start for {count} parameters, but the model has "
            f"{len(names)}: {', '.join(names)}. The columns of {data.path} are "
            f"{data.listed()}"
        )
    if names and not args.names:
        ranges = cycle([f" in {low:g}:{high:g}" for low, high in args.bounds or ()] or [""])
        data.notes.append(f"the parameters are {', '.join(name + next(ranges) for name in names)}")
        args.names = names
    return residuals
