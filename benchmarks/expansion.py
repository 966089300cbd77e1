"""Does LinkedOpt's expansion step earn its evaluations as a source of `adaptive`'s descents?"""

import argparse

import numpy as np
from solvers import span

from treema_mpi import find_optima, problems
from treema_mpi.kernels.local.cma_state import default_size
from treema_mpi.problems.cec2013 import FUNCTIONS, score
from treema_mpi.searchers.optima.descent import Descent
from treema_mpi.searchers.optima.hill_valley import leaders
from treema_mpi.searchers.optima.line import expand
from treema_mpi.searchers.optima.linkedopt import LinkedOptTuning
from treema_mpi.searchers.optima.starts import SOURCES, BasinsTuning
from treema_mpi.searchers.optima.tuning import OptimaTuning


def expansion(context, archive, count):
    known, slack = archive.known(), archive.slack(context.best.score)
    if not (choices := min(known.size, max(archive.optima.size, BasinsTuning.fewest_parents))):
        return []
    chosen = known.take(context.generator().integers(choices, size=1 + count // 150))
    found = (yield from expand(context, chosen, 0.01, LinkedOptTuning.sections, slack))[1].plus()
    found = yield from leaders(context, found, known, found.size, OptimaTuning.neighbours, slack)
    size, found = default_size(context.spec.dim), found.plus()
    starts = zip(found.points, found.notes, strict=True)
    return [Descent(point, OptimaTuning.step * reach, size) for point, reach in starts]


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
        SOURCES.append(expansion)  # a source that the product does not have
        BasinsTuning.expansion = 0.3


if __name__ == "__main__":
    main()
