"""The time added to each evaluation of an external program, over starting it and no more."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from treema_mpi import Program, minimize

DIM, EVALUATIONS, REPEATS = 10, 300, 5
ECHO = shutil.which("echo") or "echo"


def bare(words: list[str]) -> Callable[[int], object]:
    """The least that running the command can cost: no folder, no input, no reading."""
    silent = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    variables = dict(os.environb)

    def run(_: int) -> None:
        for _ in range(EVALUATIONS):
            os.waitpid(os.posix_spawnp(words[0], words, variables, file_actions=silent), 0)

    return run


def optimized(program: Program, folder: Path | None = None) -> Callable[[int], object]:
    def run(seed: int) -> None:
        output = folder and folder / str(seed)
        result = minimize(program, [(-5, 5)] * DIM, max_evals=EVALUATIONS, seed=seed, output=output)
        assert (result.nfev, result.nfail) == (EVALUATIONS, 0)

    return run


def each(run: Callable[[int], object], seed: int) -> tuple[float, float]:
    """Milliseconds per evaluation: by the clock, and of CPU with the children's."""
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    run(seed)
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    return 1e3 * wall / EVALUATIONS, 1e3 * cpu / EVALUATIONS


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        deck = folder / "deck"
        deck.write_text("".join(f"value{j} = {{x{j}}}\n" for j in range(DIM)))
        through_files = Program(
            "cp deck out", templates=deck, value_file="out", label="value0", timeout=60
        )
        cases = {
            "arguments": (
                optimized(Program([ECHO, "{x}"], pattern=r"^(\S+)")),
                bare([ECHO, *["-1.2345678901234567"] * DIM]),
            ),
            "standard input": (
                optimized(Program("cat", stdin=True, pattern=r"^(\S+)")),
                bare(["cat", str(deck)]),
            ),
            "template, value file, time limit, run folder": (
                optimized(through_files, folder),
                bare(["cp", str(deck), os.devnull]),
            ),
        }
        for title, (ours, floor) in cases.items():
            # They take turns, so that a busy spell falls on both. The first turn warms up.
            turns = [(each(ours, seed), each(floor, seed)) for seed in range(100, 101 + REPEATS)][
                1:
            ]
            wall, cpu = (median(a[i] - b[i] for a, b in turns) for i in (0, 1))
            alone = median(b[0] for _, b in turns)
            print(f"{title}: adds {wall:.2f} ms ({cpu:.2f} ms of CPU) to {alone:.2f} ms")


if __name__ == "__main__":
    main()
