from hypothesis import given
from hypothesis import strategies as st

from treema_mpi.parallel.placement import Placement, Planner


@given(st.sampled_from([1, 4, 13, 40]), st.integers(1, 100))
def test_every_rank_has_exactly_one_role(nodes, ranks):
    placement = Placement(nodes, ranks)
    teams = [[host, *placement.helpers(host)] for host in placement.hosts]
    assert sorted(rank for team in teams for rank in team) == list(range(ranks))
    assert max(map(len, teams)) - min(map(len, teams)) <= 1
    assert {placement.host(node) for node in range(nodes)} == set(placement.hosts)


def test_nodes_gather_on_the_root_only_while_messages_cost_more_than_they_save():
    planner, ranks = Planner(13, always_spread=False), []
    for wall, work in [(0.01, 0.1), (0.01, 0.001), (0.001, 0.001), (0.1, 0.1)]:
        ranks.append(planner.place(13).ranks)
        for _ in range(300):
            planner.observe(wall, work) if planner.place(13).ranks == ranks[-1] else None
    assert [*ranks, planner.place(13).ranks] == [13, 13, 1, 1, 13]
