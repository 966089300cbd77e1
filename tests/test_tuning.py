"""The searchers' constants, overridden by options such as "ils.share"."""

from dataclasses import fields
from functools import cache

import numpy as np
import pytest
from helpers import Recorded, fingerprint, rugged, slow
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from treema_mpi import find_optima, minimize
from treema_mpi.call.methods import BY_CONTROL

pytestmark = pytest.mark.extended

BOX, LIMIT = [(-5, 5)] * 5, NonlinearConstraint(lambda x: x[0] + x[1], 1, 9)
ONLY_SRTDE = {"core": "srtde", "local_search": "none", "layers": 1}
CALLS = {  # by control
    "adaptive": (minimize, {}),
    "classic": (minimize, {"method": "classic", "constraints": LIMIT}),
    "basins": (find_optima, {}),
    "archive": (find_optima, {"method": "classic"}),
    "linkedopt": (find_optima, {"method": "linkedopt"}),
}
CONSTANTS = [
    (control, f"{tuning.key}.{field.name}", field.default)
    for control in CALLS
    for kind in BY_CONTROL[control].classes
    for tuning in kind.tunings
    for field in fields(tuning)
]


def run(control, options, fun=rugged, **more):
    search, call = CALLS[control]
    early = {"expensive": 1000} if control in ("adaptive", "basins") else {}
    return search(fun, BOX, max_evals=6000, seed=2, options=early | (options or {}), **call, **more)


@cache
def usual(control):
    return fingerprint(run(control, None))


@pytest.mark.parametrize(
    ("control", "name", "value"),
    [
        ("adaptive", "adaptive.epoch", 2),
        ("adaptive", "cma.wide_sigma", 0.4),
        ("adaptive", "ils.share", 0.3),
        ("adaptive", "bfgs.ratio", 2),
        ("adaptive", "regions.radius", 0.1),
        ("adaptive", "surrogate.share", 90),
        ("classic", "classic.node_size", 12),
        ("classic", "sqp.near_reach", 0.2),
        ("basins", "basins.first_sample", 20),
        ("archive", "archive.layers", 2),
        ("linkedopt", "linkedopt.sections", 4),
    ],
)
def test_a_constant_changes_the_search(control, name, value):
    assert fingerprint(run(control, {name: value})) != usual(control)


@pytest.mark.parametrize("control", CALLS)
def test_the_constants_defaults_change_nothing(control):
    defaults = {name: default for own, name, default in CONSTANTS if own == control}
    assert fingerprint(run(control, defaults)) == usual(control)


@given(st.sampled_from(CONSTANTS), st.sampled_from([1e-9, 0.1, 10, 1000]))
@slow
def test_any_constant_keeps_to_budget_and_bounds_or_is_refused(constant, factor):
    (control, name, default), fun = constant, Recorded(rugged)
    value = max(type(default)(default * factor), type(default) is int)
    try:
        assert run(control, {name: value}, fun).nfev == len(fun.points) == 6000
        assert np.abs(fun.points).max() <= 5
    except ValueError as error:
        assert (name in str(error) or "population" in str(error)) and not fun.points


@pytest.mark.parametrize(
    ("search", "dim", "options"),
    [
        (minimize, 5, {"ils.memory": 1, "expensive": 0}),
        (minimize, 5, {"adaptive.smallest_node": 1, "width": 1, "restart": "none"} | ONLY_SRTDE),
        (find_optima, 2, {"ripples.neighbours_most": 1}),
        (find_optima, 2, {"basins.nearest": 0.9}),
    ],
)
def test_an_extreme_constant_leaves_enough_to_choose_from(search, dim, options):
    assert search(rugged, BOX[:dim], max_evals=60_000, seed=1, options=options).nfev == 60_000


def test_a_folder_keeps_its_constants(tmp_path):
    run("adaptive", {"ils.zooms": 2}, output=tmp_path, callback=lambda _: True)
    with pytest.raises(ValueError, match=r"ils\.zooms"):
        run("adaptive", None, output=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ils.zoom": 2}, "Did you mean 'ils.zooms'"),
        ({"classic.layers": 2}, "unknown constant"),
        ({"ils.zooms": 2.5}, "whole number"),
        ({"cma.wide": 0}, "above 0"),
        ({"ils.adjacent": 1}, "below 1"),
    ],
)
def test_bad_constants_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        run("adaptive", options)
