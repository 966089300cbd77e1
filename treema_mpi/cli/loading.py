"""From PROBLEM, --dim and --bounds to a function and its box."""

import sys
from functools import reduce
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from ..problem.settings import whole_number
from ..problem.variables import MAX_VARIABLES
from ..support.errors import InputError, unknown
from ..support.text import decode, encoding_of
from .values import names_a_file, names_a_function

Pairs = list[tuple[float, float]]

_modules: dict[tuple[Path, bytes], ModuleType] = {}


def load_problem(
    spec: str, dim: Any, bounds: Pairs | None, base: Path, unbounded: Pairs
) -> tuple[Any, Any]:
    """`unbounded` is for a function that has a start, and no bounds from anywhere."""
    dim = _dimension(dim, bounds)
    is_own = names_a_function(spec)
    if not is_own and spec.startswith((".", "/")):
        raise InputError(f"PROBLEM is no .toml or .py file; for a program, use --program {spec}")
    fun = load_function(spec, base) if is_own else _built_in(spec, dim)
    if not bounds and getattr(fun, "bounds", None) is None:
        bounds = unbounded
    return _with_bounds(spec, fun, _dimension(dim, bounds), bounds)


def _built_in(name: str, dim: int | None) -> Any:
    from .. import problems  # and with them numba

    return problems.get(name, dim)


def spread(bounds: Pairs, dim: Any) -> Pairs:
    """One interval stands for all variables."""
    return bounds * ((_dimension(dim, bounds) or 1) // len(bounds))


def count_of(bounds: Any) -> int:
    """Of the variables. A function's own bounds may be SciPy's, which have no length."""
    return len(getattr(bounds, "lb", bounds))


def _dimension(dim: Any, bounds: Pairs | None) -> int | None:
    if dim is not None:
        dim = whole_number("--dim", dim, 1, MAX_VARIABLES)
    if bounds and len(bounds) > 1:
        if dim not in (None, len(bounds)):
            raise InputError(f"--dim is {dim}, but --bounds has {len(bounds)} intervals")
        dim = len(bounds)
    return dim


def _with_bounds(spec: str, fun: Any, dim: int | None, bounds: Pairs | None) -> tuple[Any, Any]:
    own_bounds = getattr(fun, "bounds", None)
    if bounds and len(bounds) == 1:
        return fun, bounds * (dim or (1 if own_bounds is None else count_of(own_bounds)))
    if not bounds and own_bounds is None:
        raise InputError(f"{spec} needs --bounds, as in --dim 3 --bounds -5:5, or [variables]")
    if not bounds and dim not in (None, count := count_of(own_bounds)):
        raise InputError(f"{spec} has bounds for {count} variables, not {dim}; give --bounds too")
    return fun, bounds or own_bounds


def load_function(spec: str, base: Path) -> Any:
    """`base` is where to look first for a module."""
    source, _, name = spec.rpartition(":")
    if not source or not name:
        raise InputError(f"name the function too, as in {spec.rstrip(':')}:cost")
    is_file = names_a_file(source)
    if is_file and not Path(source).expanduser().is_file():
        raise InputError(f"there is no file {source}")
    try:
        module = (
            _run_file(Path(source).expanduser().resolve()) if is_file else _import(source, base)
        )
    except (Exception, SystemExit) as error:
        own_fault = not (
            isinstance(error, ModuleNotFoundError) and source.startswith(str(error.name))
        )
        problem = InputError(f"could not load {source}: {type(error).__name__}: {error}")
        raise problem from (error if own_fault else None)
    try:
        fun = reduce(getattr, name.split("."), module)
    except AttributeError:
        known = [key for key, value in vars(module).items() if callable(value)]
        raise unknown(f"function in {source}:", name, known) from None
    if not callable(fun):
        raise InputError(f"{spec} is a {type(fun).__name__}, not a function")
    return fun


def _import(name: str, base: Path) -> ModuleType:
    sys.path.insert(0, str(base.absolute()))  # as `python -m` does, and the script does not
    return import_module(name)


def _run_file(path: Path) -> ModuleType:
    """Import a file as Python would run it, but also when it was saved as UTF-16."""
    raw = path.read_bytes()
    if (path, raw) in _modules:  # the objective and a constraint may share state
        return _modules[path, raw]
    text = decode(raw) if encoding_of(raw) == "utf_16" else decode_source(raw)
    name = path.stem if path.stem not in sys.modules else f"_treema_user_{path.stem}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    sys.path.insert(0, str(path.parent))
    exec(compile(text, path, "exec"), vars(module))
    _modules[path, raw] = module
    return module
