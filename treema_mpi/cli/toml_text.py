"""Parsing TOML as people type it."""

import re
import tomllib
from contextlib import suppress
from typing import Any

from ..errors import InputError

# Comments and strings, of which only those in double quotes have escapes.
_QUOTED = re.compile(
    r"#[^\n]*|'''.*?'{3,5}|'[^'\n]*'" r'|"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^\\"\n])*"', re.S
)
_CONTROLS = {"b": "backspace", "t": "tab", "n": "line break", "f": "form feed"}
_CONTROLS |= {"r": "carriage return", "e": "terminal escape"}
_BACKSLASH_REMEDY = "Write / in a path, or use 'single quotes', which keep a backslash as it is"


def parsed(text: str) -> dict[str, Any]:
    _refuse_control_escapes(text)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:  # text copied from a web page
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = f"\n  {text.split(chr(10))[int(place[1]) - 1].strip()[:200]}" if place else ""
        remedy = f"\n{_BACKSLASH_REMEDY}" if "\\" in line else ""
        raise InputError(f"not valid TOML: {error}{line}{remedy}") from None


def _refuse_control_escapes(text: str) -> None:
    for string in _QUOTED.finditer(text):
        for escape in re.finditer(r"\\(.)", string[0]) if string[0][0] == '"' else ():
            if escape[1] in _CONTROLS:
                line = text.count("\n", 0, string.start() + escape.start()) + 1
                raise InputError(
                    f"line {line}: in {string[0][:200]}, TOML reads {escape[0]} as a "
                    f"{_CONTROLS[escape[1]]}. {_BACKSLASH_REMEDY}"
                )
