import numpy as np
import pytest
from scipy.optimize import rosen

from treema_mpi import minimize, problems
from treema_mpi.problems import cec2013, cec2019, constants

STEPS = 1.0, 1e-2, 1e-4, 1e-6, 0.0


@pytest.mark.parametrize("number", range(1, 11))
def test_cec2019_equals_minionpy(number):
    """At random points, at the centre, and ever nearer to a shifted function's optimum."""
    official = pytest.importorskip("minionpy").CEC2019Functions(number)
    problem, random = problems.get(f"cec2019/{number}"), np.random.default_rng(number)
    assert problem.bounds == list(map(tuple, official.get_bounds()))
    lower, upper = np.transpose(problem.bounds)
    points = [*random.uniform(lower, upper, (200, len(lower))), 0 * lower]
    if number >= 4:
        optimum = cec2019._shift_and_matrix(number)[: len(lower)]
        assert problem(optimum) == pytest.approx(1)
        points += [optimum + random.normal(0, step, len(lower)) for step in STEPS]
    expected = official(np.array(points).tolist())
    np.testing.assert_allclose([problem(x) for x in points], expected, rtol=1e-10)


def test_missing_constants_say_what_to_install(monkeypatch):
    monkeypatch.setattr(constants, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match="pip install minionpy"):
        problems.get("cec2019/4")


@pytest.mark.parametrize(
    ("name", "optimum", "at_1_2"),
    [
        ("sphere", 0, 5),
        ("rosenbrock", 1, rosen([1, 2])),
        ("rastrigin", 0, 5),
        ("schaffer", 0, 1 + (2 * np.sin(5**0.5) ** 2 - 1) / 1.005**2),
        ("schaffer-f7", 0, 5**0.25 * (np.sin(50 * 5**0.1) ** 2 + 1)),
        ("ackley", 0, 20 - 20 * np.exp(-0.2 * 2.5**0.5)),
        ("griewank", 0, 1.00125 - np.cos(1) * np.cos(2**0.5)),
        ("schwefel", 420.968746, 837.9657745 - np.sin(1) - 2 * np.sin(2**0.5)),
        ("zakharov", 0, 5 + 2.5**2 + 2.5**4),
    ],
)
def test_textbook_functions(name, optimum, at_1_2):
    assert problems.get(name, 7)([optimum] * 7) == pytest.approx(0, abs=1e-9)
    assert problems.get(name.upper(), 2)([1, 2]) == pytest.approx(at_1_2)


def test_a_result_agrees_with_calling_the_problem():
    problem = problems.get("cec2019/3")
    result = minimize(problem, max_evals=2000, seed=1)
    assert result.fun == problem(result.x)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: problems.get("rastrign"), "Did you mean 'rastrigin'"),
        (lambda: problems.get("cec2019/3", 5), "18 variables"),
        (lambda: problems.get("rosenbrock", 1), "dim must be"),
        (lambda: problems.get("cec2019/2")([0, 0]), "takes 16 variables"),
        (lambda: minimize(problems.get("cec2019/2"), [(0, 1)]), "has 16 variables"),
    ],
)
def test_misuse_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("number", range(1, 21))
def test_cec2013_equals_ioh(number):
    """At random points, and ever nearer to the optima."""
    problem, entry = problems.get(f"cec2013/{number}"), cec2013.FUNCTIONS[f"cec2013/{number}"]
    other = pytest.importorskip("ioh").problem.CEC2013.create(1100 + number, 1, entry.dim)
    random, (lower, upper) = np.random.default_rng(number), np.transpose(problem.bounds)
    near = [random.normal(best.x, step) for best in other.optima[:8] for step in STEPS]
    points = [*random.uniform(lower, upper, (50, entry.dim)), *np.clip(near, lower, upper)]
    expected = [other(x) for x in points]
    np.testing.assert_allclose([problem(x) for x in points], expected, rtol=1e-8, atol=1e-8)

    assert entry.height == pytest.approx(other.optimum.y, rel=1e-6)
    assert entry.peaks == other.n_optima
    assert (
        cec2013.peaks_found(f"cec2013/{number}", [p.x for p in other.optima], 1e-5) == entry.peaks
    )
    # In these two facts, ioh departs from the organisers' code.
    assert entry.radius == (0.2 if entry.title == "Vincent" else other.rho)
    if entry.title != "six-hump camel back":
        assert problem.bounds == list(zip(other.bounds.lb, other.bounds.ub, strict=True))


def test_a_peak_counts_once_and_only_at_its_height():
    every, few = [[0.1], [0.3], [0.5], [0.7], [0.9]], [[0.1], [0.10001], [0.301]]
    assert [cec2013.peaks_found("cec2013/2", run, 1e-5) for run in (every, few)] == [5, 1]
    assert cec2013.peaks_found("cec2013/2", few, 1e-2) == 2
