"""Variables that are described one by one: in a run file's [variables], or by --variable."""

import math
from argparse import Namespace
from typing import Any

from ..problem.declared import Choice, Integer, Real
from ..problem.variables import read_names
from ..support.errors import InputError
from .values import number_or_text

Entry = dict[str, Any]  # with the keys of a run file


def as_flags(variables: list[tuple[str, Entry]]) -> dict[str, Any]:
    """The values of the flags that say the same of all variables, and the rest by name."""
    starts = {name: _start(name, entry) for name, entry in variables}
    has_start = any("start" in entry for _, entry in variables)
    if has_start and (lacking := [name for name, start in starts.items() if start is None]):
        raise InputError(f"variable {lacking[0]!r} needs a start too, as other variables have one")
    declared = {name: own for name, entry in variables if (own := _declared(name, entry))}
    plain = [(name, entry) for name, entry in variables if name not in declared]
    return {
        "names": [name for name, _ in variables],
        "bounds": [_pair(name, entry) for name, entry in variables],
        "integer": [name for name, entry in plain if entry.get("integer")],
        "log_scale": [name for name, entry in plain if entry.get("log_scale")],
        "x0": [list(starts.values())] if has_start else None,
        "declared": declared,
    }


def with_variable_flags(args: Namespace) -> Namespace:
    """Those of --variable, whose objective takes a dictionary."""
    if not args.variables:
        return args
    for flag in ("names", "bounds", "dim", "integer", "log-scale"):
        if getattr(args, flag.replace("-", "_")):
            raise InputError(f"--variable describes each variable in full, so leave out --{flag}")
    flags = as_flags(args.variables) | {"x0": args.x0, "variables": None, "dictionary": True}
    return Namespace(**vars(args) | flags)


def _pair(name: str, entry: Entry) -> tuple[float, float]:
    if "choices" in entry:
        return 0, len(entry["choices"]) - 1
    pair = entry.get("bounds", (-math.inf, math.inf) if "start" in entry else ())
    if len(pair) != 2 or not all(type(end) in (int, float) for end in pair):
        raise InputError(
            f"variable {name!r} needs bounds of two numbers, such as [0, 5], or "
            'choices, as in { choices = ["steel", "oak"] }'
        )
    return pair[0], pair[1]


def _start(name: str, entry: Entry) -> Any:
    low, high = _pair(name, entry)
    if "choices" not in entry and type(entry.get("start", 0)) not in (int, float):
        raise InputError(f"start in variable {name!r} must be a number, not {entry['start']!r:.80}")
    return entry.get("start", entry.get("choices", [low])[0] if low == high else None)


def _declared(name: str, entry: Entry) -> Any:
    if "choices" in entry:
        for key in sorted(entry.keys() & {"bounds", "integer", "log_scale", "step"}):
            raise InputError(f"variable {name!r} has choices, so it takes no {key}")
        return Choice(entry["choices"], entry.get("ordered", False))
    if "ordered" in entry:
        raise InputError(f"variable {name!r} has no choices to be ordered")
    if "step" not in entry:
        return None
    kind = Integer if entry.get("integer") else Real
    return kind(*_pair(name, entry), log=entry.get("log_scale", False), step=entry["step"])


def as_arguments(args: Namespace, bounds: Any, names: list[str]) -> dict[str, Any]:
    """`bounds` and `x0` for `make_request`. Only a dictionary can hold a choice."""
    choices = choices_of(args)
    read_names(names)  # a dictionary would hide one that comes twice
    if args.declared and args.declared.keys() - {*names}:
        raise InputError("the run file has steps or choices, so leave out --names")
    own = dict(enumerate(map(choices.get, names)))
    x0 = args.x0 and [[_read(x, own.get(j)) for j, x in enumerate(point)] for point in args.x0]
    if args.declared:
        bounds = [args.declared.get(name, pair) for name, pair in zip(names, bounds, strict=True)]
    if not (args.dictionary or choices):
        return {"bounds": bounds, "x0": x0}
    if lengths := {*map(len, x0 or ())} - {len(names)}:
        raise InputError(f"--x0 has {lengths.pop()} values, but there are {len(names)} variables")
    points = [dict(zip(names, point, strict=True)) for point in x0 or ()]
    return {"bounds": dict(zip(names, bounds, strict=True)), "x0": points or None}


def _read(given: Any, choices: Any) -> Any:
    """The choice that is written so, or else the number."""
    value = number_or_text(given) if isinstance(given, str) else given
    if choices:
        written = {str(each): each for each in reversed(choices)}
        return written.get(str(given), written.get(str(value), value))
    if isinstance(value, str):
        raise InputError(f"argument --x0: {value!r} is not a number")
    return value


def choices_of(args: Namespace) -> dict[str, Any]:
    return {name: own.values for name, own in args.declared.items() if isinstance(own, Choice)}
