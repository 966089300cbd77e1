"""Parsing TOML as people type it."""

import re
import tomllib
from contextlib import suppress
from typing import Any

from ..support.errors import InputError

_CONTROLS = {"\b": "b", "\t": "t", "\n": "n", "\f": "f", "\r": "r"}
_PATH_KEYS = {"output", "known", "files", "templates", "value_file", "stdin", "function", "problem"}
_PATH_KEYS |= {"data"}
_ANY = re.compile(r"[\b\t\n\f\r]")
# Elsewhere a tab or a line break may be meant, unless a file's name goes on after it.
_UNMEANT = re.compile(r"[\b\f]|(?<=[\w.:])[\t\n\r](?=[\w-]*[./\\][A-Za-z])")
_BACKSLASH_REMEDY = "Write / in a path, or use 'single quotes', which keep a backslash as it is"


def parsed(text: str) -> dict[str, Any]:
    _refuse_controls(content := _loaded(text), "", _UNMEANT, text)
    return content


def _loaded(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:  # text copied from a web page
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = f"\n  {text.split(chr(10))[int(place[1]) - 1].strip()[:200]}" if place else ""
        remedy = f"\n{_BACKSLASH_REMEDY}" if "\\" in line else ""
        raise InputError(f"not valid TOML: {error}{line}{remedy}") from None


def _refuse_controls(value: Any, key: str, pattern: re.Pattern[str], text: str) -> None:
    if isinstance(value, dict):
        for name, item in value.items():
            _refuse_controls(name, key, pattern, text)
            _refuse_controls(item, name, _ANY if name in _PATH_KEYS else pattern, text)
    elif isinstance(value, list):
        for item in value:
            _refuse_controls(item, key, pattern, text)
    elif isinstance(value, str):
        for found in pattern.finditer(value):
            escape = f"\\{_CONTROLS[found[0]]}"
            if escape + re.split(r"\W", value[found.end() :])[0] in text:  # not typed as it is
                raise InputError(
                    f"in {key} = {value[:200]!r}, TOML has read {escape} as a control character. "
                    f"{_BACKSLASH_REMEDY}"
                )
