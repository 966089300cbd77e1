"""What each searcher earns, and each part of the islands: the score without it."""

from collections.abc import Sequence

from bbob import FUNCTIONS, TARGETS, reached, shares
from measuring import Figure, Results, Series, mean_and_error, table, tune
from small_budgets import shares as small_shares
from solvers import bench_row

NEVER = 1e-30  # as a weight
VARIANTS = {
    "everything": "",
    "one node": "layers=1",
    "no crossover": "crossover=false",
    "no pruning": "resize=false",
    "no core": "core=none",
    "SHADE alone": "core=shade",
    "no iterated local search": "walks=false",
    "no differences": f"ils.differences={NEVER}",
    "no wide runs": f"cma.wide={NEVER}",
    "no narrow runs": f"cma.narrow={NEVER}",
}
WITHOUT = {
    "nothing": "",
    "trust regions": f",regions.share={NEVER}",
    "descents": f",multistart.share={NEVER},multistart.constrained_share={NEVER}",
    "CMA-ES": f",surrogate.share={NEVER}",
    "coordinate lines": f",coordinate.share={NEVER}",
}
SUITES = {
    "2-D": ("BBOB, 2 variables", [3, 4, 15, 16, 19, 20, 22, 23, 24]),
    "10-D": ("BBOB, 10 variables", [15, 19, 20, 23, 24]),
    "cec": ("100-Digit", ["cec2019/3", "cec2019/7", "cec2019/8"]),
    "ab": ("AB model", ["ab/13", "ab/21"]),
}


def searchers(budget: int = 5000, instances: Sequence[int] = range(101, 104)) -> Figure:
    def scores(results: Results) -> str:
        rows = [
            [
                name,
                mean_and_error(results[name, "rough"][..., -1]),
                *(mean_and_error(shares(results[name, "bbob"], n)) for n in (300, budget)),
            ]
            for name in WITHOUT
        ]
        head = ["Without", "Constrained and rough, 208", "BBOB, 300", f"BBOB, {budget:,}"]
        return table(head, rows)

    series = {}
    for name, settings in WITHOUT.items():
        solver, kind = f"adaptive{settings}", "constrained and rough"
        series[name, "rough"] = Series(small_shares, solver, kind, range(5), instances)
        series[name, "bbob"] = Series(reached, solver, 5, budget, FUNCTIONS, instances)
    return Figure(series, scores)


def score(settings: str, suite: str, problem: int | str, seed: int) -> float:
    """From 0 to 1: the share of BBOB's targets, of ten digits, or of the best energy known."""
    solver = f"adaptive,expensive=0,{settings}".rstrip(",")
    if isinstance(problem, int):
        dim, budget = {"2-D": (2, 20_000), "10-D": (10, 300_000)}[suite]
        return reached(solver, dim, budget, problem, seed)[-1] / len(TARGETS)
    row = bench_row(solver, problem, seed, budget=1e6, target="goal")
    return row["fun"] / row["optimum"] if suite == "ab" else row["score"] / 10


def ablation(
    variants: Sequence[str] = ("everything", "one node", "no crossover"),
    suites: Sequence[str] = tuple(SUITES),
    seeds: Sequence[int] = range(101, 141),
    seeds_in_2d: Sequence[int] = range(101, 151),
    seeds_in_10d: Sequence[int] = range(101, 113),
) -> Figure:
    def scores(results: Results) -> str:
        rows = [[v, *(mean_and_error(results[v, suite]) for suite in suites)] for v in variants]
        return table(["Variant", *(SUITES[suite][0] for suite in suites)], rows)

    series = {
        (variant, suite): Series(
            score,
            VARIANTS[variant],
            suite,
            SUITES[suite][1],
            {"2-D": seeds_in_2d, "10-D": seeds_in_10d}.get(suite, seeds),
        )
        for variant in variants
        for suite in suites
    }
    return Figure(series, scores)


if __name__ == "__main__":
    tune(searchers, ablation)
