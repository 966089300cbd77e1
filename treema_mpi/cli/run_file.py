"""A TOML run file, read as the flags that it stands for."""

import datetime
import os
import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..execution.ranks import launcher
from ..support.errors import InputError, unknown
from ..support.notices import warn
from ..support.text import encoding_of, read_text
from . import values
from .toml_text import parsed
from .variables import as_flags, with_variable_flags

FORMAT = 1
MAX_BYTES = 5_000_000
MAX_COUNT = 10_000
_NUMERAL = re.compile(r" *[-+]?[\d.,]+(e[-+]?\d+)? *", re.I)


class Kind(NamedTuple):
    types: tuple[type, ...]
    words: str


TEXT = Kind((str,), "text in quotes")
NUMBER = Kind((int, float), "a number")
SWITCH = Kind((bool,), "true or false")
LIST = Kind((list,), "a list in brackets")
TABLE = Kind((dict,), "a table")
TIME = Kind((int, float, str, datetime.time), 'seconds, or a time such as "15m"')
PATHS = Kind((str, list, dict), "a path, a list of paths or a table of them")

_TOP = {
    "format": NUMBER,
    "variables": Kind((dict,), "a table [variables] of lines such as width = [0, 5]"),
    "objective": Kind(
        (dict,), 'a table [objective] with a line such as function = "model.py:cost"'
    ),
    "constraints": Kind((list,), "tables in double brackets, [[constraints]]"),
    "fit": TABLE,
    "run": TABLE,
    "settings": TABLE,
}
_VARIABLE = {
    "bounds": LIST,
    "integer": SWITCH,
    "log_scale": SWITCH,
    "step": NUMBER,
    "choices": LIST,
    "ordered": SWITCH,
    "start": Kind((int, float, str, bool), "a number or a choice"),
    "count": NUMBER,
}
_READING = {"label": TEXT, "pattern": TEXT, "value_file": TEXT}
_PROGRAM = {"templates": PATHS, "stdin": Kind((bool, str), "true or a path"), "files": PATHS}
_PROGRAM |= _READING | {"outputs": Kind((list, dict), "a list of labels, or a table of them")}
# In [objective] or in [run].
_EVALUATION = {"timeout": TIME, "ranks_per_evaluation": NUMBER, "noisy": SWITCH}
_TITLE = {"name": TEXT, "unit": TEXT}
_SOURCES = {"function": TEXT, "command": Kind((str, list), "text or a list of words")}
_SOURCES |= {"expression": TEXT, "problem": TEXT}
_OBJECTIVE = {**_SOURCES, **_PROGRAM, "maximize": SWITCH, "vectorized": SWITCH, "args": LIST}
_OBJECTIVE |= {"objective": TEXT, **_TITLE, "dim": NUMBER, "dictionary": SWITCH, **_EVALUATION}
_CONSTRAINT = {"expression": TEXT, "function": TEXT, **_READING, "keep_feasible": SWITCH}
_CONSTRAINT |= {**_TITLE, "min": NUMBER, "max": NUMBER, "equals": NUMBER}
_RUN = {"max_evals": NUMBER, "max_time": TIME, "target": NUMBER, "seed": NUMBER, "method": TEXT}
_RUN |= {
    "all_optima": SWITCH,
    "within": NUMBER,
    "known": TEXT,
    "output": TEXT,
    "resume": SWITCH,
    "workers": NUMBER,
    "asynchronous": SWITCH,
    **_EVALUATION,
}
_FIT = {"data": TEXT, "y": TEXT, "sigma": TEXT, "x": TEXT, "loss": TEXT, "f_scale": NUMBER}
_FIT |= {"absolute_sigma": SWITCH}

_HOMES = {"[objective]": _OBJECTIVE, "[run]": _RUN, "[fit]": _FIT, "a variable": _VARIABLE}
_HOMES |= {"[[constraints]]": _CONSTRAINT, "the top of the file, before any table": _TOP}
# Other words for the same, which no likeness of spelling would find.
_MEANT = {"budget": "max_evals", "maxfev": "max_evals", "log": "log_scale", "x0": "start"}
_MEANT |= {"lb": "min", "ub": "max", "lower": "min", "upper": "max", "options": "settings"}
_MEANT |= {"program": "command", "ranks": "workers", "fun": "function", "parameters": "variables"}
_MEANT |= {"model": "objective", "formula": "expression", "file": "data"}
_MEANT |= {"values": "choices", "choice": "choices", "categories": "choices"}


def merged(args: Namespace) -> Namespace:
    """The flags. If PROBLEM is a run file, with its values wherever they give none."""
    if args.title or not (args.problem or "").lower().endswith(".toml"):
        return with_variable_flags(args)
    if args.variables:
        raise InputError(f"give the variables in {args.problem}, and not by --variable")
    path = Path(args.problem).expanduser()
    text = read_text(path, MAX_BYTES)
    try:
        entries = _read(content := parsed(text), path.absolute().parent)
    except InputError as error:
        raise InputError(f"{args.problem}: {error}") from None
    may_be_garbled = not str(content).isascii() and encoding_of(path.read_bytes()) == "cp1252"
    if may_be_garbled and launcher.is_first():
        warn(f"{path} is not UTF-8; reading it as Windows-1252")
    given = {name: value for name, value in vars(args).items() if value is not None}
    given = {name: value for name, value in given.items() if value is not False}
    for name in ("problem", "base", "args", "declared", "sources"):  # the last four have no flags
        del given[name]
    for name in given.keys() & {"program", "model"}:
        raise InputError(f"{args.problem} names the objective, so leave out --{name}")
    if entries.get("declared") and "bounds" in given:
        raise InputError(f"{args.problem} has steps or choices, so leave out --bounds")
    for name in ("set", "constraints"):
        given[name] = [*entries[name], *given.get(name, ())]
    return Namespace(
        **vars(args)
        | {"problem": None, "title": args.problem, "sources": [path.absolute()]}
        | entries
        | given
    )


def _read(content: dict[str, Any], base: Path) -> dict[str, Any]:
    top = _checked(content, _TOP, "the file")
    if top.get("format", FORMAT) != FORMAT:
        raise InputError(f"format {top['format']} needs a later treema-mpi")
    run = _checked(top.get("run", {}), _RUN, "[run]")
    for name in run.keys() & {"output", "known"}:
        run[name] = _beside(base, run[name])
    objective = _objective(_checked(top.get("objective", {}), _OBJECTIVE, "[objective]"), base)
    for name in run.keys() & objective.keys():
        raise InputError(f"{name} is given in both [objective] and [run]")
    return {
        "ranks": run.pop("workers", None),
        **run,
        **_variables(top.get("variables", {})),
        **objective,
        **(_fit(_checked(top["fit"], _FIT, "[fit]"), base) if "fit" in top else {}),
        "constraints": [_constraint(entry, base) for entry in top.get("constraints", ())],
        "set": [
            (_plain(name), _function(value, base) if values.names_a_function(value) else value)
            for name, value in _settings(top.get("settings", {}))
        ],
        "base": base,
    }


def _settings(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads a name such as ils.share, unless it is in quotes, as a table."""
    for name, value in table.items():
        if isinstance(value, dict) and value:
            yield from ((f"{name}.{key}", each) for key, each in value.items())
        else:
            yield name, value


def _plain(key: str) -> str:
    return re.sub(r"[- ]", "_", key.strip().lower())


def _checked(table: Mapping[str, Any], kinds: Mapping[str, Kind], where: str) -> dict[str, Any]:
    entries = {}
    for written, value in table.items():
        if (key := _plain(written)) not in kinds:
            raise _misplaced(written, kinds, where)
        if key in entries:
            raise InputError(f"{where} has {key} twice")
        if type(value) not in kinds[key].types:
            raise InputError(f"{key} in {where} must be {kinds[key].words}, not {value!r:.80}")
        try:
            entries[key] = values.duration(str(value)) if kinds[key] is TIME else value
        except ArgumentTypeError as error:
            raise InputError(f"{key} in {where}: {error}") from None
    return entries


def _misplaced(written: str, kinds: Mapping[str, Kind], where: str) -> InputError:
    key = _MEANT.get(_plain(written), _plain(written))
    if kinds is _VARIABLE and key in ("min", "max"):
        key = "bounds"
    if key in kinds:
        return InputError(f"unknown key in {where}: {written!r}. Did you mean {key!r}?")
    if home := next((home for home, keys in _HOMES.items() if key in keys), None):
        return InputError(f"unknown key in {where}: {written!r}. {key!r} belongs in {home}.")
    return unknown(f"key in {where}:", written, kinds)


def _variables(table: Mapping[str, Any]) -> dict[str, Any]:
    variables: list[tuple[str, dict[str, Any]]] = []
    for name, entry in table.items():
        if isinstance(entry, list) and entry and all(isinstance(each, str) for each in entry):
            entry = {"choices": entry}
            if len(table[name]) == 2 and all(map(_NUMERAL.fullmatch, table[name])):
                raise InputError(f"variable {name!r} needs bounds of two numbers, without quotes")
        elif not isinstance(entry, dict):
            entry = {"bounds": entry if isinstance(entry, list) else [entry, entry]}
            if not isinstance(table[name], list) and (key := _plain(name)) in (*_RUN, "bounds"):
                hint = "belongs in [run]" if key in _RUN else "is given for each variable"
                raise InputError(f"{name!r} in [variables] would be a fixed variable; it {hint}")
        entry = _checked(entry, _VARIABLE, f"variable {name!r}")
        count = entry.get("count")
        if count is not None and count not in range(1, MAX_COUNT + 1 - len(variables)):
            raise InputError(
                f"count of {name!r} must be whole, and give 1 to {MAX_COUNT:,} variables"
            )
        variables += (
            [(f"{name}{j}", entry) for j in range(int(count))] if count else [(name, entry)]
        )
    return as_flags(variables) if variables else {}


def _objective(entries: dict[str, Any], base: Path) -> dict[str, Any]:
    if "expression" in entries and entries.keys() & {"function", "command"}:  # over their outputs
        if "objective" in entries:
            raise InputError("[objective] has both objective and expression, which mean the same")
        entries["objective"] = entries.pop("expression")
    if "objective" in entries:
        entries["objective"] = [entries["objective"]]
    if len(sources := [key for key in _SOURCES if key in entries]) != 1:
        raise InputError(f"[objective] needs exactly one of {', '.join(_SOURCES)}")
    if sources != ["command"] and (stray := [key for key in _PROGRAM if key in entries]):
        raise InputError(f"{stray[0]} in [objective] goes with a command")
    if "function" in entries:
        entries["problem"] = _function(entries.pop("function"), base)
    entries["program"] = entries.pop("command", None)
    return entries


def _fit(entries: dict[str, Any], base: Path) -> dict[str, Any]:
    if not entries.get("data"):
        raise InputError('[fit] needs the observations, as in data = "data.csv"')
    return entries | {"data": _beside(base, entries["data"])}


def _constraint(entry: Any, base: Path) -> Any:
    if isinstance(entry, str):
        return entry
    if not isinstance(entry, dict):
        raise InputError(
            f'a constraint must be a table or text such as "a <= b", not {entry!r:.80}'
        )
    entry = _checked(entry, _CONSTRAINT, "[[constraints]]")
    if ("expression" in entry) + ("function" in entry) + any(key in entry for key in _READING) != 1:
        raise InputError(
            "each of [[constraints]] needs exactly one of expression, function, or a label, "
            "pattern or value_file of the command's output"
        )
    if "equals" in entry and ("min" in entry or "max" in entry):
        raise InputError("a constraint has either equals, or min and max")
    if "expression" not in entry and not entry.keys() & {"min", "max", "equals"}:
        raise InputError("each of [[constraints]] needs min, max or equals")
    if "function" in entry:
        entry["function"] = _function(entry["function"], base)
    return entry


def _function(spec: str, base: Path) -> str:
    source, colon, name = spec.rpartition(":")
    if not colon:
        raise InputError(
            f"function must be like model.py:cost or package.module:cost, not {spec!r}"
        )
    return f"{_beside(base, source)}:{name}" if values.names_a_file(source) else spec


def _beside(base: Path, path: str) -> str:
    return path and os.path.join(base, os.path.expanduser(path))
