"""Does LinkedOpt's expansion step earn its evaluations as a source of `adaptive`'s descents?"""

import argparse

import numpy as np
from solvers import span

from treema_mpi import find_optima, problems
from treema_mpi.kernels.local.cma_state import default_size
from treema_mpi.problems.cec2013 import FUNCTIONS, score
from treema_mpi.searchers.optima import starts as sources
from treema_mpi.searchers.optima.descent import Descent
from treema_mpi.searchers.optima.hill_valley import leaders
from treema_mpi.searchers.optima.line import expand


def expansion(ground, archive, count):
    known, slack = archive.known(), archive.slack(ground.tree.best)
    if not (choices := min(known.size, max(archive.optima.size, sources.FEWEST_PARENTS))):
        return []
    chosen = known.take(ground.random().integers(choices, size=1 + count // 150))
    found = expand(ground, chosen, 0.01, slack)[1].plus()
    found = leaders(ground, found, known, found.size, sources.NEIGHBOURS, slack).plus()
    size, starts = default_size(ground.request.dim), zip(found.points, found.notes, strict=True)
    return [Descent(point, sources.STEP * reach, size) for point, reach in starts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=span, default="9,14,16,19,20")
    parser.add_argument("--seeds", type=span, default="101-106")
    args = parser.parse_args()
    for label in "without", "with":
        ratios = []
        for name in (f"cec2013/{number}" for number in args.problems):
            problem, budget = problems.get(name), FUNCTIONS[name].budget
            runs = [find_optima(problem, max_evals=budget, seed=seed).optima for seed in args.seeds]
            ratios.append(score(name, runs, 1e-5)[0])
        print(f"{label:8}", *(f"{ratio:.3f}" for ratio in ratios), f"mean {np.mean(ratios):.3f}")
        sources.SOURCES.append((expansion, 0.3))


if __name__ == "__main__":
    main()
