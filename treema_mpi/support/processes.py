"""Ending the processes that we started, also when we are killed ourselves.

Run as a script, this file is the reaper. It imports little, to start in a few milliseconds.
"""

import os
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SWEEPS = 5  # a process may fork while it is being hunted
_NAP_MILLISECONDS = 250


def signal_group(leader: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, number)


def kill_offspring(leaders: list[int], mark: str) -> None:
    """Kill the leaders' groups and, on Linux, what left them: daemons, an mpirun's ranks."""
    strays = offspring(leaders, mark)  # first, while their parents still name them
    for leader in leaders:
        signal_group(leader, signal.SIGKILL)
    for _ in range(_SWEEPS):
        if not strays:
            return
        for pid in strays:
            with suppress(ProcessLookupError, PermissionError):
                os.kill(pid, signal.SIGKILL)
        strays = offspring(leaders, mark)


def offspring(leaders: list[int], mark: str) -> set[int]:
    """Return the processes in a leader's session or with the variable `mark`, and all below."""
    if not (mark and os.path.exists("/proc/self/stat")):
        return set()
    found, parents = set(), {}
    # Ours are all younger than the process that looks for them.
    earliest = int(_status(os.getpid())[19])
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with suppress(OSError, IndexError):
            status = _status(pid)
            if status[0] == b"Z" or int(status[19]) < earliest:
                continue
            parents[pid] = int(status[1])
            if int(status[3]) in leaders or f"{mark}=".encode() in _read(pid, "environ"):
                found.add(pid)
    while children := {pid for pid, parent in parents.items() if parent in found} - found:
        found |= children
    return found


def _status(pid: int) -> list[bytes]:
    """State, parent, group, session and so on; the start time is at index 19."""
    return _read(pid, "stat").rpartition(b")")[2].split()


def _read(pid: int, name: str) -> bytes:
    with open(f"/proc/{pid}/{name}", "rb") as file:
        return file.read()


class Reaper:
    """A small process that outlives this one just long enough to clean up after it.

    It waits on a pipe, which closes however this process ends. Then it kills the watched groups
    and the processes that have `mark` in their environment, and removes `folder`.
    """

    def __init__(self, mark: str = "", folder: str = "") -> None:
        import subprocess

        listening, self._pipe = os.pipe()
        _pipes.add(self._pipe)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__, mark, folder],
                stdin=listening,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        finally:
            os.close(listening)

    def watch(self, leaders: list[int]) -> None:
        """Name all the groups that are now running."""
        with suppress(BrokenPipeError):
            os.write(self._pipe, " ".join(map(str, leaders)).encode() + b"\n")

    def close(self) -> None:
        """Have it clean up now."""
        _pipes.discard(self._pipe)
        os.close(self._pipe)
        self._process.wait()


@contextmanager
def run_at_death(command: list[str]) -> Iterator[None]:
    """Have a shell run `command` if this process ends inside the block."""
    listening, pipe = os.pipe()
    _pipes.add(pipe)
    try:
        with _shell('trap "" INT TERM HUP USR1 USR2; read _; exec "$@"', command, listening):
            yield
    finally:
        os.close(listening)
        if pipe in _pipes:  # a forked child has let go of it
            _pipes.remove(pipe)
            os.close(pipe)


@contextmanager
def said_after(seconds: int, text: str) -> Iterator[None]:
    """Have a shell speak if the block takes long, for a C call may hold up every thread."""
    with _shell('sleep "$1" && echo "treema: $2" >&2', [str(seconds), text], None):
        yield


@contextmanager
def _shell(script: str, words: list[str], stdin: int | None) -> Iterator[None]:
    import subprocess

    if os.name != "posix":
        yield
        return
    owner, command = os.getpid(), ["/bin/sh", "-c", script, "treema", *words]
    shell = subprocess.Popen(
        command, stdin=stdin, stdout=subprocess.DEVNULL, start_new_session=True
    )
    try:
        yield
    finally:
        if os.getpid() == owner:
            signal_group(shell.pid, signal.SIGKILL)
            shell.wait()


_pipes: set[int] = set()


def _let_go() -> None:
    """A forked child that held a reaper's pipe open would hide its parent's death."""
    while _pipes:
        os.close(_pipes.pop())


def _reap(mark: str, folder: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)  # a scheduler signals every process of a job
    leaders: list[int] = []
    closing = select.poll()
    closing.register(0, select.POLLHUP)
    while lines := os.read(0, 1 << 20):
        leaders = [int(word) for word in lines.splitlines()[-1].split()]
        closing.poll(_NAP_MILLISECONDS)  # waking for each line would slow quick programs
    kill_offspring(leaders, mark)
    if folder:
        import shutil

        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _reap(*sys.argv[1:])
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
