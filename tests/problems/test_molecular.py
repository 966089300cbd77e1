import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist, squareform

from treema_mpi import minimize, problems
from treema_mpi.problems import ab, molecular, textbook


def plain_ab_energy(letters, angles):
    attraction = {"AA": 1, "BB": 0.5, "AB": -0.5, "BA": -0.5}
    apart = squareform(pdist(ab.positions(angles)))
    pairs = [(i, j) for j in range(len(letters)) for i in range(j - 1)]
    return np.sum(1 - np.cos(angles)) / 4 + sum(
        4 * (apart[i, j] ** -12 - attraction[letters[i] + letters[j]] * apart[i, j] ** -6)
        for i, j in pairs
    )


@pytest.mark.parametrize("length", [3, 4, 5, 6, 13, 34, 55])
def test_ab_equals_its_definition(length):
    rng = np.random.default_rng(length)
    letters = "".join(rng.choice(["A", "B"], length))
    problem = problems.get(f"ab/{letters.lower()}")
    assert problem.name == f"ab/{letters}"
    for spread in (0.3, 1, np.pi):
        angles = rng.uniform(-spread, spread, length - 2)
        assert problem(angles) == pytest.approx(plain_ab_energy(letters, angles), rel=1e-9)


def test_the_fibonacci_chains():
    assert ab.sequence("ab/13") == "ABBABBABABBAB"
    assert ab.sequence("ab/21") == "BABABBABABBABBABABBAB"
    assert ab.sequence("ab/34") == ab.sequence("ab/13") + ab.sequence("ab/21")
    assert ab.sequence("ab/55") == ab.sequence("ab/21") + ab.sequence("ab/34")


def test_the_ground_state_of_three_hydrophobic_beads():
    """Stillinger, Head-Gordon and Hirshfeld give -0.65821."""
    found = minimize_scalar(lambda angle: problems.get("ab/AAA")([angle]), bounds=(1.5, 2.5))
    assert found.fun == pytest.approx(-0.65821, abs=1e-5)


@pytest.mark.parametrize(("dim", "published"), [(20, -0.8223660682), (200, -8.223660682)])
def test_lavor_has_the_published_minimum(dim, published):
    assert problems.get("lavor", dim)([1.039195303, np.pi] * (dim // 2)) == pytest.approx(published)
    assert molecular.lavor_minimum(dim) == pytest.approx(published, abs=1e-9)


def test_lavor_of_odd_length():
    lowest = problems.get("lavor", 3)([1.039195303, np.pi, 1.039195303])
    assert lowest == pytest.approx(molecular.lavor_minimum(3), abs=1e-12)


def test_pseudo_ethane_has_the_published_minima():
    energies = [problems.get("pseudo-ethane")([x]) for x in np.radians([183.449, 296.12, 60.423])]
    assert energies == pytest.approx([-1.0711146, -1.0398955, -0.7973316], abs=1e-7)
    assert energies[0] == pytest.approx(molecular.ETHANE_MINIMUM, abs=1e-9)


def test_the_icosahedron_is_the_best_cluster_of_13():
    ratio = (1 + 5**0.5) / 2
    corners = [np.roll([0, a, b], k) for a in (-1, 1) for b in (-ratio, ratio) for k in range(3)]
    shape, problem = np.ravel([[0, 0, 0], *corners]), problems.get("lj/13")
    found = minimize_scalar(lambda size: problem(size * shape), bounds=(0.4, 0.8))
    assert found.fun == pytest.approx(molecular.CLUSTERS["lj/13"], abs=1e-6)
    assert np.abs(found.x * shape).max() < problem.bounds[0][1]


def test_a_cluster_equals_its_definition():
    atoms = np.random.default_rng(1).uniform(-3, 3, (41, 3))
    expected = np.sum(4 * (pdist(atoms) ** -12 - pdist(atoms) ** -6))
    assert problems.get("lj/41")(atoms.ravel()) == pytest.approx(expected, rel=1e-12)
    assert problems.get("lj/2")(np.zeros(6)) == np.inf


@pytest.mark.parametrize("name", textbook.FUNCTIONS)
def test_a_shifted_function_is_the_plain_one_moved(name):
    plain, moved = problems.get(name, 3), problems.get(f"shifted/{name}", 3)
    lower, upper = plain.bounds[0]
    place = lower + (upper - lower) * (0.1 + 0.8 * (np.arange(1, 4) * (5**0.5 - 1) / 2 % 1))
    assert moved.bounds == plain.bounds
    assert moved(place) == pytest.approx(0, abs=1e-6)
    step = np.array([0.3, -0.2, 0.1])
    assert moved(place + step) == pytest.approx(plain(textbook.FUNCTIONS[name].optimum + step))


@pytest.mark.parametrize("name", ["shifted/sphere", "ab/13", "lj/3"])
def test_the_search_and_a_plain_call_agree(name):
    problem = problems.get(name)
    result = minimize(problem, max_evals=3000, seed=1)
    assert result.fun == pytest.approx(problem(result.x), rel=1e-12)


def test_shifted_schwefel_has_no_deeper_valley():
    moved = problems.get("shifted/schwefel", 1)
    assert min(moved([x]) for x in np.linspace(-500, 500, 2001)) > -1e-9


@pytest.mark.parametrize(
    ("name", "dim", "cause"),
    [
        ("ab/14", None, "13, 21, 34 or 55"),
        ("ab/AB", None, "3 to 10002 letters"),
        ("ab/ABC", None, "letters A and B"),
        ("ab/13", 13, "has 11 variables"),
        ("lj/1", None, "2 to 3333 atoms"),
        ("lj/many", None, "2 to 3333 atoms"),
        ("lavor", 0, "dim must be"),
        ("shifted/lavor", None, "problem"),
    ],
)
def test_misuse_is_refused(name, dim, cause):
    with pytest.raises(ValueError, match=cause):
        problems.get(name, dim)
