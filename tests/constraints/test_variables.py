import numba
import numpy as np
import pytest
from helpers import Recorded, bowl, every_method, fingerprint
from hypothesis import given, settings
from hypothesis import strategies as st

from treema_mpi import minimize
from treema_mpi.call.checking import make_request
from treema_mpi.support.errors import InputError

MIXED = {"integrality": [1, 0, 1, 0], "log_scale": [0, 1, 1, 0]}
MIXED_BOX = [(-2.5, 3), (1e-9, 1e3), (1, 10**6), (7, 7)]


def mixed(x):
    return abs(x[0]) + abs(x[1] / 2e-7 - 1) / (x[1] / 2e-7 + 1) + abs(x[2] - 12) / (x[2] + 12)


@every_method
def test_an_ellipsoid_with_ten_binary_variables_does_not_stall(method):
    weights, centre = np.logspace(0, 6, 20), np.tile([1.0, 0.3, 0.0, -1.7], 5)
    binary = np.arange(20) % 2 == 0
    seen = set()

    def ellipsoid(x):
        seen.update(x[:, binary].ravel().tolist())
        return np.sum(weights * (x - centre) ** 2, axis=1)

    bounds = np.where(binary[:, None], (0, 1), (-5, 5))
    call = {"max_evals": 1e5, "target": 1e-8, "seed": 1, "method": method, "vectorized": True}
    assert minimize(ellipsoid, bounds, integrality=binary, **call).success
    assert seen == {0, 1}


def test_integers_and_logarithms_mix_in_any_kind_of_function():
    fun, call = Recorded(mixed), {"max_evals": 2000, "seed": 1, **MIXED}
    result = minimize(fun, MIXED_BOX, **call)
    assert result.x == pytest.approx([0, 2e-7, 12, 7], rel=1e-6)
    assert result.fun == mixed(result.x)
    points = np.array(fun.points)
    assert set(map(str, points[:, 0])) == {"-2.0", "-1.0", "0.0", "1.0", "2.0", "3.0"}
    assert np.all(points[:, 2] % 1 == 0)
    rows = minimize(lambda x: mixed(x.T), MIXED_BOX, vectorized=True, **call)
    compiled = minimize(numba.njit(mixed), MIXED_BOX, **call)
    assert fingerprint(result) == fingerprint(rows) == fingerprint(compiled)


def test_random_points_favour_no_integer_and_no_decade():
    fun = Recorded()
    call = {"max_evals": 3000, "options": {"population": 3000}, "seed": 1}
    minimize(fun, [(0, 2), (1e-2, 10)], integrality=[1, 0], log_scale=[0, 1], **call)
    whole, logged = np.transpose(fun.points)
    for classes in whole, np.floor(np.log10(logged)):
        assert np.unique(classes, return_counts=True)[1] == pytest.approx([1000] * 3, rel=0.1)


def test_x0_and_the_bounds_arrive_exactly_on_a_log_scale():
    x0 = np.random.default_rng(1).uniform(1e-7, 3e-5, (20, 2))
    fun = Recorded(lambda x: x[0] / x[1])
    result = minimize(fun, [(1e-7, 3e-5)] * 2, x0=x0, log_scale=True, max_evals=2000, seed=1)
    assert np.array_equal(fun.points[:20], x0)
    assert result.x.tolist() == [1e-7, 3e-5]


def test_x0_is_rounded_as_in_scipy():
    assert minimize(bowl, [(0, 9)], x0=[6.7], integrality=True, max_evals=1).x == [7]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(1e-300, 1e15), st.floats(1, 1e15), st.booleans(), st.booleans())
def test_the_result_holds_the_very_point_that_the_kernels_evaluated(low, width, whole, logged):
    call = {"integrality": [whole, True], "log_scale": [logged, False]}
    bounds, fun = [(low, low + width + 1), (-1, 1)], Recorded(lambda x: abs(x[0] / 3 - low))
    result = minimize(fun, bounds, max_evals=60, seed=1, **call)
    assert result.x.tobytes() in {x.tobytes() for x in fun.points}
    space = make_request(bowl, bounds, **call).space
    ends = space.decode(np.array([space.lower, space.upper]))
    assert np.array_equal(ends, [space.user_lower, space.user_upper])


def test_names_are_in_the_result_and_in_errors():
    assert minimize(bowl, [(0, 1)] * 2, names=("a", "é"), max_evals=9).names == ["a", "é"]
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / 0, [(1, 1), (2, 2)], names=["a", "b"])
    assert caught.value.__notes__ == ["The objective was called with a = 1.0, b = 2.0"]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        ({"integrality": [1, 0, 1]}, "integrality has 3 entries, but bounds has 2"),
        ({"integrality": [0, 2]}, "true or false"),
        ({"log_scale": ["a", "b"]}, "log_scale must be true or false"),
        ({"log_scale": [[1], [0, 1]]}, "true or false"),
        ({"log_scale": True}, "variable 0 is log-scaled"),
        ({"integrality": True, "names": ["a", "b"]}, "no integer .* variable 'b'"),
        ({"integrality": True, "bounds": [(0, 1e16)]}, "limit"),
        ({"names": ["a", "b"], "x0": [2, 0.5]}, "variable 'a' of x0"),
        ({"names": ["a"], "bounds": [(1, 0)]}, "variable 'a' are reversed"),
        ({"names": "ab"}, "a list"),
        ({"names": {"a", "b"}}, "a list"),
        ({"names": ["a"]}, "names has 1 entries"),
        ({"names": ["a", "a"]}, "2 variables have the name 'a'"),
        ({"names": ["a", "b\n"]}, "one line"),
        ({"names": ["a", 2]}, "one line"),
    ],
)
def test_bad_variables_are_refused_by_name(call, named):
    with pytest.raises(InputError, match=named):
        minimize(bowl, **{"bounds": [(0, 1), (0.2, 0.8)], **call})
