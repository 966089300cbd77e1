import pytest
from helpers import fingerprint, rugged

from treema_mpi import minimize

pytestmark = pytest.mark.mpi(min_size=4)


@pytest.mark.parametrize(
    "options",
    [
        {"core": "jde", "random": "logistic"},
        {"core": "sca"},
        {"core": "sca-crowding"},
        {"core": "hhpso"},
        {"core": "gabc", "inner": "parents", "top_down": False, "speciation": "none"},
    ],
)
def test_any_parts_give_one_result_on_any_rank_count(options):
    from mpi4py import MPI

    options = {"layers": 2, "placement": "spread", "local_search": "none", **options}
    call = {"max_evals": 6000, "seed": 1, "method": "classic", "options": options}
    spread, alone = (
        minimize(rugged, [(-5, 5)] * 3, comm=comm, **call) for comm in (None, MPI.COMM_SELF)
    )
    assert fingerprint(spread) == fingerprint(alone)
