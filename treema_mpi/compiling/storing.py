"""numba's cache, made safe against damage, full disks and concurrent writers."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching, ccallback, dispatcher
from numba.core.runtime import rtsys

from . import files, folders
from .keys import digest


@contextmanager
def cached_in(place: Path, function: Callable[..., Any]) -> Iterator[None]:
    """Keep `function` in `place` if it is declared in the block. Others keep numba's cache."""

    def new_cache(declared: Callable[..., Any]) -> Any:
        return _Cache(declared, place) if declared is function else caching.FunctionCache(declared)

    # A cfunc is compiled as it is declared, so its cache cannot be replaced afterwards.
    modules: list[Any] = [dispatcher, ccallback]
    for module in modules:
        module.FunctionCache = new_cache
    try:
        yield
    finally:
        for module in modules:
            module.FunctionCache = caching.FunctionCache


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
            files.warn_once("folder", f"{text} {folders.REMEDY}")
            files.release_locks()  # or the others would wait only to compile one after another


class _Serializer(caching.CompileResultCacheImpl):
    """Turns machine code into data and back. It is its own locator, with nothing to locate."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file = function.__code__.co_filename
        self._lineno = function.__code__.co_firstlineno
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
        if files.is_intact(path):
            files.used.add(path)
            with suppress(Exception):  # a signature can name a class that has moved since
                return load()
            return None
        folder = path.parents[1]
        files.warn_once("damage", f"rebuilding the damaged kernels in {folder}", any_rank=True)
        for broken in files.damaged(folder):
            with suppress(OSError):
                broken.unlink()
        return None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        files.used.add(Path(filepath))
        yield (buffer := io.BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(buffer.getvalue() + files.checksum(buffer.getvalue()))
