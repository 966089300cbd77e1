"""One process of a host compiles, while the others wait and then load."""

import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._locks import acquire
from . import files, folders
from .keys import package_key

_built: set[str] = set()  # by this process, which need not check their files again


def once_per_host(
    name: str, build: Callable[[], object], announce: Callable[[], None] = lambda: None
) -> None:
    """Call `build` so that one process of this host compiles, and the others wait and load."""
    folder, _ = folders.chosen()
    if folder and name not in _built:
        _built.add(name)
        if not _is_complete(ready := folder / package_key() / f"{name}.ready"):
            with _turn(folder):
                if not _is_complete(ready):
                    announce()
                    build()
                    _record(ready)
                    return
    build()


def is_warm() -> bool:
    folder, _ = folders.chosen()
    return folder is not None and any(map(_is_complete, folder.glob(f"{package_key()}/*.ready")))


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Hold this host's lock, unless this process has it already."""
    with ExitStack() as turn:
        if not files.held_while_writing:
            try:
                file = turn.enter_context((folder / f"{socket.gethostname()}.lock").open("a"))
                acquire(file.fileno(), wait=True)
                files.held_while_writing.append(file)
                turn.callback(files.held_while_writing.clear)
            except OSError as error:
                text = f"cannot lock a file in {folder} ({error.strerror}), so every rank compiles"
                files.warn_once("lock", text)
        yield


def _record(ready: Path) -> None:
    """List the files that a build needed."""
    names = [f"{path.parent.name}/{path.name}" for path in sorted(files.used)]
    with suppress(OSError):  # the next process then takes a turn to find the kernels there
        ready.parent.mkdir(exist_ok=True)
        ready.write_text("\n".join([*names, "end"]))


def _is_complete(ready: Path) -> bool:
    try:
        *names, last = ready.read_text().split("\n")
    except (OSError, ValueError):
        return False
    return last == "end" and all(files.is_intact(ready.parents[1] / name) for name in names)
