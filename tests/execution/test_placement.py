import math

from hypothesis import given
from hypothesis import strategies as st

from treema_mpi.execution.ranks.placement import Placement, Planner

QUICK, SLOW = 1e-5, 60.0


@given(st.sampled_from([1, 4, 13, 40]), st.integers(1, 100), st.booleans())
def test_every_rank_has_exactly_one_role(nodes, ranks, has_queue):
    placement = Placement(nodes, ranks, 1 if has_queue else min(nodes, ranks))
    teams = [[host, *placement.helpers(host)] for host in range(placement.hosts)]
    assert sorted(rank for team in teams for rank in team) == list(range(ranks))
    assert max(map(len, teams)) - min(map(len, teams)) <= 1
    assert {placement.host(node) for node in range(nodes)} == set(range(placement.hosts))


def new_planner(always_spread=False, have_kernels=True):
    return Planner(13, always_spread, have_kernels)


def hosts(planner, pace, is_sample=False, is_blocked=False):
    return planner.place(13, pace, is_sample, is_blocked).hosts


def test_nodes_leave_the_root_only_for_evaluations_too_quick_for_one_queue():
    planner = new_planner(have_kernels=False)
    assert hosts(planner, math.inf) == hosts(planner, SLOW) == hosts(planner, QUICK, True) == 1
    assert hosts(planner, QUICK) == hosts(planner, QUICK, True) == 13
    assert hosts(planner, SLOW) == 1
    assert hosts(planner, SLOW, is_blocked=True) == hosts(new_planner(True), SLOW) == 13


def ranks_after(planner, rounds, wall, work):
    for _ in range(rounds):
        planner.observe(wall, work)
    return planner.place(13, QUICK, False, False).ranks


def test_nodes_gather_on_the_root_only_while_messages_cost_more_than_they_save():
    planner = new_planner()
    assert ranks_after(planner, 4, wall=1 / 16, work=0.5) == 13
    assert ranks_after(planner, 4, wall=1 / 16, work=0.01) == 1
    assert ranks_after(planner, 32, wall=1 / 128, work=1 / 128) == 1
    assert ranks_after(planner, 1, wall=0.5, work=0.5) == 13


def test_the_round_in_which_ranks_load_the_kernels_is_no_trial():
    planner = new_planner(have_kernels=False)
    assert hosts(planner, QUICK) == 13
    assert ranks_after(planner, 1, wall=30, work=0.1) == 13
    assert ranks_after(planner, 3, wall=0.1, work=0.5) == 13


def test_slow_rounds_with_nothing_to_share_do_not_send_the_ranks_away():
    assert ranks_after(new_planner(), 9, wall=600.01, work=600) == 13


def test_the_ranks_get_another_trial_after_a_stall():
    planner = new_planner()
    assert ranks_after(planner, 3, wall=5, work=1) == 1
    assert ranks_after(planner, 160, wall=1, work=1) == 13
