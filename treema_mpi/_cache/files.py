"""numba's cache files, made safe against damage, full disks and concurrent writers."""

import io
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from numba.core import caching, ccallback, dispatcher
from numba.core.runtime import rtsys

from ..notices import warn
from . import folders
from .keys import digest, module_key

used: set[Path] = set()  # the files of the kernels that this process has loaded or compiled
held_while_writing: list[IO[str]] = []  # the locks on which other processes wait for these files
_said: set[str] = set()


@contextmanager
def own_cache(function: Callable[..., Any]) -> Iterator[bool]:
    """Give `function` our cache if it is declared here; the user's functions keep numba's."""
    folder, trouble = folders.chosen()
    if trouble:
        warn_once("folder", trouble)
    if folder is None:
        yield False
        return
    place = folder / module_key(Path(function.__code__.co_filename))

    def new_cache(declared: Callable[..., Any]) -> Any:
        return _Cache(declared, place) if declared is function else caching.FunctionCache(declared)

    # A cfunc is compiled as it is declared, so its cache cannot be replaced afterwards.
    modules: list[Any] = [dispatcher, ccallback]
    for module in modules:
        module.FunctionCache = new_cache
    try:
        yield True
    finally:
        for module in modules:
            module.FunctionCache = caching.FunctionCache


def warn_once(topic: str, text: str, *, any_rank: bool = False) -> None:
    """By default only the first rank speaks, of a fault that all of them meet."""
    from ..execution import launcher  # at the top, it would be part of every kernel's key

    if topic not in _said and (any_rank or launcher.is_first()):
        _said.add(topic)
        warn(text)


def release_locks() -> None:
    for lock in held_while_writing:
        lock.close()


# A child that another thread forks would hold them for as long as it lives.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=release_locks)


def is_intact(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return content[-4:] == _checksum(content[:-4])


def damaged(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*/*.nb[ic]") if not is_intact(path)]


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(4)  # from 1, or four zero bytes would pass


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        # Not numba's own, which looks for a folder, and fails if it cannot write there.
        code = function.__code__
        self._name, self._py_func, self._cache_path = repr(function), function, str(folder)
        self._impl = _Serializer(function)
        name = f"{Path(code.co_filename).stem}.{code.co_name}-{code.co_firstlineno}"
        self._cache_file = _Files(str(folder), name, source_stamp=folder.name)
        self.enable()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's own would first load its whole compiler, which takes longer than all else."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            place = Path(self.cache_path).parent
            text = f"cannot keep kernels in {place} ({error.strerror}), so later runs compile too."
            warn_once("folder", f"{text} {folders.REMEDY}")
            release_locks()  # or the others would wait only to compile one after another


class _Serializer(caching.CompileResultCacheImpl):
    """Turns machine code into data and back. It is its own locator, with nothing to locate."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file, self._lineno = (
            function.__code__.co_filename,
            function.__code__.co_firstlineno,
        )
        self._locator = self

    def ensure_cache_path(self) -> None:
        pass


class _Files(caching.IndexDataCacheFile):
    """One kernel's index, and a data file for each of its signatures. All end in a checksum."""

    def save(self, key: Any, data: Any) -> None:
        Path(self._cache_path).mkdir(parents=True, exist_ok=True)
        # numba takes the first free number, which two processes can give to different signatures.
        name = self._data_name(int(digest([key]), 16))
        self._save_index(self._load_index() | {key: name})
        self._save_data(name, data)

    def _load_index(self) -> Any:
        return self._read(Path(self._index_path), super()._load_index) or {}

    def _load_data(self, name: str) -> Any:
        load = super()._load_data
        return self._read(Path(self._data_path(name)), lambda: load(name))

    def _read(self, path: Path, load: Callable[[], Any]) -> Any:
        """None if the file is missing or damaged. Damaged machine code could crash the process."""
        if not os.path.exists(path):
            return None
        if is_intact(path):
            used.add(path)
            with suppress(Exception):  # a signature can name a class that has moved since
                return load()
            return None
        folder = path.parents[1]
        warn_once("damage", f"rebuilding the damaged kernels in {folder}", any_rank=True)
        for broken in damaged(folder):
            with suppress(OSError):
                broken.unlink()
        return None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        used.add(Path(filepath))
        yield (buffer := io.BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(buffer.getvalue() + _checksum(buffer.getvalue()))
