"""The time of whole commands, in turns with those of an earlier commit."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import first_run as from_empty_cache
from against_commit import ROOT, extract
from fold import protein_folder
from measuring import Figure, Results, Series, table, tune

EARLIER = "0c6c0b4"  # version 0.1.0

Times = dict[str, dict[str, list[float]]]  # seconds, by case and then by "now" or the commit


def fold_times(protein: str, commit: str, turns: int) -> Times:
    folder = protein_folder(protein).absolute()
    command = [sys.executable, "-m", "treema_mpi", "fold", folder / "sequence.fasta"]
    command += ["--ss", folder / "ss.txt", "--contacts", folder / "predicted.rr"]

    def seconds(package: Path, seed: int = 100, budget: str = "1e5") -> float:
        with tempfile.TemporaryDirectory() as place:
            flags = ["--seed", str(seed), "--max-evals", budget, "--output", "run"]
            call = {"cwd": place, "env": os.environ | {"PYTHONPATH": str(package)}}
            began = time.perf_counter()
            subprocess.run([*command, *flags], check=True, capture_output=True, **call)
            return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as earlier:
        extract(commit, earlier)
        packages = {"now": ROOT, commit: Path(earlier)}
        with ThreadPoolExecutor() as pool:
            list(pool.map(seconds, packages.values()))  # which compiles both
        times = {name: [] for name in packages}
        for seed in range(101, 101 + turns):
            for name, package in packages.items():
                times[name].append(seconds(package, seed, "1e6"))
    return {f"`treema fold` on {protein}": times}


def _side_by_side(series: Series, commit: str) -> Figure:
    def medians(results: Results) -> str:
        rows = []
        for case, times in results["times"].item().items():
            now, before = median(times["now"]), median(times[commit])
            rows.append([case, f"{now:.1f} s", f"{before:.1f} s", f"{now / before:.2f}"])
        return table(["", "Now", f"Commit {commit}", "Ratio"], rows)

    return Figure({"times": series}, medians, timed=True)


def first_run(commit: str = EARLIER, turns: int = 5) -> Figure:
    return _side_by_side(Series(from_empty_cache.measure, commit, turns), commit)


def fold(protein: str = "1ENH", commit: str = EARLIER, turns: int = 5) -> Figure:
    return _side_by_side(Series(fold_times, protein, commit, turns), commit)


if __name__ == "__main__":
    tune(first_run, fold)
