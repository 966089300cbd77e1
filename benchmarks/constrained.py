"""CEC 2006's g01-g13 through pygmo: the share of runs feasible and within 1e-4 of the best known.

As the suite defines it, an equality is met within 1e-4; both solvers get it as that band. A point
counts once, whether the objective, the constraints or both were asked about it.
"""

import argparse
from contextlib import suppress

import numpy as np
import pygmo
from peers import Finished
from scipy.optimize import NonlinearConstraint, differential_evolution
from solvers import method_and_options, span, use_one_blas_thread

from treema_mpi import minimize

TOLERANCE = 1e-4


class Scored:
    def __init__(self, number: int, budget: int) -> None:
        self.problem = problem = pygmo.problem(pygmo.cec2006(number))
        self.bounds = np.transpose(problem.get_bounds())
        equal = np.arange(problem.get_nc()) < problem.get_nec()
        self.lower, self.upper = np.where(equal, -TOLERANCE, -np.inf), TOLERANCE * equal
        self.goal = problem.fitness(problem.extract(pygmo.cec2006).best_known())[0] + TOLERANCE
        self.budget, self.spent, self.solved_at = budget, 0, None

    def objective(self, x: np.ndarray) -> float:
        if self.solved_at or self.spent >= self.budget:
            raise Finished
        return self.problem.fitness(x)[0]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        """Both solvers call this for every point, so it keeps the score."""
        if self.solved_at or self.spent >= self.budget:
            raise Finished
        self.spent += 1
        fitness = self.problem.fitness(x)
        values = fitness[1:]
        if fitness[0] <= self.goal and np.all((self.lower <= values) & (values <= self.upper)):
            self.solved_at = self.spent
        return values


def run(solver: str, number: int, budget: int, seed: int) -> int | None:
    """The evaluation at which the problem was solved, if it was."""
    scored = Scored(number, budget)
    call = {"constraints": NonlinearConstraint(scored.constraints, scored.lower, scored.upper)}
    with suppress(Finished):
        if solver != "scipy-de":
            call |= method_and_options(solver)
            minimize(scored.objective, scored.bounds, max_evals=budget, seed=seed, **call)
            return scored.solved_at
        call |= {"maxiter": budget, "tol": 0, "atol": 1e-8, "rng": np.random.default_rng(seed)}
        while True:  # restarts; its polish would call the objective at points that go uncounted
            differential_evolution(scored.objective, scored.bounds, polish=False, **call)
    return scored.solved_at


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["scipy-de", "adaptive", "classic"])
    parser.add_argument("--budget", type=float, default=2e5)
    parser.add_argument("--problems", type=span, default="1-13")
    parser.add_argument("--seeds", type=span, default="101-125", help="1-100 are for tuning")
    args = parser.parse_args()
    use_one_blas_thread()

    print(f"{args.budget:.0e} evaluations, {len(args.seeds)} seeds: solved, median evaluations")
    for solver in args.solvers:
        solved = 0
        for number in args.problems:
            runs = [run(solver, number, int(args.budget), seed) for seed in args.seeds]
            hits = [at for at in runs if at]
            solved += len(hits)
            median = f"{np.median(hits):,.0f}" if hits else "-"
            print(f"  g{number:02} {len(hits):3} {median:>8}", flush=True)
        print(f"{solver}: {solved / len(args.problems) / len(args.seeds):.3f}", flush=True)


if __name__ == "__main__":
    main()
