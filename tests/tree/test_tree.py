import numpy as np
from helpers import Bench, rugged
from hypothesis import given
from hypothesis import strategies as st

from treema_mpi.engine.history import MAX_ROWS, History
from treema_mpi.tree.exchange import couples, outgoing_mates
from treema_mpi.tree.node import Node
from treema_mpi.tree.speciation import speciate
from treema_mpi.tree.topology import children, node_count, parent


def test_every_node_but_the_root_is_its_parents_child():
    assert [node_count(layers) for layers in range(1, 6)] == [1, 4, 13, 40, 121]
    found = [(node, child) for node in range(40) for child in children(node, 40)]
    assert found == [(parent(child), child) for child in range(1, 40)]


@given(st.integers(1, 13), st.integers(1, 12), st.integers(0, 99))
def test_speciation_follows_algorithm_2(niches, size, seed):
    bench = Bench(rugged, size=niches * size, seed=seed)
    points, values = bench.population[:2]
    left = list(np.argsort(values))
    for niche in speciate(bench.population, niches, bench.space):
        nearest = sorted(left, key=lambda i: np.linalg.norm(points[i] - points[left[0]]))[:size]
        np.testing.assert_array_equal(niche.points, points[nearest])
        left = [i for i in left if i not in nearest]


def test_couples_are_those_of_algorithm_3():
    mail = {}
    for index in range(13):
        bench = Bench(rugged, dim=1)
        bench.population.points[:] = index
        mail |= outgoing_mates(index, 13, Node(bench.population, bench.stream))
    assert couples(0, 13, mail).reshape(-1, 2).tolist() == [[1, 2], [1, 3], [2, 3]]
    assert couples(2, 13, mail).reshape(-1, 2).tolist() == [[2, 0], [7, 8], [7, 9], [8, 9]]
    assert couples(12, 13, mail).reshape(-1, 2).tolist() == [[12, 3]]


def test_history_stays_small_and_even_and_keeps_both_ends():
    history = History()
    for nit in range(1, 10_001):
        history.add(nit, nit, 0.0, 1, 5, 1.0)
    kept = history.table()["nit"]
    assert MAX_ROWS / 2 <= len(kept) <= MAX_ROWS
    assert (kept[0], kept[-1], set(np.diff(kept[:-1]))) == (1, 10_000, {32})
