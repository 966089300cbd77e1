"""The AB model of a protein and the potential of a chain molecule, beside published results."""

from collections.abc import Sequence

import numpy as np
from measuring import Figure, Results, Series, table, tune
from solvers import bench_row, label

from treema_mpi.problems.ab import BEST_KNOWN
from treema_mpi.problems.molecular import lavor_minimum

JDE = {"ab/13": -1.92, "ab/21": -4.06, "ab/34": -6.69, "ab/55": -9.65}  # Stadelhofer's table 5.4
HHPSO = {20: -0.822, 50: -2.056, 100: -4.112, 200: -1.179}  # Cheung and Shen's table 3
SEEDS = range(101, 111)


def lowest(solver: str, budget: int, problem: str, dim: int | None, seed: int) -> list[float]:
    """The value, and the evaluations spent. A run ends once it has the best value known."""
    row = bench_row(solver, problem, seed, dim=dim, budget=budget, target="goal")
    return [row["fun"], row["nfev"]]


def spread(runs: np.ndarray) -> str:
    return f"{runs[:, 0].mean():.2f} ± {runs[:, 0].std(ddof=1):.2f}"


def ab(
    solvers: Sequence[str] = ("adaptive", "jde"),
    budget: int = 300_000,
    seeds: Sequence[int] = SEEDS,
) -> Figure:
    def energies(results: Results) -> str:
        rows = [
            [
                f"`{name}`",
                *(spread(results[s][k]) for s in solvers),
                mean,
                f"{BEST_KNOWN[name]:.2f}",
            ]
            for k, (name, mean) in enumerate(JDE.items())
        ]
        return table(["Problem", *map(label, solvers), "jDE, as published", "Best known"], rows)

    return Figure({s: Series(lowest, s, budget, list(JDE), None, seeds) for s in solvers}, energies)


def chain(
    solvers: Sequence[str] = ("adaptive", "hhpso"),
    budget: int = 80_000,
    seeds: Sequence[int] = SEEDS,
) -> Figure:
    def energies(results: Results) -> str:
        rows = []
        for k, (dim, published) in enumerate(HHPSO.items()):
            ours, *others = (spread(results[solver][k]) for solver in solvers)
            spent = f"{results[solvers[0]][k, :, 1].mean():,.0f}"
            rows.append(
                [dim, f"{lavor_minimum(dim):.2f}", ours, spent, *others, f"{published:.2f}"]
            )
        ours, *others = map(label, solvers)
        head = "Variables", "Minimum", ours, "Its evaluations", *others, "HHPSO, as published"
        return table(head, rows)

    series = {
        solver: Series(lowest, solver, budget, "lavor", list(HHPSO), seeds) for solver in solvers
    }
    return Figure(series, energies)


if __name__ == "__main__":
    tune(ab, chain)
