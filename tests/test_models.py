"""The trust regions, and the Gaussian processes and the solver under them."""

import math
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.optimize import minimize as scipy_minimize

from treema_mpi import Choice, Integer, Real, find_optima, minimize
from treema_mpi.kernels.models import interior, process
from treema_mpi.kernels.models.paths import add_hessian, expand
from treema_mpi.searchers.models.neighbourhood import Neighbourhood
from treema_mpi.searchers.models.posterior import Posterior, first_guess


def fitted(functions, count=40, dim=3, paths=1, seed=0):
    """The first path is the mean, and any others are drawn."""
    random = np.random.default_rng(seed)
    points, probes = np.split(random.uniform(-1, 1, (count + 10, dim)), [count])
    values = np.array([[each(x) for x in points] for each in functions])
    limits = np.tile([-math.inf, 0.0], (len(values), 1))
    outputs = np.arange(len(values)), values, limits, np.ones(values.shape)
    sample = Neighbourhood(np.arange(count), points, *outputs, has_failures=False)
    normals = random.normal(size=(len(values), paths, 10)) * (np.arange(paths) > 0)[:, None]
    return Posterior(sample, first_guess(len(values), dim), 25, probes, normals), probes


def wavy(x):
    return np.sin(2 * x[0]) + x[1] * x[2] + 0.3 * x[2] ** 3


def test_a_model_predicts_new_points_within_its_own_errors():
    models, probes = fitted([wavy], count=60, paths=400)
    truth = models.warps(np.array([[wavy(x) for x in probes]]))[0]
    values, errors = models.values(probes)[0], models.errors(probes)[0]
    assert (abs(values[0] - truth) < 4 * errors).all() and np.median(errors) < 0.02 * truth.std()
    assert np.median(values[1:].std(axis=0) / errors) == pytest.approx(0.9, abs=0.2)  # less noise


def test_an_output_over_many_magnitudes_is_modelled_by_its_logarithm():
    models, probes = fitted([lambda x: np.exp(9 * x.sum())])
    guesses = models.warps.inverse(models.values(probes)[:, 0])[0]
    assert guesses == pytest.approx(np.exp(9 * probes.sum(axis=1)), rel=0.05)


def test_a_paths_gradient_and_hessian_are_those_of_its_values():
    models, probes = fitted([wavy], count=15, paths=2)
    work, u, lower = np.empty((5, 25)), np.empty(3), np.zeros((3, 3))

    def gradient(x):
        expand(models.paths, 0, 1, x, own := np.empty(3), work, u)
        return own

    x, hessian = probes[0], approx_fprime(probes[0], gradient, 1e-6)
    expected = approx_fprime(x, lambda x: models.values(x[None])[0, 1, 0], 1e-6)
    assert gradient(x) == pytest.approx(expected, abs=1e-4 * abs(expected).max())
    add_hessian(models.paths, 0, 1, 1.0, lower, work, u, np.empty(3))
    assert lower == pytest.approx(np.tril(hessian), abs=1e-4 * abs(hessian).max())


def test_the_likelihoods_gradient_is_that_of_the_textbook_formula():
    random = np.random.default_rng(1)
    points, y = random.normal(size=(12, 2)), random.normal(size=12)
    noises = 1 / np.arange(1, 13)  # as of means over so many repeats

    def cost(hyper):
        u, (plane, quadratic, bowl, noise, far) = points * np.exp(hyper[:2]), np.exp(hyper[2:])
        inner, squares = u @ u.T, (u * u).sum(axis=1)
        matrix = 1 / (1 + squares + squares[:, None] - 2 * inner) + plane * (1 + inner)
        matrix += quadratic * inner**2 + bowl * np.outer(squares, squares)
        matrix += np.diag(noise * noises + far * (points**2).sum(axis=1) ** 3)
        return 6 * np.log(y @ np.linalg.solve(matrix, y)) + np.linalg.slogdet(matrix)[1] / 2

    hyper, slopes = random.normal(-1, 0.5, 7), np.empty(7)
    seen = process.Observed(y[None, None], np.zeros((1, 1)), np.zeros((1, 12)), noises[None])
    process._likelihood_slopes(points, seen, 0, hyper, slopes)
    assert slopes == pytest.approx(approx_fprime(hyper, cost, 1e-7), abs=1e-4)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 10**6))
def test_the_solver_agrees_with_slsqp_on_convex_problems(seed):
    random = np.random.default_rng(seed)
    aim, normal = random.uniform(-2, 2, 3), random.normal(size=3)
    models, _ = fitted([lambda x: ((x - aim) ** 2).sum(), lambda x: x @ x - 1.2], seed=seed)
    spreads = models.values(random.uniform(-1, 1, (30, 3)))[:, 0].std(axis=1)
    levels = np.array([[models.values(np.zeros((1, 3)))[0, 0, 0], models.warps(np.zeros(1))[1, 0]]])
    box = np.full((1, 3), -0.8), np.full((1, 3), 0.8)
    problems = interior.Problems(np.arange(2), 1 / spreads, levels, normal[None], np.ones(1), *box)
    interior.solve(models.paths, problems, x := np.zeros((1, 3)), np.zeros((1, 2)))
    limits = {"type": "ineq", "fun": lambda x: [1.2 - x @ x, 1 - normal @ x]}
    call = {"bounds": [(-0.8, 0.8)] * 3, "constraints": limits, "tol": 1e-12}
    assert x[0] == pytest.approx(
        scipy_minimize(lambda x: ((x - aim) ** 2).sum(), np.zeros(3), **call).x, abs=2e-3
    )


def chance(p):
    return zlib.crc32(repr(p).encode()) / 2**32


def beam(p):
    """It is rough in the fourth digit, fails for slender sections, and now and then anywhere."""
    if p["h"] > 8 * p["w"] or chance(p) < 0.05:
        return math.nan
    rough, stiffness = 1 + 2e-4 * (chance(p) - 0.5), p["n"] * p["w"] * p["h"] ** 3
    mass = p["n"] * p["w"] * p["h"] + 0.4 * p["n"] + (p["t"] - 6) ** 2 / 9
    return {"mass": mass * rough, "sag": 3e-7 * rough / stiffness, "load": 1e9 * p["n"] * p["w"]}


BEAM = {"w": (0.1, 3), "h": Real(0.1, 30, log=True), "n": Integer(1, 12)}
BEAM |= {"t": Choice([1, 2, 3, 4, 6, 8, 12, 16], ordered=True)}


@pytest.mark.parametrize("asynchronous", [False, True])
def test_roughness_failures_integers_and_limits_of_any_scale_are_borne_at_once(asynchronous):
    limits = ["sag <= 1e-8", "load >= 1e9", "w <= 0.6"]
    call = {"objective": "mass", "constraints": limits, "max_evals": 200}
    runs = [minimize(beam, BEAM, seed=s, asynchronous=asynchronous, **call) for s in range(5)]
    lightest = 30 ** (1 / 3) + 0.8  # two beams, as narrow as the load allows
    assert np.median([run.fun for run in runs]) == pytest.approx(lightest, rel=2e-3)
    assert all(run.success for run in runs)


@pytest.mark.parametrize("bad", [math.nan, 1e30])
def test_the_search_learns_where_the_simulator_fails(bad):
    """The minimum lies at the edge, and the slope leads across it."""
    failures, ends = [], []
    for seed in range(5):
        values = []

        def fun(x, values=values):
            values.append(bad if x.sum() > 1 else float(((x - 1) ** 2).sum()))
            return values[-1]

        ends.append(minimize(fun, [(-2, 2)] * 4, max_evals=200, seed=seed).fun)
        failures.append(np.mean(~(np.array(values[39:]) < 1e9)))
    assert np.median(ends) < 2.25 * 1.08 and np.mean(failures) < 0.55


def test_stock_sizes_alone_reach_the_cheapest_design():
    sizes, loads = [1, 2, 3, 4, 6, 8, 10, 12, 16, 20], np.array([3, 40, 9, 200, 25])

    def outputs(d):
        return {"cost": (d**1.5).sum(axis=-1), "loss": (loads / d**2).sum(axis=-1)}

    grid = outputs(np.stack(np.meshgrid(*[sizes] * 5), axis=-1).reshape(-1, 5))
    bounds = {f"d{k}": Choice(sizes, ordered=True) for k in range(5)}
    call = {"objective": "cost", "constraints": "loss <= 4", "max_evals": 150}
    costs = [
        minimize(lambda p: outputs(np.array([*p.values()])), bounds, seed=seed, **call).fun
        for seed in range(5)
    ]
    assert np.median(costs) == pytest.approx(grid["cost"][grid["loss"] <= 4].min())


def test_a_turned_narrow_valley_is_followed_to_its_last_digits():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]

    def fun(x):
        rough = 1 + 1e-4 * chance(x.tolist())
        return rough * np.logspace(0, 6, 6) @ (turn @ (x - 1.3)) ** 2

    assert minimize(fun, [(-5, 5)] * 6, max_evals=450, seed=1).fun < 1e-6


def test_wide_batches_hold_several_regions_and_are_pruned():
    call = {"max_evals": 600, "seed": 1, "options": {"width": 52}}
    result = minimize(lambda x: np.sin(3 * x).sum() + 0.1 * x @ x, [(-6, 5)] * 2, **call)
    assert result.fun == pytest.approx(-1.9464, abs=1e-4) and result.history["nodes"].max() == 13


def ellipsoid(x):
    return float(np.logspace(0, 3, len(x)) @ (x - 0.7) ** 2)


@pytest.mark.parametrize("budget", [50_001, 199_999, 200_000, 10**7])
def test_a_python_function_begins_alike_whatever_its_budget(budget):
    call = {"seed": 1, "callback": lambda state: state.nfev >= 300}
    ends = [minimize(ellipsoid, [(-5, 5)] * 4, max_evals=n, **call).fun for n in (1000, budget)]
    assert ends[0] == ends[1] < 1e-9


@pytest.mark.parametrize("budget", [None, 50_000, 10**6])
def test_so_does_a_search_for_all_optima(budget):
    def himmelblau(x):
        return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2

    call = {"seed": 1, "callback": lambda state: state.nfev >= 1000}
    result = find_optima(himmelblau, [(-5, 5)] * 2, max_evals=budget, **call)
    assert len(result.optima) == 4 and result.optima_fun.max() < 1e-8


@pytest.mark.parametrize("dim", [40, 41, 150, 151, 400])
def test_no_number_of_variables_is_a_cliff(dim):
    """One start lies near 0 by chance, which says nothing of that variable's size."""
    x0 = np.append(0.02, np.random.default_rng(0).uniform(-4, 4, dim - 1))
    call = {"x0": x0, "max_evals": 12 * dim, "seed": 1}
    assert minimize(lambda x: ((x - 0.7) ** 2).sum(), [(-5, 5)] * dim, **call).fun < 1e-2
