"""The optimizer's own time per evaluation, as the number of optima that it keeps grows."""

import argparse
import math
import time

import numba
import numpy as np

from treema_mpi import find_optima


@numba.njit
def egg_crate(x):
    return 2.0 - math.cos(2 * math.pi * (x[0] - 0.5)) - math.cos(2 * math.pi * (x[1] - 0.5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    args = parser.parse_args()
    find_optima(egg_crate, [(0, 1)] * 2, max_evals=2000)  # compiles
    for rows, columns in (10, 20), (40, 50):
        bounds, budget = [(0, rows), (0, columns)], 1000 * rows * columns
        began = time.process_time()
        runs = [find_optima(egg_crate, bounds, max_evals=budget, seed=seed) for seed in args.seeds]
        each = (time.process_time() - began) / (budget * len(runs))
        found = np.mean([len(run.optima) for run in runs])
        print(f"{found:.0f} of {rows * columns} optima: {1e6 * each:.2f} us per evaluation")


if __name__ == "__main__":
    main()
