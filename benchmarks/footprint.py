"""Start-up time, memory, and the cost of many variables."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

METHODS = ["adaptive", "classic"]
PROBE = """
import resource, sys, time
from treema_mpi import minimize, problems
name, dim, budget, method = sys.argv[1:]
problem = problems.get(name, int(dim))
minimize(problem, max_evals=10, method=method)
began = time.perf_counter()
result = minimize(problem, max_evals=float(budget), seed=101, method=method)
each = (time.perf_counter() - began) / result.nfev
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
sys.stdout.write(f"{each} {peak} {result.fun}\\n")
"""


def start_to_result(method: str, cache: str) -> float:
    line = f"-m treema_mpi run rastrigin --max-evals 1000 --method {method}"
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *line.split()], env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - began


def probe(*case: object, ranks: int = 1) -> list[float]:
    """Seconds per evaluation, peak megabytes and the best value; the highest of any rank."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-c", PROBE, *map(str, case)]
    rows = [line.split() for line in subprocess.check_output(command, text=True).splitlines()]
    return [max(map(float, column)) for column in zip(*rows, strict=True)]


def main() -> None:
    for method in METHODS:
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (start_to_result(method, cache) for _ in range(6))
        print(f"{method}: start to result {median(warm):.2f} s warm, {cold:.1f} s cold")
        probe("rastrigin", 10, 10, method)  # the compiler's memory is needed only once
        for ranks in (1, 13):
            small, large = (probe("rastrigin", 10, n, method, ranks=ranks) for n in (1e6, 1e7))
            print(
                f"{method}, 10-D, {ranks} ranks: {small[1]:.0f} MB at 1e6 evaluations, "
                f"{large[1]:.0f} MB and {1e6 * large[0]:.2f} us each at 1e7"
            )
    for name in ("sphere", "rastrigin"):
        probe(name, 10, 10, "adaptive")
        for dim in (100, 1000):
            each, peak, best = probe(name, dim, 1e6, "adaptive")
            print(f"{dim}-D {name}: {1e6 * each:.1f} us each, {peak:.0f} MB, best {best:.3g}")


if __name__ == "__main__":
    main()
