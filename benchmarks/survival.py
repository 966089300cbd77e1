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


def search(fun: Any, trial: int, **folder: Any) -> list[Any]:
    from treema_mpi import minimize

    call = CALLS[trial % len(CALLS)]
    result = minimize(fun, [(-5, 5)] * 4, max_evals=BUDGET, seed=100 + trial, **call, **folder)
    return [result.x.tolist(), result.fun, result.nfev, result.history.tolist()]


def job(place: Path, trial: int) -> None:
    log = os.open(place / "calls", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def paid(x: Any) -> float:
        os.write(log, b"%d\n" % os.getpid())  # counted when it starts, so lost work shows
        time.sleep(SECONDS)
        return landscape(x)

    outcome = search(paid, trial, output=place / "run", resume=True)
    (place / f"outcome-{os.getpid()}").write_text(json.dumps(outcome))


def callers(place: Path) -> list[int]:
    log = place / "calls"
    return list(map(int, log.read_text().split())) if log.exists() else []


def trial_survives(place: Path, trial: int, ranks: list[int]) -> tuple[bool, bool]:
    chance = random.Random(trial)
    before, after = chance.sample(ranks, 2)
    command = [sys.executable, __file__, "--job", str(place), str(trial)]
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

    subprocess.run(["mpirun", "-n", str(after), *command], check=True, timeout=300)
    outcomes = {path.read_text() for path in place.glob("outcome-*")}
    equal = killed and outcomes == {json.dumps(search(landscape, trial))}
    repeated = len(callers(place)) - BUDGET
    who = "the launcher" if victim == launcher.pid else "a rank"
    print(
        f"{trial}: killed {who} of {before} at {moment}, resumed on {after}: {equal=} {repeated=}"
    )
    return equal, repeated <= before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--ranks", type=int, nargs="+", default=RANKS, help="counts to draw from")
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        return job(Path(args.job[0]), int(args.job[1]))
    verdicts = []
    for trial in range(args.trials):
        with tempfile.TemporaryDirectory() as place:
            verdicts.append(trial_survives(Path(place), trial, args.ranks))
    equal, thrifty = map(sum, zip(*verdicts, strict=True))
    print(f"{equal} of {args.trials} equal the uninterrupted result")
    print(f"{thrifty} of {args.trials} repeated at most one evaluation per rank")


if __name__ == "__main__":
    main()
