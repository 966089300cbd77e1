import numpy as np
import pytest
from helpers import Recorded
from scipy.stats import ortho_group

from treema_mpi import find_optima

ROTATION, FLOOR = ortho_group.rvs(3, random_state=1), np.array([1.7, -2.2, 0.6])
NEVER = {"basins.differences": 1e-30}


def pitted(x):
    """Sharp pits on a tilted grid, in a funnel too shallow for CMA-ES to see."""
    z = ROTATION @ (x - FLOOR)
    return float(np.sqrt(abs(np.sin(4 * z))).sum() + 0.02 * np.sqrt(z @ z))


def distance_to_the_floor(seed, **options):
    call = {"max_evals": 30_000, "seed": seed, "options": options | {"expensive": 0}}
    return np.linalg.norm(find_optima(pitted, [(-5, 5)] * 3, **call).x - FLOOR)


def test_steps_between_minima_lead_down_ripples_that_repeat():
    found = [distance_to_the_floor(seed) < 1e-3 for seed in range(3)]
    found_without = [distance_to_the_floor(seed, **NEVER) < 1e-3 for seed in range(3)]
    assert all(found) and sum(found_without) <= 1


@pytest.mark.parametrize("max_evals", [2500, 2501, 2700])
def test_they_keep_to_the_box_the_integers_and_the_budget(max_evals):
    fun, options = Recorded(pitted), {"basins.differences": 0.99, "basins.survey": 0.05}
    call = {"max_evals": max_evals, "seed": 1, "integrality": [1, 0, 0], "options": options}
    assert find_optima(fun, [(0, 3)] * 3, **call).nfev == len(fun.points) == max_evals
    points = np.array(fun.points)
    assert points.min() >= 0 and points.max() <= 3 and not np.any(points[:, 0] % 1)
