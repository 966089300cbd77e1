import gc
import os

import pytest
from hypothesis import Phase, settings

from treema_mpi.compiling import notice
from treema_mpi.execution.processes import signals

notice.SILENT_SECONDS = 1e6  # what a test reads must not depend on the cache, or on the load

# No shrinking: an example may be a whole run, and the search for a smaller one takes minutes.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")

gc.set_threshold(50_000)  # numba's many lasting objects make each collection slow


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """No test cuts the power. The processes that tests start do wait."""
    monkeypatch.setattr(os, "fsync", os.fstat)


@pytest.fixture(autouse=True, scope="session")
def own_state_folder(tmp_path_factory):
    """What a run without a folder leaves behind must not pile up in the tester's home."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True)
def new_job():
    """A scheduler's signal ends all later calls of its process, but must not end later tests."""
    yield
    signals._job_ending.clear()
