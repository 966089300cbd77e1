import numpy as np
import pytest
import scipy.optimize as so
from helpers import bowl

from treema_mpi import find_optima, minimize

BOX = [(-5, 5)] * 2


@pytest.mark.parametrize("search", [minimize, find_optima])
@pytest.mark.parametrize(
    ("call", "advice"),
    [
        ({"maxiter": 10}, "max_evals="),
        ({"maxfun": 10}, "max_evals="),
        ({"rng": 1}, "seed="),
        ({"disp": True}, "progress=True"),
        ({"tol": 1e-3}, "target="),
        ({"popsize": 15}, "population"),
        ({"max_eval": 10}, "Did you mean 'max_evals'"),
        ({"options": {"popsize": 15}}, "population"),
        ({"options": {"maxiter": 15}}, "max_evals="),
        ({"bounds": [(0, None)]}, "None"),
        ({"bounds": [0.5, 0.5]}, "x0="),
        ({"fun": so.rosen, "vectorized": True}, "columns"),
    ],
)
def test_the_error_names_what_to_write(search, call, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        search(**{"fun": bowl, "bounds": BOX, "max_evals": 200} | call)


def test_so_it_does_for_arguments_by_position():
    with pytest.raises(TypeError, match="x0= and args="):
        minimize(bowl, [0, 0], bounds=BOX)
    with pytest.raises(TypeError, match=r"give treema_mpi\.scipy_method"):
        so.minimize(bowl, [0, 0], bounds=BOX, method=minimize)


def test_one_pair_of_bounds_serves_all_of_x0():
    assert minimize(bowl, so.Bounds(-5, 5), x0=[0, 0, 0], max_evals=20).x.shape == (3,)


def test_an_old_style_callback_gets_the_point():
    seen = []
    for callback in lambda xk: seen.append(xk), lambda x, convergence=0: seen.append(x):
        result = minimize(bowl, BOX, max_evals=200, callback=callback)
        np.testing.assert_array_equal(seen[-1], result.x)
    stopped = minimize(
        bowl, BOX, max_evals=2000, callback=lambda xk, convergence: convergence > 0.5
    )
    assert 1000 < stopped.nfev < 2000
    with pytest.raises(TypeError, match=r"its \.x"):
        minimize(bowl, BOX, callback=lambda point: bowl(point))
