"""Where one rank runs programs during one run: their folders, environment and processes."""

import math
import os
import select
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property

from ...support.errors import InputError, Interrupted
from ...support.notices import say_once
from ...support.processes import Reaper, kill_offspring, offspring, signal_group
from ..children import SIGNAL_LAG_SECONDS
from .environment import clean_environment, shielded
from .failures import STDERR, STDOUT, Failures

GRACE_SECONDS = 1.0  # from SIGTERM to SIGKILL, for an mpirun or srun to end its remote ranks
OVERTIME_SECONDS = 0.25  # after max_time, in which a quick evaluation can still end
MAX_TIMEOUT = 2e6  # seconds; poll counts milliseconds in 32 bits

# A program finds the run through this, also when it is called from inside the user's function.
_current: ContextVar["ProgramRunner | None"] = ContextVar("runner", default=None)


def new_token() -> str:
    return os.urandom(6).hex()


# Of the calls outside any run, which share the bound on disk use.
_LOOSE_FAILURES = Failures(None, new_token())
_shown_places: set[tuple[str, ...]] = set()  # each with its run's token


class ProgramRunner:
    """Nothing is made or started until the first program runs."""

    def __init__(
        self,
        failures: Failures = _LOOSE_FAILURES,
        names: Sequence[str] | None = None,
        is_stopping: Callable[[], bool] | None = None,
        shows_places: bool = True,
    ) -> None:
        """With no arguments, it serves one call outside any run.

        Of a run's ranks, only one `shows_places`: it tells the user where the values were read.
        """
        self._shows_places = shows_places
        self.is_one_of_several = False  # other evaluations run beside this runner's
        self.keeps_folder = False  # until the run has seen whether that evaluation is its best
        self.last_folder = ""
        self.failures = failures
        self.names = names
        self._is_stopping = is_stopping
        self.mark = f"TREEMA_STARTED_{new_token()}"
        self._reaper: Reaper | None = None
        self._scratch = ""
        self._count = 0
        self._pid = os.getpid()
        self._timeout = self._deadline = math.inf

    def is_first_reading(self, places: Sequence[str]) -> bool:
        """Return whether places are yet to be shown in this run; they then count as shown."""
        is_new = (key := (self.failures.token, *places)) not in _shown_places
        _shown_places.add(key)
        return is_new and self._shows_places

    def limit(self, timeout: float | None, deadline: float) -> None:
        """The run's `timeout`. With one, its `max_time` ends evaluations too, at `deadline`."""
        if timeout:
            self._timeout, self._deadline = timeout, deadline + OVERTIME_SECONDS

    def seconds_allowed(self) -> float:
        """For an evaluation that begins now."""
        return max(min(self._timeout, self._deadline - time.perf_counter()), 0.0)

    def check_deadline(self) -> None:
        """An evaluation that the run's own end has cut short says nothing about its point."""
        if time.perf_counter() >= self._deadline:
            raise Interrupted

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)
            self.close()

    def close(self) -> None:
        if self._reaper:
            self._reaper.close()
        elif self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    @contextmanager
    def working_folder(self) -> Iterator[str]:
        """Make a new, empty folder for one evaluation."""
        if not self._scratch:
            self._scratch = tempfile.mkdtemp(prefix="treema-work-")
            if self._is_stopping:
                self._reaper = Reaper(self.mark, self._scratch)
        self.discard_folder()
        self._count += 1
        os.mkdir(folder := f"{self._scratch}/{self._count}")
        self.last_folder = folder
        try:
            yield folder
        finally:
            if not self.keeps_folder:
                self.discard_folder()

    def discard_folder(self) -> None:
        if folder := self.last_folder:
            self.last_folder = ""
            shutil.rmtree(folder, ignore_errors=True)

    @cached_property
    def _environment(self) -> dict[str, str]:
        return clean_environment() | {self.mark: "1"}

    def run(self, words: list[str], folder: str, stdin: str | None, timeout: float) -> str | None:
        """Run a command to its end, and leave none of its children. Returns why it failed."""
        process = self._start(words, folder, stdin)
        status, timeout = None, min(timeout, self.seconds_allowed())
        try:
            if self._reaper:
                self._reaper.watch([process.pid])
            status = _wait(process, timeout)
        finally:
            if status is None:
                self._end(process)
            signal_group(process.pid, signal.SIGKILL)
            if self._reaper:
                self._reaper.watch([])
        if status is None:
            self.check_deadline()
            return f"it passed its time limit of {timeout:g} s"
        if status:
            self._abandon_if_stopping(status)
        if status < 0:
            return f"it was killed by signal {-status} ({signal.strsignal(-status)})"
        return f"it exited with status {status}" if status else None

    def _start(self, words: list[str], folder: str, stdin: str | None) -> "subprocess.Popen[bytes]":
        # Files, not pipes: no amount of output can block the program, or fill our memory.
        with (
            open(f"{folder}/{stdin}" if stdin else os.devnull, "rb", buffering=0) as source,
            open(f"{folder}/{STDOUT}", "wb", buffering=0) as out,
            open(f"{folder}/{STDERR}", "wb", buffering=0) as err,
        ):
            try:
                return subprocess.Popen(
                    shielded(words),
                    stdin=source,
                    stdout=out,
                    stderr=err,
                    cwd=folder,
                    env=self._environment | {"PWD": folder},
                    start_new_session=True,  # Ctrl-C lets the evaluation finish
                )
            except OSError as error:
                error.add_note("The program, or the interpreter in its first line, cannot start.")
                raise

    def _end(self, process: "subprocess.Popen[bytes]") -> None:
        family = [process.pid, *offspring([process.pid], self.mark)]  # before any is orphaned
        signal_group(process.pid, signal.SIGTERM)
        try:
            _wait(process, GRACE_SECONDS)
        finally:
            kill_offspring(family, self.mark)
            process.wait()

    def _abandon_if_stopping(self, status: int) -> None:
        """A program that the job's own end has killed says nothing about its point."""
        if not self._is_stopping:
            return
        if abs(status) % 128 in (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
            time.sleep(SIGNAL_LAG_SECONDS)
        if self._is_stopping():
            raise Interrupted


@contextmanager
def current() -> Iterator[ProgramRunner]:
    if os.name != "posix":
        raise InputError("external programs need Linux or macOS; on Windows, use WSL")
    if (runner := _current.get()) and runner._pid == os.getpid():
        yield runner
    else:
        with closing(ProgramRunner()) as runner:
            yield runner


def _wait(process: "subprocess.Popen[bytes]", seconds: float) -> int | None:
    """The exit status, or None if time ran out."""
    if seconds > MAX_TIMEOUT:
        return process.wait()
    with suppress(OSError, AttributeError):  # Popen's own timed wait polls, and would add 1 ms
        ended, handle = select.poll(), os.pidfd_open(process.pid)
        try:
            ended.register(handle, select.POLLIN)
            return process.wait() if ended.poll(1000 * seconds) else None
        finally:
            os.close(handle)
    say_once("this system has no pidfd_open, so a program's timeout adds up to 50 ms to its runs")
    with suppress(subprocess.TimeoutExpired):
        return process.wait(seconds)
    return None
