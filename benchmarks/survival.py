"""Kill a job with SIGKILL at a random moment, resume it on another rank count, and compare."""

import json
import math
import os
import random
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from measuring import Figure, Results, Series, on_ranks, table, tune

from treema_mpi import find_optima, load, load_journal, minimize

BUDGET, SECONDS = 600, 0.02
RANKS = [1, 2, 3, 4, 5]
CALLS = [
    {"method": "adaptive"},
    {"method": "adaptive", "options": {"layers": 2}},
    {"method": "classic", "options": {"layers": 2, "population": 24}},
]


def landscape(x: Any) -> float:
    return sum(z * z - 10 * math.cos(2 * math.pi * z) for z in (x - 1.3).tolist())


def search(fun: Any, trial: int, asynchronous: bool = False, **folder: Any) -> list[Any]:
    call = {"asynchronous": True} if asynchronous else CALLS[trial % len(CALLS)]
    optimize = find_optima if asynchronous and trial % 4 == 3 else minimize
    result = optimize(fun, [(-5, 5)] * 4, max_evals=BUDGET, seed=trial, **call, **folder)
    return [result.x.tolist(), result.fun, result.nfev, result.history.tolist()]


def job(folder: str, trial: int, asynchronous: bool) -> None:
    place = Path(folder)
    log = os.open(place / "calls", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def paid(x: Any) -> float:
        os.write(log, b"%d\n" % os.getpid())  # counted when it starts, so lost work shows
        time.sleep(SECONDS * random.lognormvariate(-0.5, 1) if asynchronous else SECONDS)
        return landscape(x)

    outcome = search(paid, trial, asynchronous, output=place / "run", resume=True)
    (place / f"outcome-{os.getpid()}").write_text(json.dumps(outcome))


def callers(place: Path) -> list[int]:
    log = place / "calls"
    return list(map(int, log.read_text().split())) if log.exists() else []


def journalled(place: Path) -> Counter[bytes]:
    return Counter(x.tobytes() for x in load_journal(place / "run")["x"])


def kill_and_resume(place: Path, trial: int, asynchronous: bool) -> list[bool]:
    """Whether the run ends as it should, and whether each rank lost one evaluation at most."""
    chance = random.Random(trial)
    before, after = chance.sample(RANKS, 2)
    call = job, str(place), trial, asynchronous
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    launcher = subprocess.Popen(on_ranks(before, *call), **quiet)
    moment = chance.randrange(1, BUDGET - 20)
    while len(callers(place)) < moment and launcher.poll() is None:
        time.sleep(0.01)
    time.sleep(chance.uniform(0, SECONDS))
    victim = launcher.pid if chance.random() < 0.4 else chance.choice(callers(place))
    with suppress(ProcessLookupError):
        os.kill(victim, signal.SIGKILL)
    killed = launcher.wait() != 0 and not list(place.glob("outcome-*"))
    time.sleep(0.5)  # the ranks of a killed launcher outlive it briefly
    kept, begun = journalled(place), len(callers(place))

    subprocess.run(on_ranks(after, *call), check=True, timeout=300)
    outcomes = {path.read_text() for path in place.glob("outcome-*")}
    calls = len(callers(place)) - load(place / "run").get("nconfirm", 0)  # those of the search
    if asynchronous:
        final, spent = journalled(place), [json.loads(outcome)[2] for outcome in outcomes]
        is_exact = spent == [final.total()] == [kept.total() + calls - begun] == [BUDGET]
        whole = killed and is_exact and kept <= final and len(final) >= BUDGET - 1  # one repeat
    else:
        whole = killed and outcomes == {json.dumps(search(landscape, trial))}
    return [whole, calls - BUDGET <= before]


def survives(asynchronous: bool, trial: int) -> list[bool]:
    with tempfile.TemporaryDirectory() as place:
        return kill_and_resume(Path(place), trial, asynchronous)


def survival(seeds: Sequence[int] = range(101, 113)) -> Figure:
    modes = {"by batch": False, "`asynchronous=True`": True}

    def counts(results: Results) -> str:
        rows = [[m, *(f"{n} of {len(own)}" for n in own.sum(axis=0))] for m, own in results.items()]
        return table(
            ["Search", "Ends as it should", "Repeats at most one evaluation per rank"], rows
        )

    return Figure({mode: Series(survives, modes[mode], seeds) for mode in modes}, counts)


if __name__ == "__main__":
    tune(survival)
