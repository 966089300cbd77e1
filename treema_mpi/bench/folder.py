"""A bench's folder: one small file for each finished run, named after its case."""

from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from .. import __version__
from ..call.methods import search_versions
from ..storage.files import Damaged, read_sealed, replace_file, sealed
from ..support.errors import InputError
from ..support.locks import lock
from ..support.notices import say_once, warn
from .cases import Case, Row

VERSION = 1
MARKER, RUNS, LOCK = "bench.json", "runs", "bench.lock"
_STAMP = {"bench": VERSION, "treema": __version__, "searches": search_versions()}


class BenchFolder:
    def __init__(self, output: Any, resume: bool) -> None:
        """Create the folder if need be, and keep other jobs out of it until `close`."""
        if not isinstance(output, str | PathLike) or output == "":
            raise InputError(f"output must name a folder, not {output!r}")
        self.path = path = Path(output).expanduser().absolute()
        self._has_warned, self._held = False, ExitStack()
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._check(resume)
            file = self._held.enter_context((path / LOCK).open("a"))
        except OSError as error:
            raise InputError(f"cannot use {path} as a bench folder: {error.strerror}") from None
        if not lock(file, self._held):
            self.close()
            raise InputError(f"{path} is in use by another job")
        replace_file(path / MARKER, sealed(_STAMP))
        (path / RUNS).mkdir(exist_ok=True)

    def _check(self, resume: bool) -> None:
        names = {entry.name for entry in self.path.iterdir()}
        if not self._read(self.path / MARKER) and LOCK not in names:
            if any(not name.startswith(".") for name in names):
                raise InputError(f"{self.path} holds other files: choose a new or empty folder")
            return
        if not resume:
            raise InputError(
                f"{self.path} already holds a bench: continue it with resume=True (--resume), "
                "or choose another folder"
            )

    def close(self) -> None:
        self._held.close()

    def find(self, case: Case) -> Row | None:
        """The case's finished run. One that is damaged is made again."""
        saved = self._read(file := self._file(case))
        if saved is None and not self._has_warned and file.exists():
            self._has_warned = True
            warn(f"{file} is damaged; such runs are made again")
        return saved["row"] if saved and saved["case"] == case.key() else None

    def keep(self, case: Case, row: Row) -> None:
        replace_file(self._file(case), sealed({**_STAMP, "case": case.key(), "row": row}))

    def _file(self, case: Case) -> Path:
        return self.path / RUNS / f"{case.key()}.json"

    def _read(self, path: Path) -> dict[str, Any] | None:
        try:
            saved = read_sealed(path)
        except Damaged:
            return None
        if saved.get("bench") not in range(1, VERSION + 1):
            raise InputError(
                f"{self.path} was made by treema-mpi {saved.get('treema')} (bench format "
                f"{saved.get('bench')}), and needs that version or a later one"
            )
        searches = saved.get("searches", {})
        if any(searches.get(name, 1) != version for name, version in search_versions().items()):
            say_once(
                f"warning: {self.path} has runs by another version of the search; they are kept"
            )
        return saved
