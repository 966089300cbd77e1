"""The 100-Digit Challenge: correct digits on CEC 2019 F1-F10, in the better half of the runs."""

import argparse
import math

import numpy as np
from peers import PEERS, Finished
from solvers import method_and_options, run_all, solve, span

TEN_DIGITS = math.nextafter(1 + 1e-9, 0)


def digits(value: float) -> int:
    return sum(value - 1 < 10.0 ** (1 - n) for n in range(1, 11))


def run(solver: str, function: int, seed: int, budget: int) -> tuple[float, int]:
    """The best value, by the organisers' code in minionpy, and the evaluations spent."""
    from minionpy import CEC2019Functions

    from treema_mpi import minimize, problems

    problem = problems.get(f"cec2019/{function}")
    best, best_x, spent = math.inf, None, 0

    def scored(x: list[float]) -> float:
        nonlocal best, best_x, spent
        value, spent = problem(x), spent + 1
        if value < best:
            best, best_x = value, list(x)
        if spent == budget or best <= TEN_DIGITS:
            raise Finished
        return value

    if solver in PEERS:
        solve(solver, scored, problem.bounds, budget, seed)
    else:
        choices = method_and_options(solver)
        result = minimize(problem, max_evals=budget, target=TEN_DIGITS, seed=seed, **choices)
        best_x, spent = result.x.tolist(), result.nfev
    return CEC2019Functions(function)([best_x])[0], spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["adaptive", "classic", "minionpy-arrde"])
    parser.add_argument("--budget", type=float, default=1e7)
    parser.add_argument("--functions", type=span, default="1-10")
    parser.add_argument("--seeds", type=span, default="101-120", help="1-100 are for tuning")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()

    for solver in args.solvers:
        print(solver)
        total = 0.0
        for function in args.functions:
            cases = [(solver, function, seed, int(args.budget)) for seed in args.seeds]
            values, spent = zip(*run_all(run, cases, args.jobs), strict=True)
            found = sorted(map(digits, values), reverse=True)
            score = np.mean(found[: math.ceil(len(found) / 2)])
            total += score
            print(
                f"  F{function:<3}{score:5.2f}  median error {np.median(values) - 1:8.1e} after "
                f"{np.median(spent):.1e} evaluations; digits {' '.join(map(str, found))}",
                flush=True,
            )
        print(f"  total {total:.2f}")


if __name__ == "__main__":
    main()
