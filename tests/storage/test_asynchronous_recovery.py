"""An asynchronous run outlives a full disk and damaged files, as one in batches does."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import Recorded, Unchanged, fingerprint, repeats_among, rugged

from treema_mpi import Optimizer, load_journal, minimize

BOX, CALL = [(-5, 4)] * 3, {"max_evals": 150, "seed": 1, "asynchronous": True, "resume": True}
RECORD = 68  # bytes in the journal, with three variables


def run(fun, folder, **call):
    return minimize(Unchanged(fun), BOX, **CALL | call, output=folder)


@cache
def uninterrupted():
    return fingerprint(run(rugged, None, resume=False))


def stopped(fun, folder, **call):
    return run(fun, folder, callback=lambda result: result.nfev >= 80, **call)


def spoil(folder, *records):
    (path,) = folder.glob("journal/0*")
    content = bytearray(path.read_bytes())
    for record in records:
        content[record * RECORD + 30] ^= 1
    path.write_bytes(content)


class Disk:
    """It has room for so many bytes in the files that match, and refuses so many writes."""

    def __init__(self, monkeypatch, pattern, room, refusals=np.inf):
        self.room, self.refusals, opened = room, refusals, Path.open

        def open_on_disk(path, mode="r", *more, **named):
            file = opened(path, mode, *more, **named)
            return _File(file, self) if mode == "ab" and path.match(pattern) else file

        monkeypatch.setattr(Path, "open", open_on_disk)


class _File:
    def __init__(self, file, disk):
        self._file, self._disk = file, disk

    def __getattr__(self, name):
        return getattr(self._file, name)

    def write(self, data):
        disk = self._disk
        if not disk.refusals:
            return self._file.write(data)
        if not disk.room:
            disk.refusals -= 1
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        disk.room -= (count := self._file.write(data[: disk.room]))
        return count


@pytest.mark.parametrize("damage", [lambda path: os.truncate(path, 100), os.remove])
def test_a_damaged_checkpoint_costs_nothing(tmp_path, damage):
    stopped(fun := Recorded(rugged), tmp_path)
    damage(tmp_path / "checkpoint.json")
    assert fingerprint(run(fun, tmp_path)) == uninterrupted()
    assert len(fun.points) == 150 + 1


@pytest.mark.parametrize("workers", [0, 4])
@pytest.mark.parametrize("refusals", [1, np.inf])
@pytest.mark.parametrize(("file", "room"), [("0*", 4000), ("order*", 2010), ("order*", 2030)])
def test_a_full_disk_costs_only_what_it_refused(
    tmp_path, monkeypatch, capsys, file, room, refusals, workers
):
    disk, fun = Disk(monkeypatch, f"journal/{file}", room, refusals), Recorded(rugged)
    with ThreadPoolExecutor(4) as pool:
        call = {"workers": pool} if workers else {}
        with pytest.raises(OSError, match=r"could not write .*No space"):
            run(fun, tmp_path, **call)
        disk.refusals, refused = 0, len(fun.points) - len(load_journal(tmp_path))
        result = run(fun, tmp_path, **call)
    assert refused <= (max(workers, 1) if file == "0*" and refusals > 1 else 0)
    assert result.nfev == len(load_journal(tmp_path)) == len(fun.points) - refused - 1 == 150
    assert "not replayed" not in capsys.readouterr().err
    assert workers or fingerprint(result) == uninterrupted()


@pytest.mark.parametrize("workers", [0, 4])
def test_only_the_points_of_damaged_records_are_evaluated_again(tmp_path, capsys, workers):
    with ThreadPoolExecutor(4) as pool:
        call = {"workers": pool} if workers else {}
        stopped(fun := Recorded(rugged), tmp_path, **call)
        spoil(tmp_path, 3, 40, 41)
        result = run(fun, tmp_path, **call)
    assert (result.nfev, len(load_journal(tmp_path)), len(fun.points)) == (150, 150, 153 + 1)
    assert "not replayed" not in capsys.readouterr().err
    assert workers or fingerprint(result) == uninterrupted()


@pytest.mark.parametrize("is_told", [False, True])
def test_another_value_for_a_damaged_record_repeats_nothing_else(tmp_path, capsys, is_told):
    with Optimizer(BOX, **CALL, output=tmp_path) as optimizer:
        for _ in range(6):
            optimizer.tell(points := optimizer.ask(), list(map(rugged, points)))
    lost = load_journal(tmp_path)["x"][3]
    spoil(tmp_path, 3, 4)
    fun = Recorded(lambda x: -100.0 if (x == lost).all() else rugged(x))
    if is_told:
        with Optimizer(BOX, **CALL, output=tmp_path) as optimizer:
            while not optimizer.done:
                optimizer.tell(points := optimizer.ask(1), list(map(fun, points)))
    result = run(fun, tmp_path)
    assert (result.nfev, result.fun, len(fun.points)) == (150, -100, 150 - 76 + 1)
    assert "not replayed" in capsys.readouterr().err


def test_a_damaged_order_of_events_is_named_as_the_cause(tmp_path, capsys):
    stopped(fun := Recorded(rugged), tmp_path)
    os.truncate(*tmp_path.glob("journal/order-*"), 1000)
    assert run(fun, tmp_path).nfev == len(fun.points) - 1 == 150
    assert "has lost a part of the order" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "room", "asynchronous"),
    [("0*", 2000, False), ("0*", 2000, True), ("order*", 1110, True), ("order*", 1410, True)],
)
def test_an_optimizer_is_picked_up_after_a_full_disk(
    tmp_path, monkeypatch, capsys, file, room, asynchronous
):
    def finish(optimizer):
        optimizer.tell(points := optimizer.outstanding, list(map(rugged, points)))
        while not optimizer.done:
            optimizer.tell(points := optimizer.ask(), list(map(rugged, points)))
        return optimizer.result()

    disk = Disk(monkeypatch, f"journal/{file}", room)
    call = CALL | {"asynchronous": asynchronous, "output": tmp_path}
    with pytest.raises(OSError, match="No space"):
        finish(optimizer := Optimizer(BOX, **call))
    disk.refusals = 0
    with pytest.raises(RuntimeError, match="can be picked up"):
        finish(optimizer)
    result, journal = finish(Optimizer(BOX, **call)), load_journal(tmp_path)
    assert result.nfev == len(journal) == 150 and repeats_among(journal["x"]) <= 1
    assert "not replayed" not in capsys.readouterr().err
