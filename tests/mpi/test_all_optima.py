import random
import time

import pytest
from helpers import every_finder, fingerprint, himmelblau

from treema_mpi import find_optima

pytestmark = pytest.mark.mpi(min_size=4)


@every_finder
@pytest.mark.parametrize("layers", [1, 3])
def test_the_list_is_the_same_on_any_rank_count(method, layers):
    from mpi4py import MPI

    def delayed(x):
        time.sleep(2e-4 * random.random())
        return himmelblau(x)

    options = {"layers": layers, "placement": "spread"}
    call = {"bounds": [(-5, 5)] * 2, "max_evals": 4000, "method": method, "options": options}
    result = find_optima(delayed, seed=1, **call)
    alone = find_optima(himmelblau, seed=1, comm=MPI.COMM_SELF, **call)
    assert fingerprint(result) == fingerprint(alone)
