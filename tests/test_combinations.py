"""Features compose: every goal with every kind of variable, constraint, noise and executor."""

from contextlib import suppress

import numpy as np
import pytest
from combinations import CASES, Killed, Simulator, check, check_executors, solved
from helpers import fingerprint

from treema_mpi import load, load_journal
from treema_mpi.storage.folder import RunFolder

pytestmark = pytest.mark.extended


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(map(str, case)))
def test_every_combination_works_on_every_executor(case):
    check_executors(case)


@pytest.mark.parametrize("seed", [*range(60), 168])  # the last goes on with a run that has ended
def test_a_random_combination_survives_kills(seed, tmp_path, monkeypatch):
    random = np.random.default_rng(seed)
    case, budget = CASES[random.integers(len(CASES))], int(random.integers(40, 300))
    options = {"width": int(random.choice([1, 4, 13, 40])), "retries": int(random.random() < 0.3)}
    call = {"max_evals": budget, "seed": seed, "options": options}
    call["asynchronous"] = bool(random.random() < 0.3)
    kills, result = random.integers(1, budget, 3).tolist(), None
    simulator = Simulator(case, kills, roughness := 1e-4 * (seed % 2))
    monkeypatch.setattr(RunFolder, "checkpoint_is_due", lambda _: random.random() < 0.3)
    while result is None:
        with suppress(Killed):
            result = solved(case, simulator, **call, output=tmp_path, resume=True)
    # The calls by which the earlier attempts confirmed a stored value are in no result.
    check(case, result, simulator, budget, unconfirmed=len(kills) * (8 if case.is_noisy else 1))
    assert len(load_journal(tmp_path)) == budget
    assert fingerprint(load(tmp_path)) == fingerprint(result)
    assert fingerprint(result) == fingerprint(solved(case, Simulator(case, (), roughness), **call))
