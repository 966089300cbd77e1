"""From the flags of `run` to the objective, the variables and the constraints."""

import math
from argparse import Namespace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..support.errors import InputError, unknown
from . import expressions
from .loading import Pairs, count_of, load_function, load_problem, spread
from .variables import as_arguments, choices_of

_PROGRAM_FLAGS = ("templates", "stdin", "files", "value_file", "label", "pattern", "outputs")


def model(args: Namespace, residuals: Any = None) -> dict[str, Any]:
    """Keyword arguments for `make_request`. A fit brings its own objective."""
    fun, bounds = _objective(args) if residuals is None else (residuals, _bounds(args))
    names = _names(args, count_of(bounds))
    _check_formulas(args, names)
    return {
        "fun": fun,
        **as_arguments(args, bounds, names),
        "args": args.args,
        "names": args.names,
        "integrality": _mask("--integer", args.integer, names),
        "log_scale": _mask("--log-scale", args.log_scale, names),
        "constraints": [
            constraint
            for entry in args.constraints or ()
            for constraint in _constraints(entry, fun, names, args.base)
        ],
    }


def _check_formulas(args: Namespace, names: list[str]) -> None:
    """A choice counts in a formula by its value, which must be a number."""
    given = [c if isinstance(c, str) else c.get("expression") for c in args.constraints or ()]
    for name, values in choices_of(args).items():
        if name in names and any(isinstance(value, str) for value in values):
            spellings = {expressions.spelt(name), *{f"x{names.index(name)}"} - {*names}}
            for text in filter(None, [args.expression, *given]):
                if spellings & {*expressions.symbols(text)}:
                    raise InputError(f"the formula {text!r} needs numbers, but {name!r} is text")


def _objective(args: Namespace) -> tuple[Any, Any]:
    if (args.problem is None) + (args.program is None) + (args.expression is None) != 2:
        raise InputError("give either PROBLEM or --program COMMAND (see `treema run --help`)")
    options = program_options(args)
    if args.problem is not None:
        return load_problem(args.problem, _dim(args), args.bounds, args.base, _unbounded(args))
    bounds = _bounds(args)
    if args.expression is not None:
        return expressions.formula(args.expression, _names(args, len(bounds))), bounds
    from ..objectives.external.program import Program

    return Program(args.program, **options, base=args.base), bounds


def program_options(args: Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in _PROGRAM_FLAGS}
    options = {name: value for name, value in options.items() if value is not None}
    if options and args.program is None:
        raise InputError(f"the flag for {next(iter(options))} goes with --program")
    return options


def _dim(args: Namespace) -> Any:
    is_implied = args.dim is None and args.names and len(args.bounds or ()) <= 1
    return len(args.names) if is_implied else args.dim


def _unbounded(args: Namespace) -> Pairs:
    return [(-math.inf, math.inf)] * len(args.x0[0]) if args.x0 else []


def _bounds(args: Namespace) -> Pairs:
    if not (args.bounds or args.x0):
        raise InputError("the objective needs --bounds or --x0, or [variables] in a run file")
    return spread(args.bounds or _unbounded(args), _dim(args))


def _names(args: Namespace, count: int) -> list[str]:
    if args.names and len(args.names) != count:
        raise InputError(f"there are {len(args.names)} names, but {count} variables")
    return args.names or [f"x{j}" for j in range(count)]


def _mask(flag: str, chosen: list[str] | None, names: list[str]) -> list[bool] | None:
    """`chosen` holds names, places counted from 0, or "all"."""
    if not chosen:
        return None
    columns = {f"{prefix}{j}": j for prefix in ("", "x") for j in range(len(names))}
    columns |= {name: j for j, name in enumerate(names)}
    if chosen == ["all"] and "all" not in names:
        return [True] * len(names)
    if stranger := next((name for name in chosen if name not in columns), None):
        raise unknown(f"variable after {flag}:", stranger, names)
    marked = {columns[name] for name in chosen}
    return [j in marked for j in range(len(names))]


def _constraints(entry: Any, objective: Any, names: list[str], base: Path) -> list[Any]:
    """Like SciPy's NonlinearConstraint, which is slow to import."""
    entry = {"expression": entry} if isinstance(entry, str) else entry
    if entry.keys() & {"min", "max", "equals"}:
        low, high = entry.get("min", -math.inf), entry.get("max", math.inf)
        measure = _measure(entry, objective, names, base)
        found = [(measure, entry.get("equals", low), entry.get("equals", high))]
    else:
        found = expressions.comparisons(entry["expression"], names)
    guards = entry.get("keep_feasible", False)
    return [SimpleNamespace(fun=f, lb=low, ub=high, keep_feasible=guards) for f, low, high in found]


def _measure(entry: dict[str, Any], objective: Any, names: list[str], base: Path) -> Any:
    from ..objectives.external.program import Program

    if "expression" in entry:
        return expressions.formula(entry["expression"], names)
    if "function" in entry:
        return load_function(entry["function"], base)
    if not isinstance(objective, Program):
        raise InputError("a constraint with a label, pattern or value_file needs a command")
    where = {key: entry.get(key) for key in ("label", "pattern", "value_file")}
    return objective.output(**where)
