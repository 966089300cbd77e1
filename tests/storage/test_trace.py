import errno
import itertools
import shutil
from collections import Counter

import numpy as np
import pytest
from helpers import Recorded, bowl, every_method, fingerprint, needs_mpirun, rugged, script
from hypothesis import given
from hypothesis import strategies as st

from treema_mpi import find_optima, load, load_journal, minimize
from treema_mpi.execution.run import recorder
from treema_mpi.problem.space import make_space
from treema_mpi.searchers.islands import niches
from treema_mpi.storage import folder, layout, trace
from treema_mpi.storage.trace import BOOKKEEPING, Landscape, Trace

BOX = [(-5, 5), (2, 2), (-50, 50)]
SEARCH_TABLES = ("nodes", "stages", "landscape")


def run(output, fun=rugged, **call):
    options = {"layers": 2, "population": 40, **call.pop("options", {})}
    call = {"max_evals": 12_000, "seed": 1, "options": options, **call}
    return minimize(fun, BOX, output=output, resume=bool(output), **call)


def tables(output):
    return Trace.read(output, load(output).seed).records()


def same_search(one, other):
    return all(tables(one)[n].tobytes() == tables(other)[n].tobytes() for n in SEARCH_TABLES)


def failing_after(count):
    calls = itertools.count()
    return lambda x: rugged(x) if next(calls) < count else 1 / 0


@every_method
def test_the_trace_agrees_with_the_journal_and_changes_no_result(tmp_path, method):
    result = run(tmp_path, method=method, options={"journal": 0})
    assert fingerprint(result) == fingerprint(run(None, method=method))
    journal, traced = load_journal(tmp_path), tables(tmp_path)
    for node in range(4):
        rows, own = traced["nodes"][traced["nodes"]["node"] == node], journal["node"] == node
        assert (rows["spent"].sum(), rows["best"].min()) == (own.sum(), journal["fun"][own].min())
    assert traced["stages"].tolist() == [(0, 4), (6000, 1)]
    evaluated = dict(zip(map(tuple, journal["x"][:, ::2]), journal["fun"], strict=True))
    assert len(traced["landscape"]) > 300
    assert all(evaluated[x, y] == value for _, value, x, y in traced["landscape"].tolist())


@every_method
def test_restarts_are_those_that_the_control_made(tmp_path, monkeypatch, method):
    emptied, regroup = Counter(), niches.regroup

    def spy(context, survivors, *more):
        if len(survivors) == len(context.tree.nodes):
            emptied.update(node for node, part in enumerate(survivors) if len(part.values) < 2)
        return regroup(context, survivors, *more)

    monkeypatch.setattr(niches, "regroup", spy)
    run(tmp_path, lambda x: max(x[0] ** 2 + x[2] ** 2, 0.01), method=method, max_evals=60_000)
    rows = tables(tmp_path)["nodes"]
    counts = np.bincount(rows["node"].astype(int), rows["restarts"])
    assert counts.tolist() == [emptied[node] for node in range(4)]
    assert counts.sum() > 0
    assert (rows["searches"].sum() > 0) == (method == "adaptive")


@pytest.mark.parametrize("often", [False, True])
def test_a_resumed_run_has_the_trace_of_an_uninterrupted_one(tmp_path, monkeypatch, often):
    """With rare checkpoints, a failure leaves the trace ahead of the last, as a kill may."""
    monkeypatch.setattr(folder.RunFolder, "checkpoint_is_due", lambda _: often)
    run(tmp_path / "whole")
    for count in (20, 3000, 6010 - 2500 * often, 100):
        with pytest.raises(ZeroDivisionError):
            run(tmp_path / "cut", failing_after(count))
    for _ in range(2):  # the second finds nothing to do
        run(tmp_path / "cut")
    assert same_search(tmp_path / "cut", tmp_path / "whole")
    attempts = tables(tmp_path / "cut")["attempts"]
    assert len(attempts) == 5
    assert (np.diff(attempts["seconds"]) > 0).all()


def test_a_lost_or_foreign_trace_begins_again_and_the_run_goes_on(tmp_path):
    whole = fingerprint(run(None))
    run(tmp_path / "other", seed=2, max_evals=50)
    stopped = run(tmp_path / "source", callback=lambda result: result.nfev > 2000)
    foreign, own = ((tmp_path / name / layout.TRACE).read_bytes() for name in ("other", "source"))
    flipped = own[:999] + bytes([own[999] ^ 1]) + own[1000:]
    for number, content in enumerate([b"", own[:-40], flipped, foreign]):
        copy = shutil.copytree(tmp_path / "source", tmp_path / str(number))
        (copy / layout.TRACE).write_bytes(content)
        assert fingerprint(run(copy)) == whole
        assert tables(copy)["nodes"]["spent"].sum() == 12_000 - stopped.nfev


def test_a_trace_that_cannot_be_written_costs_one_warning(tmp_path, monkeypatch, capsys):
    def refuse(*_, **__):
        raise OSError(errno.EIO, "could not write the trace")

    monkeypatch.setattr(trace, "replace_arrays", refuse)
    monkeypatch.setattr(folder.RunFolder, "checkpoint_is_due", lambda _: True)
    assert run(tmp_path, max_evals=500).nfev == 500
    assert capsys.readouterr().err.count("could not write the trace") == 1


@pytest.mark.parametrize("method", ["adaptive", "classic", "linkedopt"])
def test_every_kind_of_task_leaves_true_points(tmp_path, monkeypatch, method):
    monkeypatch.setattr(recorder, "RECORDED_EVALS", 0)
    fun = Recorded(lambda x: np.nan if x[0] > 4 else bowl(x))
    find_optima(fun, [(-5, 5)], method=method, max_evals=4000, seed=1, output=tmp_path)
    traced, evaluated = tables(tmp_path), {x[0]: np.fmin(fun.fun(x), np.inf) for x in fun.points}
    assert traced["nodes"]["spent"].sum() == len(fun.points)
    assert len(traced["landscape"]) > 20
    assert all(evaluated[x] == value for _, value, x, _ in traced["landscape"].tolist())


@given(
    steps=st.lists(st.integers(1, 10**6), min_size=1, max_size=600),
    merges=st.sets(st.integers(0, 600)),
)
def test_a_series_keeps_its_totals_whenever_it_is_merged(steps, merges):
    early, late = Trace(1).nodes, Trace(1).nodes
    for row, (nfev, spent) in enumerate(zip(itertools.accumulate(steps), steps, strict=True)):
        for series in (early, late):
            series.add([nfev, row % 3, spent, -spent, 1, 0])
        if row in merges:
            early.rows()
    np.testing.assert_array_equal(early.rows(), late.rows())
    nfev, _, spent, best, restarts, _ = late.rows().T
    assert (nfev.max(), spent.sum(), restarts.sum()) == (sum(steps), sum(steps), len(steps))
    assert best.min() == -max(steps)


def test_the_file_stops_growing(tmp_path):
    long, space, sizes = Trace(1), make_space([(0, 1), (0, 1)]), []
    random = np.random.default_rng(1)
    for epoch in range(1, 2049):
        for node in range(40):
            long.nodes.add([epoch * 5000, node, 100, 1.0, 0, 0])
            long.work.add([epoch * 0.1, node % 13, node, 0.01])
        long.stages.add([epoch, 1])
        if epoch in (1024, 2048):
            long.landscape.offer(random.random((400_000, 2)), random.random(400_000), space)
            long.save(tmp_path)
            sizes.append((tmp_path / layout.TRACE).stat().st_size)
    assert sizes[1] < 1.03 * sizes[0] < 2e6


def test_a_cell_of_the_landscape_keeps_its_lowest_point():
    landscape, space = Landscape(), make_space([(0, 1), (0, 1)])
    points = np.array([[0.001, 0.001], [0.002, 0.002], [1.0, 1.0], [0.003, 0.003]])
    landscape.offer(points[:3], np.array([2.0, 1.0, np.inf]), space)
    landscape.offer(points[3:], np.array([1.5]), space)
    assert landscape.rows()[:, 1:].tolist() == [[1.0, 0.002, 0.002], [np.inf, 1.0, 1.0]]


@needs_mpirun
def test_hosts_and_helpers_are_booked_for_the_nodes_they_worked_for(tmp_path):
    done = script(
        f"""
        import time, helpers, treema_mpi
        def slow(x):
            time.sleep(0.003)
            return helpers.rugged(x)
        options = {{"layers": 2, "population": 40, "placement": "spread"}}
        treema_mpi.minimize(slow, {BOX}, max_evals=900, seed=1, options=options, output="ranks")
        """,
        ranks=3,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    run(tmp_path / "alone", max_evals=900)
    assert same_search(tmp_path / "ranks", tmp_path / "alone")
    journal, work = load_journal(tmp_path / "ranks"), tables(tmp_path / "ranks")["work"]
    pairs = set(journal[["rank", "node"]].tolist())
    assert pairs == {(0, 0), (1, 1), (2, 2), (0, 3), (1, 0), (2, 0)}
    assert set(work[["rank", "node"]].tolist()) == {*pairs, (0, BOOKKEEPING)}
    for rank, node in pairs:
        timed = journal["seconds"][(journal["rank"] == rank) & (journal["node"] == node)].sum()
        assert work["busy"][(work["rank"] == rank) & (work["node"] == node)].sum() >= timed
    assert np.bincount(work["rank"].astype(int), work["busy"]).max() <= work["seconds"].max()
