"""Seeing which of a test's processes are still alive."""

import time
from contextlib import suppress
from pathlib import Path


def is_alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2][:1] != b"Z"
    return False


def noted(path):
    """The process ids that have been appended to a file."""
    return sorted({*map(int, path.read_text().split())}) if path.exists() else []


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_all_end(pids):
    assert pids
    wait_until(lambda: not any(map(is_alive, pids)), 10)
