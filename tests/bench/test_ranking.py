import numpy as np
import pytest
from scipy import stats

from treema_mpi.bench import table
from treema_mpi.bench.ranking import compare, friedman, holm


def test_the_worked_example_of_hollander_and_wolfe():
    """Half-times of mucociliary clearance: rank sums 36, 36 and 33, and H = 0.7714."""
    found = compare([[2.9, 3.0, 2.5, 2.6, 3.2], [3.8, 2.7, 4.0, 2.4], [2.8, 3.4, 3.7, 2.2, 2.0]])
    assert found.mean_ranks == pytest.approx([7.2, 9.0, 6.6])
    assert found.p == pytest.approx(0.68, abs=1e-4)
    assert [pair.z for pair in found.pairs] == pytest.approx([-0.641427, 0.226779, 0.855236], 1e-5)


def test_dunn_with_ties_equals_scikit_posthocs():
    pairs = compare(
        [[1, 2, 3, 5, 1], [12, 31, 54, 5, 9, 9], [10, 12, 6, 74, 11], [2, 3, 9, 5]]
    ).pairs
    plain = [0.00405007744, 0.00288178578, 0.410711264, 0.81160873, 0.0655694107, 0.0469225865]
    adjusted = [0.0202503872, 0.0172907147, 0.821422528, 0.821422528, 0.196708232, 0.187690346]
    assert [pair.p for pair in pairs] == pytest.approx(plain)
    assert [pair.adjusted for pair in pairs] == pytest.approx(adjusted)


def test_equal_samples_do_not_differ():
    found = compare([[1, 1], [1], [1, 1]])
    assert found.p == 1 and {pair.adjusted for pair in found.pairs} == {1}
    assert friedman([[1, 1], [2, 2]]) == ([1.5, 1.5], 1)


def test_holm_never_exceeds_one():
    assert holm(np.array([0.6, 0.01, 0.7])) == pytest.approx([1, 0.03, 1])


def test_friedman_equals_scipy_and_takes_two_methods():
    results = np.random.default_rng(1).integers(0, 4, (9, 4)) + np.arange(4) // 2
    assert friedman(results)[1] == pytest.approx(stats.friedmanchisquare(*results.T).pvalue)
    assert friedman([[1, 2]] * 4) == ([1, 2], pytest.approx(stats.chi2.sf(4, 1)))


def rows(label, problem, values, **more):
    same = {"label": label, "suite": problem.partition("/")[0], "problem": problem, "dim": 9}
    same |= {"budget": 100, "nfev": 100, "at_target": False, "solved": False}
    return [same | {"fun": value, "score": value} | more for value in values]


def cells(text, first):
    line = next(line for line in text.splitlines() if line.startswith(f"| {first}"))
    return [cell.strip() for cell in line.strip("|").split(" | ")][2:]


def test_the_table_marks_the_best_and_its_equals():
    near, far = np.arange(10.0), 100 + np.arange(10.0)
    found = []
    for problem in ("ab/13", "ab/21"):
        found += rows("far", problem, far) + rows("best", problem, near)
        found += rows("near", problem, near + 0.5)
    text = table(found)
    assert cells(text, "ab/13")[:3] == ["104.5 ± 3 (100)", "4.5 ± 3 (0) *", "5 ± 3 (0.5) *"]
    assert cells(text, "Friedman")[:3] == ["3.00", "1.00", "2.00"]


def test_runs_at_their_target_rank_by_cost_and_digits_count_the_better_half():
    done = {"at_target": True, "solved": True, "score": 10}
    found = rows("slow", "cec2019/1", [1.0] * 8, **done, nfev=90)
    found += rows("quick", "cec2019/1", [1 + 5e-10] * 8, **done, nfev=20)
    found += rows("slow", "cec2019/2", [0, 1, 4]) + rows("quick", "cec2019/2", [0, 0, 2, 3])
    text = table(found)
    assert cells(text, "cec2019/1")[:2] == ["10.00 [8/8 in 90]", "10.00 [8/8 in 20] *"]
    assert cells(text, "total")[:2] == ["12.5", "12.5"]


def test_rounding_noise_makes_no_winner():
    text = table(rows("a", "ab/13", [-3.0] * 9) + rows("b", "ab/13", [-3.0 - 1e-15] * 9))
    assert all(cell.endswith("*") for cell in cells(text, "ab/13")[:2])
