"""The time added to each evaluation of an external program, over starting it and no more."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from measuring import SEEDS, Figure, Results, Series, table, tune

from treema_mpi import Program, minimize

DIM, EVALUATIONS = 10, 300
ECHO = shutil.which("echo") or "echo"
WAYS = [
    "arguments",
    "standard input",
    "a template, with a value file, a time limit and a run folder",
]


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


def milliseconds(run: Callable[[int], object], seed: int) -> float:
    began = time.perf_counter()
    run(seed)
    return 1e3 * (time.perf_counter() - began) / EVALUATIONS


def added(seed: int) -> list[float]:
    """Milliseconds per evaluation, for each of `WAYS`."""
    minimize(sum, [(-5, 5)] * DIM, max_evals=EVALUATIONS)  # which loads the compiled code
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "deck")
        deck.write_text("".join(f"value{j} = {{x{j}}}\n" for j in range(DIM)))
        files = Program("cp deck out", templates=deck, value_file="out", label="value0", timeout=60)
        ours = (
            optimized(Program([ECHO, "{x}"], pattern=r"^(\S+)")),
            optimized(Program("cat", stdin=True, pattern=r"^(\S+)")),
            optimized(files, Path(folder)),
        )
        numbers = ["-1.2345678901234567"] * DIM
        commands = [ECHO, *numbers], ["cat", str(deck)], ["cp", str(deck), os.devnull]
        return [
            milliseconds(run, seed) - milliseconds(bare(words), seed)
            for run, words in zip(ours, commands, strict=True)
        ]


def programs(seeds: Sequence[int] = SEEDS) -> Figure:
    def times(results: Results) -> str:
        medians = (f"{median:.1f} ms" for median in np.median(results["added"], axis=0))
        return table(["The point goes by", "Time added"], zip(WAYS, medians, strict=True))

    return Figure({"added": Series(added, seeds)}, times, timed=True)


if __name__ == "__main__":
    tune(programs)
