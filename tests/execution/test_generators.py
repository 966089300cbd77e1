"""Copies of a generator give different noise, and the same data."""

import numpy as np
import pytest
from helpers import needs_mpirun, script

pytestmark = pytest.mark.extended

JOB = """
    import pathlib, random, threading, time
    from concurrent.futures import ProcessPoolExecutor
    import numpy as np
    from treema_mpi import minimize

    np.random.seed(0), random.seed(0)
    rng, legacy = np.random.default_rng(0), np.random.RandomState(0)
    several, method = [np.random.default_rng(1), np.random.default_rng(2)], random.Random(0).random
    built = []

    def draws():
        own = [rng.random(), legacy.rand(), several[0].random(), several[1].random(), method()]
        return [*own, np.random.rand(), random.random()]

    def note(numbers, comm=None):
        time.sleep(0.01)
        with open(f"draws-{{comm.rank if comm else 0}}", "a") as file:
            file.write(" ".join(map(repr, numbers)) + "\\n")
        return numbers[0]

    def noise(x, comm=None):
        return note(draws(), comm)

    def data(x, comm=None):
        built.extend(() if built else draws())
        return note(built, comm) + x[0]

    call = dict(bounds=[(0, 1)], max_evals=60, seed=1, noisy=True)
    {}
"""
WAYS = {
    "workers": ("minimize({}, workers=3, **call)", None),
    "fresh workers": (
        "threading.Thread(target=time.sleep, args=[600], daemon=True).start(); "
        "minimize({}, workers=3, **call)",
        None,
    ),
    "timeout": ("minimize({}, workers=3, timeout=60, **call)", None),
    "pool": ("minimize({}, workers=ProcessPoolExecutor(3), **call)", None),
    "mpirun": ("minimize({}, **call)", 3),
}
every_way = pytest.mark.parametrize(
    "way", [pytest.param(name, marks=[needs_mpirun] * bool(way[1])) for name, way in WAYS.items()]
)


def drawn(folder, line, ranks=None):
    """Return, for each generator, the numbers that the evaluations have used."""
    done = script(JOB.format(line), ranks, folder)
    assert done.returncode == 0, done.stderr
    rows = (folder / "draws-0").read_text().splitlines()
    return list(zip(*map(str.split, rows), strict=True))


@every_way
def test_only_the_first_draws_of_the_copies_are_the_same(tmp_path, way):
    line, ranks = WAYS[way]
    for numbers in drawn(tmp_path, line.format("noise"), ranks):
        assert len(numbers) == 60 and len({*numbers}) >= 58


@every_way
def test_data_that_are_built_at_the_first_call_agree(tmp_path, way):
    line, ranks = WAYS[way]
    columns = drawn(tmp_path, line.format("data"), ranks)
    if way == "pool":  # whose processes have the global generators that it gives them
        columns = columns[:-2]
    assert all(len({*numbers}) == 1 for numbers in columns)


@needs_mpirun
def test_the_members_of_a_group_draw_alike_and_the_ranks_agree_afterwards(tmp_path):
    line = (
        "minimize(data, **call); from mpi4py import MPI; "
        "assert len({*map(str, MPI.COMM_WORLD.allgather(draws()))}) == 1; "
        "MPI.COMM_WORLD.rank or pathlib.Path('draws-0').unlink(); "
        "minimize(noise, ranks_per_evaluation=2, **call)"
    )
    assert all(len({*numbers}) >= 59 for numbers in drawn(tmp_path, line, 4))
    first, second = ((tmp_path / f"draws-{member}").read_text() for member in (0, 1))
    assert sorted(first.splitlines()) == sorted(second.splitlines())


def test_a_lone_process_keeps_its_seed_and_does_not_repeat_it_when_it_resumes(tmp_path):
    line = "minimize(noise, output='run', resume=True, callback=lambda _: True, **call)"
    first = drawn(tmp_path, line)[0]
    assert list(map(float, first)) == np.random.default_rng(0).random(len(first)).tolist()
    both = drawn(tmp_path, line)[0]
    assert len({*both}) == len(both) - 1 > len(first)


def test_a_child_that_died_of_its_first_draw_is_followed_by_one_that_draws_anew(tmp_path):
    fatal = "lambda x: exit() if random.random() == random.Random(0).random() else noise(x)"
    assert len(drawn(tmp_path, f"minimize({fatal}, timeout=60, **call)")[0]) == 59
