"""Each group of kernels is compiled by one process of a host. The others take the next, or wait."""

import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from ..support.locks import acquire
from . import files, folders
from .keys import package_key
from .notice import announced

_built: set[str] = set()  # by this process, which need not check their files again
_building: list[str] = []


def once_per_host(name: str, build: Callable[[], object]) -> None:
    """Call `build` so that one process of this host compiles, and the others wait and load."""
    if name not in _built and missing([name]):
        with announced():
            compile_in_turn(name, build, wait=True)
    _built.add(name)
    build()


def compile_in_turn(name: str, build: Callable[[], object], wait: bool) -> None:
    """Unless another process has done it or, with `wait` off, is at it."""
    with turn(name, wait) as is_ours:
        if is_ours and missing([name]):
            _building.append(name)
            try:
                build()
            finally:
                _building.pop()
            _record(_list_of(name))


def missing(names: Iterable[str]) -> list[str]:
    is_intact = cache(files.is_intact)
    return [name for name in names if not _is_complete(_list_of(name), is_intact)]


def is_warm() -> bool:
    folder, _ = folders.chosen()
    return folder is not None and any(map(_is_complete, folder.glob(f"{package_key()}/*.ready")))


@contextmanager
def turn(name: str, wait: bool = True) -> Iterator[bool]:
    """Hold one of this host's locks. False if another process has it, and `wait` is off."""
    folder, _ = folders.chosen()
    with ExitStack() as held:
        is_ours = True
        if folder and not _building:  # within a build, waiting for another could deadlock
            try:
                path = folder / f"{socket.gethostname()}.{name}.lock"
                file = held.enter_context(path.open("a"))
                is_ours = acquire(file.fileno(), wait=wait)
                files.held_while_writing.append(file)
                held.callback(files.held_while_writing.remove, file)
            except OSError as error:
                text = f"cannot lock a file in {folder} ({error.strerror}), so every rank compiles"
                files.warn_once("lock", text)
        yield is_ours


def _list_of(name: str) -> Path | None:
    folder, _ = folders.chosen()
    return folder and folder / package_key() / f"{name}.ready"


def _record(ready: Path | None) -> None:
    """List the files that a build needed."""
    names = [f"{path.parent.name}/{path.name}" for path in sorted(files.used)]
    if ready:
        with suppress(OSError):  # the next process then takes a turn to find the kernels there
            ready.parent.mkdir(exist_ok=True)
            ready.write_text("\n".join([*names, "end"]))


def _is_complete(ready: Path | None, is_intact: Callable[[Path], bool] = files.is_intact) -> bool:
    if ready is None:
        return False
    try:
        *names, last = ready.read_text().split("\n")
    except (OSError, ValueError):
        return False
    return last == "end" and all(is_intact(ready.parents[1] / name) for name in names)
