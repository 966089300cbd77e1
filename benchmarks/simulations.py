"""What a rank that only evaluates costs, and the time that `timeout` adds to an evaluation."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from treema_mpi import minimize

RANK = """
import resource, sys, time
from treema_mpi import Program, minimize
kind, folder = sys.argv[1:]
first = Program("sh -c 'echo $0' {x}")
fun = first if kind == "program" else lambda x: time.sleep(0.02) or x @ x
call = {"asynchronous": kind == "asynchronous", "output": folder, "max_evals": 1000}
minimize(fun, [(-5, 4)] * 10, seed=101, **call)
from mpi4py import MPI
peaks = MPI.COMM_WORLD.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
if peaks:
    print(f"{kind}: the root takes {peaks[0]:.0f} MB, another of 13 ranks {max(peaks[1:]):.0f} MB")
"""


def rank_costs(kind: str) -> None:
    with tempfile.TemporaryDirectory() as place:
        command = [sys.executable, "-c", RANK, kind]
        subprocess.run(["mpirun", "-n", "13", *command, f"{place}/13"], check=True)
        if kind != "function":
            return
        if not shutil.which("strace"):
            print("file calls: not measured, for want of strace")
            return
        command.append(f"{place}/2")
        traced = ["strace", "-f", "-e", "trace=%file", "-o", f"{place}/calls", *command]
        job = ["mpirun", "-n", "1", *command, ":", "-n", "1", *traced]
        subprocess.run(job, check=True, stdout=subprocess.DEVNULL)
        calls = Path(place, "calls").read_text().splitlines()
        on_disk = sum(not any(f'"/{top}' in line for top in ("sys", "proc")) for line in calls)
        print(f"such a rank makes {len(calls)} file calls, {on_disk} outside /sys and /proc")


def seconds_each(timeout: float | None, budget: int = 5000) -> float:
    began = time.perf_counter()
    minimize(
        lambda x: abs(x - 1).sum(), [(-5, 4)] * 10, max_evals=budget, seed=101, timeout=timeout
    )
    return (time.perf_counter() - began) / budget


def main() -> None:
    seconds_each(None, 100)  # which compiles, if need be
    for kind in ("function", "asynchronous", "program"):
        rank_costs(kind)
    added = median(seconds_each(60.0) - seconds_each(None) for _ in range(5))
    print(f"timeout adds {1e3 * added:.2f} ms to an evaluation")


if __name__ == "__main__":
    main()
