import json

import numpy as np
import pytest
from helpers import SHARED
from scipy.optimize import rosen

from treema_mpi import minimize, problems
from treema_mpi.problems import cec2013, constants

REFERENCE = SHARED / "data" / "reference" / "cec2019.json"


@pytest.mark.skipif(not REFERENCE.exists(), reason="the organisers' reference values are absent")
@pytest.mark.parametrize("number", range(1, 11))
def test_cec2019_equals_the_reference_values(number):
    reference = json.loads(REFERENCE.read_text())["functions"][number - 1]
    problem = problems.get(f"cec2019/{number}")
    assert problem.bounds == list(zip(reference["lower"], reference["upper"], strict=True))
    for point in reference["points"]:
        assert problem(point["x"]) == pytest.approx(point["f"], rel=1e-10), point["kind"]


@pytest.mark.parametrize("number", range(1, 11))
def test_cec2019_equals_minionpy_at_random_points(number):
    official = pytest.importorskip("minionpy").CEC2019Functions(number)
    problem = problems.get(f"cec2019/{number}")
    lower, upper = np.transpose(problem.bounds)
    points = np.random.default_rng(number).uniform(lower, upper, (200, len(lower)))
    np.testing.assert_allclose([problem(x) for x in points], official(points.tolist()), rtol=1e-10)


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
    result = minimize(problem, max_evals=2e4, seed=1)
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


NICHING = REFERENCE.with_name("cec2013_niching.json")


@pytest.mark.skipif(not NICHING.exists(), reason="the organisers' reference values are absent")
@pytest.mark.parametrize("number", range(1, 21))
def test_cec2013_equals_the_reference_values(number):
    reference = json.loads(NICHING.read_text())["functions"][number - 1]
    problem, entry = problems.get(f"cec2013/{number}"), cec2013.FUNCTIONS[f"cec2013/{number}"]
    assert problem.bounds == list(zip(reference["lower"], reference["upper"], strict=True))
    facts = [reference[key] for key in ("optimum_value", "n_optima", "radius", "budget")]
    assert [entry.height, entry.peaks, entry.radius, entry.budget] == facts
    for point in reference["points"]:
        assert problem(point["x"]) == pytest.approx(point["f"], rel=1e-8, abs=1e-8), point["kind"]


@pytest.mark.parametrize("number", range(1, 21))
def test_cec2013_equals_ioh_at_random_points(number):
    problem = problems.get(f"cec2013/{number}")
    lower, upper = np.transpose(problem.bounds)
    other = pytest.importorskip("ioh").problem.CEC2013.create(1100 + number, 1, len(lower))
    points = np.random.default_rng(number).uniform(lower, upper, (50, len(lower)))
    expected = [other(x) for x in points]
    np.testing.assert_allclose([problem(x) for x in points], expected, rtol=1e-8, atol=1e-8)


def test_a_peak_counts_once_and_only_at_its_height():
    every, few = [[0.1], [0.3], [0.5], [0.7], [0.9]], [[0.1], [0.10001], [0.301]]
    assert cec2013.score("cec2013/2", [every, few], 1e-5) == (0.6, 0.5)
    assert cec2013.peaks_found("cec2013/2", few, 1e-2) == 2
