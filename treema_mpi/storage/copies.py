"""The copies that let a run folder stand alone: the job's files, and its best working folder."""

import hashlib
import math
import shutil
from pathlib import Path

from ..call.request import Request
from ..objectives.external.failures import EARLY_BYTES, copy_within
from ..objectives.external.program import Program
from ..objectives.external.redaction import MASK, secrets_of
from ..objectives.external.runner import ProgramRunner
from ..objectives.external.user_files import write
from ..problem import Floats
from ..support.notices import say_once
from . import layout

_OURS = ".treema"  # marks a folder as no user's own; in `best`, it names the point


def keep_inputs(request: Request) -> None:
    """Copy the run file and the templates as they are now, but for the secrets of a command."""
    assert request.output
    command = request.fun._command if isinstance(request.fun, Program) else None
    secrets = sorted(secrets_of(command.typed) if command else (), key=len, reverse=True)
    paths = dict.fromkeys([*request.sources, *(command.sources if command else ())])
    home = request.sources[0].parent if request.sources else command.base if command else Path()
    folder, room = request.output / layout.INPUTS, EARLY_BYTES
    if any(path.is_relative_to(folder) for path in paths):  # it is resumed from those copies
        return
    if paths and folder.exists() and not (folder / _OURS).exists():
        return say_once(f"{folder} is not this run's, and gets no copies of the job's files")
    for path in paths:
        name = path.relative_to(home) if path.is_relative_to(home) else Path(path.name)
        target = folder / (path.name if ".." in name.parts else name)
        try:
            if (room := room - path.stat().st_size) < 0:
                return say_once(f"{folder} gets no copy of {path.name}: it is too large")
            content = path.read_bytes()
            for secret in secrets:
                content = content.replace(secret.encode(errors="replace"), MASK.encode())
            target.parent.mkdir(parents=True, exist_ok=True)
            (folder / _OURS).touch()
            target.unlink(missing_ok=True)
            write(target, content, path.stat().st_mode)
        except OSError as error:
            say_once(f"{folder} gets no copy of {path.name}: {error.strerror}")


class Candidates:
    """Each rank keeps the working folder of its own best evaluation, until `keep_best` chooses.

    Under noise the answer is the point that is repeated at the end, so each keeps its latest.
    """

    def __init__(self, request: Request, runner: ProgramRunner) -> None:
        assert request.output
        self._request, self._runner, self._home = request, runner, request.output
        self._score, self._kept = math.inf, Path()
        runner.keeps_folder = True

    def offer(self, x: Floats, record: Floats) -> None:
        """Take the evaluation that has just ended, if it has run a program."""
        if not (source := self._runner.last_folder):
            return
        score = float(self._request.ranking.scores(record[None])[0])
        if score < (math.inf if self._request.noisy else self._score):
            self._replace(Path(source), _candidate(self._home, x))
            self._score = score
        self._runner.discard_folder()

    def _replace(self, source: Path, place: Path) -> None:
        try:
            place.parent.mkdir(0o700, exist_ok=True)
            place.mkdir(0o700)  # as private as the working folder was
            copy_within(source, place, EARLY_BYTES)
        except FileExistsError:  # another rank has that point
            return
        except OSError as error:
            shutil.rmtree(place, ignore_errors=True)
            return say_once(f"the best working folder could not be kept: {error.strerror}")
        if self._kept.name:
            shutil.rmtree(self._kept, ignore_errors=True)
        self._kept = place


def keep_best(folder: Path, x: Floats) -> None:
    """Leave `best` with the working folder of `x`, or else leave none."""
    best, own = folder / layout.BEST, _candidate(folder, x)
    mark = best / _OURS
    try:
        if mark.exists() and (own.exists() or mark.read_text() != own.name):
            shutil.rmtree(best)
        if own.exists() and not best.exists():  # a folder of the user's stays
            (own / mark.name).write_text(own.name)
            own.rename(best)
        shutil.rmtree(own.parent, ignore_errors=True)
    except OSError as error:
        say_once(f"the best working folder could not be kept: {error.strerror}")


def _candidate(folder: Path, x: Floats) -> Path:
    return folder / layout.CANDIDATES / hashlib.sha256((x + 0.0).tobytes()).hexdigest()[:16]
