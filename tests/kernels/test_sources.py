import numpy as np
import pytest
from helpers import Recorded, bowl, fingerprint
from scipy import stats

from treema_mpi import minimize
from treema_mpi.kernels.random_sources import SOURCES
from treema_mpi.kernels.streams import new_stream, other_than, sourced, uniform

pytestmark = pytest.mark.extended

BOX = [(0, 1)] * 3
LAWS = {
    "gaussian": stats.norm(0.5, 0.5),
    "cauchy": stats.cauchy(0.5, 0.1),
    "exponential": stats.expon(0, 0.5),
    "rayleigh": stats.rayleigh(0, 0.2),
    "beta": stats.beta(2, 2),
}
MAPS = {
    "logistic": lambda x: 4 * x * (1 - x),
    "sinusoidal": lambda x: (
        (2.3 * (y := 0.487007 + 0.432402 * x) ** 2 * np.sin(np.pi * y) - 0.487007) / 0.432402
    ),
    "piecewise": lambda x: np.interp(
        x % 0.5 if x < 0.5 else 1 - x, [0, 0.4, 0.4, 0.5], [0, 1, 0, 1]
    ),
    "tent": lambda x: min(x / 0.7, 10 / 3 * (1 - x)),
    "circle": lambda x: (x + 0.2 - 0.5 / (2 * np.pi) * np.sin(2 * np.pi * x)) % 1,
}


def draws(source, count, start=None):
    stream = sourced(new_stream(1), source)
    if start is not None:
        stream[1, 1] = int(start * 2**53)
    return np.array([uniform(stream) for _ in range(count)])


@pytest.mark.parametrize("source", LAWS)
def test_a_distribution_has_its_law_cut_to_the_unit_interval(source):
    low, high = LAWS[source].cdf([0, 1])
    shares = (LAWS[source].cdf(draws(source, 5000)) - low) / (high - low)
    assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.parametrize("source", MAPS)
def test_a_map_follows_its_formula(source):
    orbit = draws(source, 500)
    errors = np.abs(orbit[1:] - [MAPS[source](x) for x in orbit[:-1]])
    assert np.mean(errors < 1e-8) > 0.99


@pytest.mark.parametrize("source", MAPS)
@pytest.mark.parametrize("start", [0, 0.5, 0.75, 10 / 13])
def test_no_map_falls_into_a_point_or_a_short_cycle(source, start):
    tail = draws(source, 6000, start)[-2000:]
    assert 0 <= tail.min() < 0.1 and 0.9 < tail.max() < 1
    assert len(np.unique(tail.round(4))) > 1000


@pytest.mark.parametrize("source", SOURCES)
def test_a_draw_that_excludes_members_ends_and_excludes_them(source):
    stream = sourced(new_stream(1), source)
    assert {other_than(stream, 4, 0, 1, 2) for _ in range(200)} == {3}


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_drives_the_smallest_nodes_to_the_end(source):
    options = {"random": source, "layers": 2, "population": 20, "local_search": "none"}
    assert minimize(bowl, BOX, max_evals=3000, method="classic", options=options).fun < 1e-2


def test_a_source_drives_the_start_alone_or_the_core_too():
    def points(**options):
        fun = Recorded()
        options["population"] = 200
        result = minimize(fun, BOX, max_evals=600, seed=1, method="jde", options=options)
        assert fingerprint(result) == fingerprint(
            minimize(bowl, BOX, max_evals=600, seed=1, method="jde", options=options)
        )
        return np.array(fun.points)

    start, throughout = points(random="rayleigh", random_for="start"), points(random="rayleigh")
    assert start[:200].mean() == pytest.approx(0.25, abs=0.03)
    assert points()[:200].mean() == pytest.approx(0.5, abs=0.05)
    np.testing.assert_array_equal(start[:200], throughout[:200])
    assert not np.array_equal(start[200:], throughout[200:])
