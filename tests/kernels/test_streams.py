import numba
import numpy as np
from scipy import stats

from treema_mpi.kernels.selection import by_rank
from treema_mpi.kernels.streams import bits, fill_normal, new_stream, normal, uniform


@numba.njit
def draws(count, stream):
    return np.array([uniform(stream) for _ in range(count)]), np.array(
        [normal(stream) for _ in range(count)]
    )


def test_xoshiro_matches_its_reference_output():
    stream = np.array([1, 2, 3, 4], np.uint64)
    assert [bits(stream) for _ in range(4)] == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
    ]


def test_a_row_of_normal_draws_is_that_of_single_ones():
    stream, twin, row = new_stream(1), new_stream(1), np.empty(50_000)  # some are in the tails
    fill_normal(row, stream)
    assert row.tolist() == [normal(twin) for _ in row]
    assert np.array_equal(stream, twin)


def test_draws_follow_their_distributions():
    uniforms, normals = draws(2_000_000, new_stream(1))
    assert stats.kstest(uniforms, "uniform").pvalue > 0.01
    assert stats.kstest(normals, "norm").pvalue > 0.01
    assert (
        stats.binomtest(
            int(np.sum(abs(normals) > 3.8)), len(normals), 2 * stats.norm.sf(3.8)
        ).pvalue
        > 0.01
    )


def test_ranking_weights_are_linear():
    stream = new_stream(2)
    counts = np.bincount([by_rank(np.array([3, 2, 1, 0]), stream) for _ in range(20_000)])
    assert stats.chisquare(counts, [2000, 4000, 6000, 8000]).pvalue > 0.01
