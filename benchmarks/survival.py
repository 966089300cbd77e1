"""Kill a job with SIGKILL at a random moment, resume it on another rank count, and compare."""

import argparse
import json
import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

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
    from treema_mpi import find_optima, minimize

    call = {"asynchronous": True} if asynchronous else CALLS[trial % len(CALLS)]
    optimize = find_optima if asynchronous and trial % 4 == 3 else minimize
    result = optimize(fun, [(-5, 5)] * 4, max_evals=BUDGET, seed=100 + trial, **call, **folder)
    return [result.x.tolist(), result.fun, result.nfev, result.history.tolist()]


def job(place: Path, trial: int, asynchronous: bool) -> None:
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
    from treema_mpi import load_journal

    return Counter(x.tobytes() for x in load_journal(place / "run")["x"])


def trial_survives(place: Path, trial: int, ranks: list[int], mode: list[str]) -> tuple[bool, bool]:
    chance = random.Random(trial)
    before, after = chance.sample(ranks, 2)
    command = [sys.executable, __file__, "--job", str(place), str(trial), *mode]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    launcher = subprocess.Popen(["mpirun", "-n", str(before), *command], **quiet)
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

    subprocess.run(["mpirun", "-n", str(after), *command], check=True, timeout=300)
    outcomes = {path.read_text() for path in place.glob("outcome-*")}
    if mode:
        final, spent = journalled(place), [json.loads(outcome)[2] for outcome in outcomes]
        is_exact = spent == [len(final)] == [kept.total() + len(callers(place)) - begun] == [BUDGET]
        whole = killed and is_exact and kept <= final and final.total() == BUDGET
    else:
        whole = killed and outcomes == {json.dumps(search(landscape, trial))}
    repeated = len(callers(place)) - BUDGET
    who = "the launcher" if victim == launcher.pid else "a rank"
    print(
        f"{trial}: killed {who} of {before} at {moment}, resumed on {after}: {whole=} {repeated=}"
    )
    return whole, repeated <= before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--ranks", type=int, nargs="+", default=RANKS, help="counts to draw from")
    parser.add_argument("--asynchronous", action="store_true", help="with log-normal times")
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        return job(Path(args.job[0]), int(args.job[1]), args.asynchronous)
    verdicts, mode = [], ["--asynchronous"] * args.asynchronous
    for trial in range(args.trials):
        with tempfile.TemporaryDirectory() as place:
            verdicts.append(trial_survives(Path(place), trial, args.ranks, mode))
    whole, thrifty = map(sum, zip(*verdicts, strict=True))
    claim = "keep their journal and their budget" if mode else "equal the uninterrupted result"
    print(f"{whole} of {args.trials} {claim}")
    print(f"{thrifty} of {args.trials} repeated at most one evaluation per rank")


if __name__ == "__main__":
    main()
