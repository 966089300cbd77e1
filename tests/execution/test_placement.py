from hypothesis import given
from hypothesis import strategies as st

from treema_mpi.execution.placement import Placement, Planner


@given(st.sampled_from([1, 4, 13, 40]), st.integers(1, 100))
def test_every_rank_has_exactly_one_role(nodes, ranks):
    placement = Placement(nodes, ranks)
    teams = [[host, *placement.helpers(host)] for host in placement.hosts]
    assert sorted(rank for team in teams for rank in team) == list(range(ranks))
    assert max(map(len, teams)) - min(map(len, teams)) <= 1
    assert {placement.host(node) for node in range(nodes)} == set(placement.hosts)


def ranks_after(planner, rounds, wall, work):
    for _ in range(rounds):
        planner.observe(wall, work)
    return planner.place(13).ranks


def test_nodes_gather_on_the_root_only_while_messages_cost_more_than_they_save():
    planner = Planner(13, always_spread=False)
    assert ranks_after(planner, 4, wall=1 / 16, work=0.5) == 13
    assert ranks_after(planner, 4, wall=1 / 16, work=0.01) == 1
    assert ranks_after(planner, 32, wall=1 / 128, work=1 / 128) == 1
    assert ranks_after(planner, 1, wall=0.5, work=0.5) == 13


def test_slow_rounds_with_nothing_to_share_do_not_send_the_ranks_away():
    assert ranks_after(Planner(13, always_spread=False), 9, wall=600.01, work=600) == 13


def test_the_ranks_get_another_trial_after_a_stall():
    planner = Planner(13, always_spread=False)
    assert ranks_after(planner, 3, wall=5, work=1) == 1
    assert ranks_after(planner, 160, wall=1, work=1) == 13
