"""Golden trajectories: the points that each method evaluates, in order, and its result.

A refactor leaves digests.json as it is. After a deliberate change to a search, rewrite the
digests of the cases that it is meant to change, by name or by pattern, and say why in the commit:

    PYTHONPATH=tests python tests/golden/test_golden.py adaptive-walks 'optima-classic*'

Only the public interface is used. Where the arithmetic differs, the cases skip: see arithmetic.py.
"""

import json
import sys
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import arithmetic
import designs
import exact
import numpy as np
import pytest
from exact import dimpled, ellipsoid, four_wells, tilted_wells, valley
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from treema_mpi import Optimizer, find_optima, fit, minimize, problems, protein

pytestmark = pytest.mark.extended

DIGESTS = Path(__file__).with_name("digests.json")

METHODS = (
    *("adaptive", "classic", *(f"classic-v{version}" for version in range(1, 6))),
    *("jde", "sca", "sca-crowding", "hhpso", "linkedopt"),
)
FINDERS = "adaptive", "classic", "linkedopt"
CORES = "shade", "abc", "gabc", "jde", "sca", "sca-crowding", "hhpso"
SOURCES = (
    *("gaussian", "cauchy", "exponential", "rayleigh", "beta"),
    *("logistic", "sinusoidal", "piecewise", "tent", "circle"),
)

RING = NonlinearConstraint(exact.radius_squared, 2, 12)
CIRCLE = NonlinearConstraint(exact.radius_squared, 3, 3)
SIDES = NonlinearConstraint(exact.two_sides, [0.5, -np.inf], [np.inf, 2])
PLANE = LinearConstraint([[1, 2, -1]], 1.5, np.inf)
SMALL = {"layers": 2, "population": 32}
ISLANDS = {"expensive": 0}
ERRORS = "stderr", "fun_stderr"

CASES = {}


def case(name, fun, dim, max_evals, run=minimize, **call):
    """`fun` is a function, whose points are recorded, or a built-in problem's name."""

    def trajectory():
        if isinstance(fun, str):
            return exact.summary(run(problems.get(fun, dim), **call))
        points = []

        def recorded(x):
            points.append(x.copy())
            return fun(x)

        def recorded_draw(x, rng):
            points.append(x.copy())
            return fun(x, rng)

        objective = recorded_draw if call.get("noisy") else recorded
        result = run(objective, **{"bounds": [(-5, 5)] * dim} | call)
        errors = {name: exact.digest(result[name]) for name in ERRORS if name in result}
        return {"points": exact.digest(np.vstack(points)), **exact.summary(result), **errors}

    assert name not in CASES
    call = {"max_evals": max_evals, "seed": 1} | call
    probes = {"linkedopt": ["l-bfgs-b"], "adaptive": ["lapack"]}
    CASES[name] = trajectory, probes.get(call.get("method", "adaptive"), [])


def designed(run, call):
    return exact.summary(run(designs.cost, designs.BOUNDS, **call))


def told_unevenly(fun, bounds, **call):
    """Run an asynchronous `Optimizer`, whose points overtake each other in a fixed pattern."""
    more = [np.random.default_rng(1)] if call.get("noisy") else []
    optimizer, under_way, turn = Optimizer(bounds, asynchronous=True, **call), [], 0
    while not optimizer.done:
        turn += 1
        if (room := 3 + turn % 5 - len(under_way)) > 0:
            under_way += list(optimizer.ask(room))
        if under_way:
            x = under_way.pop(turn * turn % 7 % len(under_way))
            optimizer.tell(x, fun(x, *more))
    return optimizer.result()


def known(fun, count, dim):
    points = exact.scattered(count, dim)
    return points, [fun(x) for x in points]


def fold_case(method, max_evals, **options):
    def trajectory():
        call = {"max_evals": max_evals, "seed": 1, "method": method, "options": options}
        return exact.summary(protein.fold(**exact.HAIRPIN, **call))

    CASES[f"fold-{method}"] = trajectory, ["vectors"]


for method in METHODS:
    case(f"{method}-dimpled", dimpled, 4, 8000, method=method)
    case(f"{method}-valley", valley, 2, 3000, method=method, seed=2)
    case(f"{method}-terraced", exact.terraced, 3, 2000, method=method, seed=3)

for layers in 1, 2, 3:
    case(f"adaptive-layers-{layers}", dimpled, 3, 30_000, options={"layers": layers})
case("adaptive-branches-by-budget", dimpled, 2, 40_000, seed=2, options=ISLANDS)
case("adaptive-walks", dimpled, 6, 20_000, options=ISLANDS)
case("adaptive-walks-valley", valley, 8, 15_000, seed=2, options=ISLANDS)
case("adaptive-walks-pruned", dimpled, 5, 25_000, options={"layers": 3})
case("adaptive-walks-failing", exact.holed, 5, 8000, options=ISLANDS)
case("adaptive-walks-off", dimpled, 6, 4000, options={"walks": False})
case("adaptive-many-variables", ellipsoid, 120, 5000, options=ISLANDS)
case("adaptive-diagonal-model", ellipsoid, 50, 2500)
case("adaptive-both-stages", dimpled, 5, 6000, options={"expensive": 2000})
case("adaptive-open-bounds", valley, 4, 1500, bounds=None, x0=[30, 0, -0.01, 2])
case("adaptive-one-variable", dimpled, 1, 1500)
case("adaptive-tiny-budget", dimpled, 4, 7)
case("adaptive-solis-wets", dimpled, 3, 4000, options={"local_search": "solis-wets", "layers": 2})
case("adaptive-core-only", dimpled, 3, 4000, options={"local_search": "none"})
case("adaptive-local-only", dimpled, 3, 4000, options={"core": "none"})
case("adaptive-no-resize", dimpled, 3, 4000, options={"layers": 2, "resize": False})
case("adaptive-no-crossover", dimpled, 3, 4000, options={"layers": 2, "crossover": False})
case("classic-cma", dimpled, 3, 6000, method="classic", options={"local_search": "cma"})
case("classic-local-only", dimpled, 3, 2000, method="classic", options={"core": "none"})
case("adaptive-small-population", dimpled, 1, 16_000, options={"population": 25})
for width in 1, 4, 40:
    case(f"adaptive-width-{width}", dimpled, 5, 6000, options={"width": width, "layers": 2})
    case(f"adaptive-expensive-{width}", dimpled, 5, 1500, options={"width": width})
for method in "classic", "classic-v1", "classic-v2", "classic-v3", "classic-v4", "classic-v5":
    case(f"{method}-restarts", ellipsoid, 2, 12_000, method=method, options=SMALL)

for method in "adaptive", "classic", "linkedopt":
    case(f"{method}-no-budget", dimpled, 2, None, method=method)
    case(f"{method}-target", ellipsoid, 3, 20_000, method=method, target=1e-3)
    case(f"{method}-x0", dimpled, 3, 1500, method=method, x0=[[1, 2, 3], [0.4, 0.2, -5]])
    fixed = [(-5, 5), (2, 2), (-1, 300), (0, 0)]
    case(f"{method}-fixed", dimpled, 4, 1500, method=method, bounds=fixed)
    case(f"{method}-failing", exact.holed, 3, 2500, method=method)
    case(f"{method}-vectorized", exact.dimpled_rows, 5, 3000, method=method, vectorized=True)
    case(f"{method}-inequalities", dimpled, 3, 2500, method=method, constraints=[SIDES, PLANE])
    case(f"{method}-equality", valley, 3, 2000, method=method, constraints=CIRCLE)
    case(f"{method}-mixed-variables", exact.design, 4, 2500, method=method, **exact.DESIGN)
case("adaptive-all-fixed", dimpled, 2, 100, bounds=[(1, 1), (2, 2)])
case("adaptive-all-failing", lambda x: np.nan, 2, 500)
case("adaptive-errors-skipped", exact.raising, 3, 2000, options={"on_error": "skip"})
case("adaptive-integers", dimpled, 5, 3000, integrality=True)
case("adaptive-one-integer", ellipsoid, 2, 6000, integrality=[1, 0])
case("classic-integers", dimpled, 2, 4000, method="classic", integrality=True, options=SMALL)
case("adaptive-log-scales", ellipsoid, 5, 4000, bounds=[(1e-3, 100)] * 5, log_scale=True)
for name, constraints in {
    "keep-feasible": [
        NonlinearConstraint(exact.radius_squared, 2, 12, keep_feasible=True),
        SIDES,
    ],
    "failing-constraint": NonlinearConstraint(exact.fragile_sides, 0.5, np.inf),
    "infeasible": [RING, Bounds([4, 4, -5], [5, 5, 5])],
}.items():
    case(f"adaptive-{name}", dimpled, 3, 2500, constraints=constraints, options={"layers": 2})
case("adaptive-constrained-integers", dimpled, 3, 3000, constraints=RING, integrality=[1, 0, 0])

for core in CORES:
    case(f"core-{core}", dimpled, 3, 4000, options={"core": core, "layers": 2})
for method in "adaptive", "classic", "jde":
    case(f"core-own-{method}", dimpled, 3, 4000, method=method, options={"core": exact.own_core})
for source in SOURCES:
    case(f"random-{source}", dimpled, 3, 1000, method="jde", options={"random": source})
case("random-in-the-tree", dimpled, 3, 4000, options={"random": "tent", "layers": 3})
case("random-at-the-start", dimpled, 3, 2000, options={"random": "beta", "random_for": "start"})

for method in FINDERS:
    name, finding = f"optima-{method}", {"run": find_optima, "method": method}
    case(f"{name}-four-wells", four_wells, 2, 10_000, **finding)
    case(f"{name}-every-minimum", dimpled, 2, 10_000, **finding, within=np.inf, seed=2)
    case(f"{name}-within", tilted_wells, 3, 8000, **finding, within=1.0)
    case(f"{name}-terraced", exact.terraced, 2, 2500, **finding)
    case(f"{name}-failing", exact.holed, 2, 2500, **finding, within=3, x0=[1, 1])
    case(f"{name}-no-budget", tilted_wells, 1, None, **finding, within=np.inf)
    case(f"{name}-constrained", four_wells, 2, 3000, **finding, within=50, constraints=RING)
    case(f"{name}-equality", four_wells, 2, 2000, **finding, within=np.inf, constraints=CIRCLE)
    case(f"{name}-integers", tilted_wells, 3, 3000, **finding, within=1, integrality=[1, 0, 1])
case("optima-adaptive-layers-3", dimpled, 3, 12_000, find_optima, within=2, options={"layers": 3})
case("optima-adaptive-width-4", four_wells, 2, 3000, find_optima, options={"width": 4})
case("optima-classic-restarts", four_wells, 2, 25_000, find_optima, method="classic", options=SMALL)

for name, more in {
    "best": {},
    "constrained": {"constraints": NonlinearConstraint(lambda p: p["width"], 0, 2.5)},
    "optima": {"run": find_optima, "within": 0.5},
}.items():
    call = {"max_evals": 700, "seed": 1} | more
    CASES[f"choices-{name}"] = partial(designed, call.pop("run", minimize), call), ["lapack"]

DECAY = {"run": fit, "bounds": [(0, 10), (0.01, 10), (-1, 1)]}
case("fit-plain", exact.decay_residuals, 3, 400, **DECAY)
case("fit-open-bounds", exact.decay_residuals, 3, 300, fit, bounds=None, x0=[2, 1, 0.1])
case("fit-robust", exact.spoilt_residuals, 3, 400, **DECAY, loss="soft_l1", f_scale=0.1)
case("fit-integer", exact.decay_residuals, 3, 300, **DECAY, integrality=[1, 0, 0])
case("fit-constrained", exact.decay_residuals, 3, 300, **DECAY, constraints=RING)
case("fit-noisy", exact.noisy_residuals, 3, 600, **DECAY, noisy=True)

case("noisy-plain", exact.noisy_ellipsoid, 3, 800, noisy=True)
case("noisy-constrained", exact.noisy_ellipsoid, 3, 500, noisy=True, constraints=RING)
case("noisy-integers", exact.noisy_ellipsoid, 3, 500, noisy=True, integrality=[1, 0, 0])

case("known-few-evaluations", dimpled, 3, 400, known=known(dimpled, 40, 3))
case("known-islands", dimpled, 3, 3000, known=known(dimpled, 40, 3), options=ISLANDS)
case("known-failures", exact.holed, 3, 400, known=known(exact.holed, 40, 3))
case("known-constrained", dimpled, 3, 400, known=known(dimpled, 40, 3), constraints=RING)
case("known-optima", four_wells, 2, 1500, find_optima, known=known(four_wells, 60, 2))

case("asynchronous-plain", dimpled, 3, 400, told_unevenly)
case("asynchronous-failing", exact.holed, 3, 300, told_unevenly)
case("asynchronous-constrained", dimpled, 3, 300, told_unevenly, constraints=RING)
case("asynchronous-known", dimpled, 3, 300, told_unevenly, known=known(dimpled, 40, 3))
case("asynchronous-noisy", exact.noisy_ellipsoid, 3, 300, told_unevenly, noisy=True)
case("asynchronous-optima", four_wells, 2, 400, told_unevenly, all_optima=True)

case("compiled-adaptive", "rastrigin", 10, 300_000)
case("compiled-classic", "rastrigin", 10, 100_000, method="classic")
case("compiled-thinned-history", "rastrigin", 2, 1_200_000, method="classic", options={"layers": 1})
case("compiled-optima", "rastrigin", 2, 20_000, find_optima, within=2.5)

fold_case("adaptive", 40_000, layers=2)
fold_case("classic", 6000, layers=2, population=40)


def recorded_digests():
    return json.loads(DIGESTS.read_text())


@pytest.mark.parametrize("name", CASES)
def test_the_trajectory_is_the_recorded_one(name):
    trajectory, probes = CASES[name]
    arithmetic.skip_unless_as_recorded(*probes)
    assert trajectory() == recorded_digests()[name]


def test_each_digest_has_its_case():
    assert recorded_digests().keys() == CASES.keys()


def rewrite(patterns):
    names = [name for name in CASES if any(fnmatchcase(name, each) for each in patterns)]
    if not names or not all(any(fnmatchcase(name, each) for name in names) for each in patterns):
        sys.exit(f"Give names or patterns, each of which matches some of: {' '.join(CASES)}")
    digests = recorded_digests()
    for name in names:
        trajectory, probes = CASES[name]
        if found := arithmetic.difference(*probes):
            sys.exit(f"{name} cannot be recorded on this platform: {found}")
        before, digests[name] = digests.get(name), trajectory()
        print(name, "is unchanged" if digests[name] == before else "is rewritten", flush=True)
    lines = [f' "{name}": {json.dumps(digests[name])}' for name in CASES if name in digests]
    DIGESTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    rewrite(sys.argv[1:])
