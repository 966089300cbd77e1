"""What an objective depends on, as far as that can be seen without calling it.

The walk starts at the function, its `args` and the constraints, and follows closures, defaults,
attributes and the globals that the code names. It enters the user's code, but of installed
packages it takes only the numbers in their objects.
"""

import dis
import hashlib
import logging
import os
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from numbers import Number
from pathlib import Path, PurePath
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..call.request import Request
from ..problem.formulas import Formula

MAX_OBJECTS = 20_000
MAX_BYTES = 32_000_000  # of a larger array an even sample counts, and of a larger file its size
MAX_ITEMS = 1000  # of a collection that is not just numbers

_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
_ARRAY_PACKAGES = {"pandas", "polars", "xarray", "jax", "jaxlib", "torch"}
_OPAQUE_PACKAGES = {"ctypes", "cffi", "mpi4py", "numba", "threading", "tqdm", "unittest"}

Digests = dict[str, str]  # by a name that the user knows, such as "args[0]" or "the code of cost"


class Fingerprint:
    def __init__(self, request: Request) -> None:
        self.generators: list[Any] = []  # of random numbers; their states are no data
        self.data: set[str] = set()  # the names of what is more than text or whole numbers
        self.library_objects: dict[str, Any] = {}
        self._hashes: dict[str, Any] = {}
        self._seen: dict[int, Any] = {}  # holds each object, so that no id is used twice
        self._queue: deque[tuple[str, Any, bool]] = deque()
        for index, arg in enumerate(request.args):
            self._add(f"args[{index}]", arg)
        self._add("the objective", request.fun)
        for index, constraint in enumerate(request.constraints):
            if not (isinstance(constraint.fun, Formula) or constraint.runs_program):
                self._add(f"constraint {index}", constraint.fun)
        self._hash("the number of args", len(request.args))
        own_name = getattr(request.fun, "__name__", type(request.fun).__name__)
        self._hash("the code of the objective", own_name)
        for _ in range(MAX_OBJECTS):
            if not self._queue:
                break
            # A user's object may raise anywhere; that part of it then stays unseen.
            with suppress(Exception):
                self._visit(*self._queue.popleft())
        self.digests: Digests = {name: h.hexdigest()[:16] for name, h in self._hashes.items()}

    def _add(self, name: str, value: Any, is_own: bool = True) -> None:
        self._queue.append((name, value, is_own))

    def _hash(self, name: str, content: Any) -> None:
        if isinstance(content, bytes | float | np.floating):
            self.data.add(name)
        data = content if isinstance(content, bytes) else repr(content).encode()
        self._hashes.setdefault(name, hashlib.sha256()).update(data + b"\0")

    def _visit(self, name: str, value: Any, is_own: bool) -> None:
        package = type(value).__module__.partition(".")[0]
        if value is None or isinstance(value, Number | str | bytes | PurePath | np.generic):
            if is_own or isinstance(value, float):  # a library's integers may be addresses
                self._hash(name, value)
            if is_own and isinstance(value, str | PurePath):
                self._visit_file(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            step = 1 + value.nbytes // MAX_BYTES
            self._hash(name, (value.shape, str(value.dtype)))
            self._hash(name, value.flat[::step].tobytes())
        elif id(value) in self._seen:
            return
        elif isinstance(value, _GENERATORS):
            self._seen[id(value)] = value
            self.generators.append(value)
        elif package in _ARRAY_PACKAGES and hasattr(value, "__array__"):
            plain = value.detach().cpu() if package == "torch" else value
            self._add(name, np.asarray(plain), is_own)
        else:
            self._seen[id(value)] = value
            for part in self._parts(name, value, is_own, package):
                self._add(*part)

    def _visit_file(self, path: str | PurePath) -> None:
        if os.path.isfile(path) and (size := os.path.getsize(path)):
            self._hash(f"the file {path}", Path(path).read_bytes() if size < MAX_BYTES else size)

    def _parts(self, name: str, value: Any, is_own: bool, package: str) -> Iterator[Any]:
        if isinstance(value, np.ndarray):
            yield name, value.ravel()[:MAX_OBJECTS].tolist(), is_own
        elif isinstance(value, list | tuple | deque):
            if value and is_own and all(type(item) in (int, float) for item in value):
                yield name, np.array(value, float), is_own
            else:
                yield from ((name, item, is_own) for item in list(value)[:MAX_ITEMS])
        elif isinstance(value, set | frozenset):  # their order differs between processes
            yield name, sorted(str(x) for x in value if isinstance(x, str | Number)), is_own
        elif isinstance(value, dict):
            for key, item in list(value.items())[:MAX_ITEMS]:
                named = is_own and isinstance(key, str | int) and len(value) <= 100
                yield f"{name}[{key!r}]" if named else name, item, is_own
        elif isinstance(value, FunctionType):
            yield from self._of_function(name, value)
        elif isinstance(value, MethodType):
            yield name, (value.__func__, value.__self__), is_own
        elif isinstance(value, BuiltinMethodType) and isinstance(value.__self__, _GENERATORS):
            yield name, value.__self__, is_own
        elif isinstance(value, partial):
            yield name, (value.func, value.args, value.keywords), is_own
        elif hasattr(type(value), "_fingerprint"):  # a Program, a formula or a built-in problem
            yield name, value._fingerprint(), True
        elif package == "numba":
            yield name, getattr(value, "py_func", None), is_own
        elif isinstance(value, type):
            for base in value.__mro__:
                if is_users(sys.modules.get(base.__module__)):
                    members = {k: v for k, v in vars(base).items() if _is_written_out(k, v)}
                    yield from ((f"{base.__name__}.{k}", v, True) for k, v in members.items())
        elif isinstance(value, staticmethod | classmethod | property):
            yield name, getattr(value, "__func__", None) or getattr(value, "fget", None), is_own
        elif not isinstance(value, ModuleType | logging.Logger):
            yield from self._of_instance(name, value, package)

    def _of_instance(self, name: str, value: Any, package: str) -> Iterator[Any]:
        holds_own = package in ("types", "argparse", "functools")
        is_own = holds_own or is_users(sys.modules.get(type(value).__module__))
        if not is_own:
            self.library_objects.setdefault(f"{name} ({type(value).__name__})", value)
            if package in _OPAQUE_PACKAGES:
                return
        yield name, type(value), is_own
        slots = [slot for slot in getattr(type(value), "__slots__", ()) if hasattr(value, slot)]
        members = getattr(value, "__dict__", {}) | {slot: getattr(value, slot) for slot in slots}
        for key, member in members.items():
            yield f"{name}.{key}" if is_own else name, member, is_own

    def _of_function(self, reached_as: str, function: FunctionType) -> Iterator[Any]:
        code, names = function.__code__, function.__globals__
        is_own = not _is_installed(code.co_filename)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                yield name, cell.cell_contents, is_own
        yield function.__name__, getattr(function, "__wrapped__", None), False
        if not is_own:
            return
        defaults = function.__defaults__ or (), function.__kwdefaults__ or {}
        yield f"a default of {function.__name__}", defaults, True
        for part in _with_inner(code):
            constants = [c for c in part.co_consts if not isinstance(c, CodeType | frozenset)]
            constants = [c for c in constants if c is None or c is not function.__doc__]
            content = part.co_code + repr((part.co_names, constants)).encode()
            self._hash(f"the code of {reached_as}", content)
            for constant in constants:
                if isinstance(constant, str):
                    self._visit_file(constant)
            loads = (i.argval for i in dis.get_instructions(part) if i.opname == "LOAD_GLOBAL")
            for name in dict.fromkeys(name for name in loads if name in names):
                yield name, names[name], True
                if isinstance(module := names[name], ModuleType) and is_users(module):
                    used = (key for key in part.co_names if key in vars(module))
                    yield from ((f"{name}.{key}", vars(module)[key], True) for key in used)


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    """The names that both know, with other contents."""
    return [name for name, digest in ours.items() if theirs.get(name, digest) != digest]


def is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    return not _is_installed(vars(module).get("__file__") or "<frozen")


@cache
def _is_installed(file: str) -> bool:
    places = sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]) + os.sep, "<frozen"
    return file.startswith(places) or "-packages" in file


def _is_written_out(name: str, member: Any) -> bool:
    return not name.startswith("__") or (name == "__call__" and isinstance(member, FunctionType))


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
