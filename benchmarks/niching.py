"""The CEC 2013 niching suite: peak ratio, success rate, and the share of true, distinct optima."""

import argparse
from typing import Any

import numpy as np
from solvers import method_and_options, run_all, span

# De Franca's tables I and VII, by problem: nodes expanded at a time, thrE, thrL, evaluations.
LINKEDOPT = [
    (10, 0.5, 0.1, 16_607),
    (10, 0.01, 0.001, 17_889),
    (10, 0.01, 0.01, 7_477),
    (10, 0.1, 0.1, 34_023),
    (10, 0.1, 0.1, 18_616),
    (30, 0.1, 0.1, 162_199),
    (10, 0.1, 0.1, 411_658),
    (10, 0.1, 0.1, 321_286),
    (10, 0.1, 0.1, 399_145),
    (10, 0.1, 0.1, 44_248),
    (10, 0.1, 0.1, 394_487),
    (10, 0.1, 0.1, 222_752),
    (10, 0.1, 0.1, 610_439),
    (10, 0.5, 0.1, 299_336),
    (20, 0.5, 0.1, 587_466),
    (10, 0.1, 0.1, 469_280),
    (10, 0.1, 0.1, 603_508),
    (50, 0.1, 0.1, 505_460),
    (50, 0.1, 0.1, 394_260),  # the table has lost this count's last digit
    (20, 1.0, 0.1, 461_564),
]


def run(solver: str, number: int, seed: int) -> Any:
    from treema_mpi import find_optima, problems
    from treema_mpi.problems.cec2013 import FUNCTIONS

    problem = problems.get(f"cec2013/{number}")
    call = {"max_evals": FUNCTIONS[problem.name].budget, **method_and_options(solver)}
    if solver == "linkedopt":
        samples, radius, line_radius, call["max_evals"] = LINKEDOPT[number - 1]
        diagonal = float(np.linalg.norm(np.ptp(problem.bounds, axis=1)))
        radii = {"radius": radius / diagonal, "line_radius": line_radius / diagonal}
        call["options"] = {"samples": samples, **radii}
    return find_optima(problem, seed=seed, **call).optima


def main() -> None:
    from treema_mpi.problems.cec2013 import peaks_found, score

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["adaptive", "classic", "linkedopt"])
    parser.add_argument("--problems", type=span, default="1-20")
    parser.add_argument("--seeds", type=span, default="101-120", help="1-100 are for tuning")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()

    for solver in args.solvers:
        print(f"{solver}\n        ratio 1e-2  success  ratio 1e-5  success  true share")
        rows = []
        for number in args.problems:
            name = f"cec2013/{number}"
            runs = run_all(run, [(solver, number, seed) for seed in args.seeds], args.jobs)
            true = np.mean([peaks_found(name, optima, 1e-5) / len(optima) for optima in runs])
            rows.append([*score(name, runs, 1e-2), *score(name, runs, 1e-5), true])
            print(f"  {number:<4}", *(f"{value:10.3f}" for value in rows[-1]), flush=True)
        print("  mean", *(f"{value:10.3f}" for value in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
