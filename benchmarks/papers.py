"""The published methods at their papers' settings and budgets, beside the papers' tables."""

from collections.abc import Sequence

from hundred_digit import hundred_digit
from measuring import Figure, Results, Series, table, tune
from solvers import bench_row

from treema_mpi.problems.textbook import SCHWEFEL_DEPTH

DIM, BUDGET = 20, 60_030  # 2,000 generations
PUBLISHED = {  # Stadelhofer's table 5.2: means of jDE and of SCA, with uniform random numbers
    "sphere": ("4.0e-53", "1.4e-132"),
    "rosenbrock": ("5.21", "18.57"),
    "rastrigin": ("0", "0"),
    "schaffer-f7": ("0.331", "1.9e-32"),
    "ackley": ("4.0e-15", "4.4e-16"),
    "griewank": ("0", "0"),
    "schwefel": ("-416.0", "-117.6"),
    "zakharov": ("1.5e-9", "9.4e-127"),
    "shifted/sphere": ("", ""),
    "shifted/rastrigin": ("", ""),
}


def lowest(solver: str, problem: str, seed: int) -> float:
    value = bench_row(solver, problem, seed, dim=DIM, budget=BUDGET)["fun"]
    # The thesis takes Schwefel's function as the mean over the variables, unshifted.
    return value / DIM - SCHWEFEL_DEPTH if problem == "schwefel" else value


def stadelhofer(source: str = "uniform", seeds: Sequence[int] = range(101, 111)) -> Figure:
    def means(results: Results) -> str:
        jde, sca = ([f"{mean:.3g}" for mean in own.mean(axis=1)] for own in results.values())
        rows = [
            [f"`{name}`", jde[k], published[0], sca[k], published[1]]
            for k, (name, published) in enumerate(PUBLISHED.items())
        ]
        return table(["Function", "`jde`", "As published", "`sca`", "As published"], rows)

    solvers = [f"{core},random={source}" for core in ("jde", "sca")]
    return Figure({s: Series(lowest, s, list(PUBLISHED), seeds) for s in solvers}, means)


def correa(method: str = "classic", seeds: Sequence[int] = range(101, 107)) -> Figure:
    return hundred_digit([method], seeds=seeds)._replace(headline=None)


if __name__ == "__main__":
    tune(stadelhofer, correa)
