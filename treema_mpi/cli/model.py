"""From the flags of `run` to the objective, the variables and the constraints."""

import math
import re
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..problem.constraints import Written
from ..problem.formulas import Formula
from ..support.errors import InputError, unknown
from ..tables.cells import number
from .loading import Pairs, count_of, load_function, load_problem, spread
from .variables import as_arguments

_PROGRAM_FLAGS = ("templates", "stdin", "files", "value_file", "label", "pattern", "outputs")


def model(args: Namespace, residuals: Any = None) -> dict[str, Any]:
    """Keyword arguments for `make_request`. A fit brings its own objective."""
    fun, bounds = _objective(args) if residuals is None else (residuals, _bounds(args))
    names = _names(args, count_of(bounds))
    return {
        "fun": fun,
        **as_arguments(args, bounds, names),
        "args": args.args,
        "names": args.names,
        "integrality": _mask("--integer", args.integer, names),
        "log_scale": _mask("--log-scale", args.log_scale, names),
        "constraints": [_constraint(entry, fun, args.base) for entry in args.constraints or ()],
        "sources": args.sources,
    }


def _objective(args: Namespace) -> tuple[Any, Any]:
    if (args.problem is None) + (args.program is None) + (args.expression is None) != 2:
        raise InputError("give either PROBLEM or --program COMMAND (see `treema run --help`)")
    options = program_options(args)
    if args.problem is not None:
        return load_problem(args.problem, _dim(args), args.bounds, args.base, _unbounded(args))
    bounds = _bounds(args)
    if args.expression is not None:
        return _on_variables(args.expression, _names(args, len(bounds))), bounds
    from ..objectives.external.program import Program

    return Program(args.program, **options, base=args.base), bounds


def _on_variables(text: str, names: list[str]) -> Formula:
    if (formula := Formula(text, names)).outputs:
        raise unknown(f"variable in {text!r}:", formula.outputs[0], names)
    return formula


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


def _constraint(entry: Any, objective: Any, base: Path) -> Any:
    """Return a formula, or a stand-in for SciPy's NonlinearConstraint, which is slow to import."""
    if isinstance(entry, str):
        return entry
    low, high = entry.get("min", -math.inf), entry.get("max", math.inf)
    limits = entry.get("equals", low), entry.get("equals", high)
    name = titled(entry, entry.get("label") or entry.get("expression", ""))
    if "expression" in entry:
        has_limits = entry.keys() & {"min", "max", "equals"}
        guards = entry.get("keep_feasible", True)
        return Written(entry["expression"], limits if has_limits else None, guards, name)
    fun, guards = _measure(entry, objective, base), entry.get("keep_feasible", False)
    return SimpleNamespace(fun=fun, lb=limits[0], ub=limits[1], keep_feasible=guards, name=name)


def titled(entry: Mapping[str, Any], measured: str) -> str:
    """Return an entry's name with its unit. With only a unit, it is called what it measures."""
    name, unit = entry.get("name") or "", entry.get("unit")
    if unit and not name:
        sides = (side.strip(" `'\"") for side in re.split("[<>=]=", measured))
        name = next((side for side in sides if number(side) is None), "") or "value"
    return f"{name} [{unit}]" if unit else name


def _measure(entry: dict[str, Any], objective: Any, base: Path) -> Any:
    from ..objectives.external.program import Program

    if "function" in entry:
        return load_function(entry["function"], base)
    if not isinstance(objective, Program):
        raise InputError("a constraint with a label, pattern or value_file needs a command")
    where = {key: entry.get(key) for key in ("label", "pattern", "value_file")}
    return objective.output(**where)
