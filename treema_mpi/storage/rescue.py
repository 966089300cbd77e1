"""A stand-in for the journal in a run without a folder, so that a crash loses nothing costly."""

import os
import secrets
import shutil
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ..problem.outcomes import Outcomes
from ..support.notices import say, warn
from . import layout
from .files import replace_file
from .journal import Journal

WORTH_SECONDS = 5.0  # of one rank's evaluations, from which they are kept on disk
WORTH_SECONDS_AT_A_FAULT = 1.0
MOST_HELD_BYTES = 64_000_000


class RescuePlan(NamedTuple):
    folder: Path
    empty_result: str  # which tells a reader what the journal's numbers mean


def new_folder() -> Path:
    """Return a place that outlasts a job and a reboot, and that a cluster's nodes share."""
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    name = f"{datetime.now():%Y-%m-%d-%H%M%S}-{secrets.token_hex(4)}"
    return Path(state, "treema-mpi", name).absolute()


class Rescue:
    """It holds a rank's evaluations in memory until they are worth a folder that `known` reads."""

    def __init__(self, plan: RescuePlan, rank: int, is_fit: bool) -> None:
        (self.folder, self._empty_result), self._rank, self._is_fit = plan, rank, is_fit
        self._held: list[tuple[Outcomes, float]] = []
        self._seconds, self._bytes = 0.0, 0
        self._journal: Journal | None = None
        self._is_broken = False

    def append(self, outcomes: Outcomes, seconds: float) -> None:
        if not self._is_broken:
            self._held.append((outcomes, seconds))
            self._seconds += seconds
            self._bytes += outcomes.points.nbytes + outcomes.outputs.nbytes
        if self._journal or self._seconds >= WORTH_SECONDS or self._bytes > MOST_HELD_BYTES:
            self.write()

    def write(self, result: str = "") -> None:
        """Put what it holds on disk. The run did not ask for this, so a fault does not end it."""
        held, self._held = self._held, []
        if self._is_broken:
            return
        try:
            self._journal = self._journal or self._open()
            for each in held:
                self._journal.append(*each)
            if result and (self.folder / layout.RESULT).exists():  # or its maker is writing one
                replace_file(self.folder / layout.RESULT, result)
        except OSError as error:
            self._is_broken = True
            warn(f"a crash would lose this run's evaluations, so give it an output folder: {error}")

    def _open(self) -> Journal:
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        self.folder.mkdir(0o700, exist_ok=True)
        try:
            (self.folder / layout.JOURNAL).mkdir()
        except FileExistsError:  # another rank came first
            pass
        else:
            replace_file(self.folder / layout.RESULT, self._empty_result)
            say(f"until this run ends, its evaluations are kept in {self.folder}")
        return Journal(self.folder / layout.JOURNAL, 1, self._rank, self._is_fit)

    def close(self, has_ended_well: bool) -> None:
        is_worth = self._seconds >= WORTH_SECONDS_AT_A_FAULT or (
            self._held and self.folder.exists()
        )
        if is_worth and not has_ended_well:
            self.write()
        if self._journal:
            self._journal.close()
            if has_ended_well:
                shutil.rmtree(self.folder, ignore_errors=True)
