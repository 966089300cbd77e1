"""Digests of the sources that a kernel's machine code depends on.

numba watches only the file that defines a function, and would miss a change to its callees.
"""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:16]


@cache
def module_key(module: Path) -> str:
    """Changes with a module's source, and with that of the modules it imports."""
    found, fresh = set(), {module}
    while fresh:
        found |= fresh
        fresh = {path for source in fresh for path in _imported_by(source)} - found
    return digest(map(_content, sorted(found)))


@cache
def package_key() -> str:
    """Changes with any source."""
    return digest(map(_content, _modules()))


@cache
def current_keys() -> set[str]:
    return {package_key(), *map(module_key, _modules())}


def _modules() -> list[Path]:
    return sorted(path for path in PACKAGE.rglob("*.py") if path.is_file())


@cache
def _content(module: Path) -> str:
    return hashlib.sha256(module.read_bytes()).hexdigest()


@cache
def _imported_by(module: Path) -> list[Path]:
    paths = []
    for dots, name, members in _OWN_IMPORT.findall(module.read_bytes()):
        place = module.parents[len(dots) - 1].joinpath(*name.decode().split("."))
        if place.is_dir():
            for member in re.findall(r"\w+", members.decode()):
                own_file = place / f"{member}.py"
                paths.append(own_file if own_file.is_file() else place / "__init__.py")
        else:
            paths.append(place.with_suffix(".py"))
    return [path for path in paths if path.is_file()]
