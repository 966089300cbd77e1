"""Where the parameters of a linear model lie, if some of the data may be outliers.

Each observation's error is normal, with one of several widths (Box and Tiao 1968). Which has which
is unknown, and so is the share of each width: a Gibbs sampler averages over both. Clean data give
the errors of least squares, and gross outliers those of the data without them. Neither the loss nor
its scale enters, so a poor choice of them cannot mislead it.
"""

import numpy as np

from ...problem import Floats, Ints

RATIO = 3.0  # between neighbouring widths
CLEAN = 6.0, 2.0  # the prior odds of the least width: at ordinary leverage, and at high
STARTS, REWEIGHTINGS = 60, 5
CHAINS = 16, 64  # the more, the fewer the observations
BURN_IN, SWEEPS = 15, 30
WORK = 1e7  # multiplications in one sweep; large problems get fewer starts and chains


def posterior(
    design: Floats, residuals: Floats, is_absolute: bool, least_scatter: float
) -> tuple[Floats, Floats]:
    """Return the mean and the covariance of the move that would take the fit to the truth.

    The residuals after a move are `residuals + design @ move`. The covariance is on the scale of
    s² (JᵀJ)⁻¹, which goes with Student's t unless the residuals' scatter `is_absolute`.
    """
    count, rank = design.shape
    random = np.random.default_rng(0)  # the same data always get the same error bars
    table, most = np.column_stack([design, residuals]), WORK / (count * (rank + 5) ** 2)
    move, scatter = _start(table, int(np.clip(most, 3, STARTS)), least_scatter, random)
    chains, dof = int(np.clip(most, 1, np.clip(800 / count, *CHAINS))), count - rank
    moves = np.tile(move, (chains, 1))
    scatters = np.full((chains, 1), 1.0 if is_absolute else scatter)
    widths = _widths((residuals + design @ move) / scatters[0])
    # Models and instruments fail at the ends of their range, so those points have their own shares.
    groups = (np.square(np.linalg.qr(design)[0]).sum(axis=1) > 2 * rank / count).astype(int)
    prior = np.column_stack([CLEAN, np.full((2, len(widths) - 1), 1 / (len(widths) - 1))])
    shares = np.tile(prior, (chains, 1, 1))
    means, within = [], np.zeros((rank, rank))
    for sweep in range(BURN_IN + SWEEPS):
        errors = (residuals + moves @ design.T) / scatters
        kinds = _kinds(errors, widths, np.log(shares / widths + 1e-300)[:, groups], random)
        if not sweep:  # a cluster of them is hard to leave, so half of the chains begin without
            kinds[1::2, groups == 1] = len(widths) - 1
        shares = random.gamma(prior + np.eye(2)[:, groups] @ np.eye(len(widths))[kinds])
        mean, factor, length = _solved(table, 1 / widths[kinds])
        if not is_absolute:
            length = np.maximum(length, least_scatter)[:, None]
            scatters = length / np.sqrt(random.chisquare(dof, (chains, 1)))
        # Drawn for each observation, so that the parameters' units and order change nothing.
        pull = (random.normal(size=kinds.shape) / widths[kinds] @ design)[:, None]
        moves = mean + scatters * (pull @ factor @ factor.transpose(0, 2, 1))[:, 0]
        if sweep >= BURN_IN:
            factor = factor if is_absolute else factor * length[..., None] / dof**0.5
            within += (factor @ factor.transpose(0, 2, 1)).mean(axis=0) / SWEEPS
            means.append(mean)
    drawn = np.concatenate(means)
    return drawn.mean(axis=0), within + np.cov(drawn.T, ddof=0)


def _start(
    table: Floats, starts: int, least_scatter: float, random: np.random.Generator
) -> tuple[Floats, float]:
    """Return a move that fits most of the data, and their scatter about it.

    Outliers at high leverage would hold a sampler that began at them. So fits through a few random
    observations are refined and compared, as by Salibian-Barrera and Yohai (2006).
    """
    count, rank = len(table), table.shape[1] - 1
    middle = min((count + rank) // 2, count - 1)  # any `rank` residuals can be made to vanish

    def scatter_of(errors: Floats) -> Floats:
        return np.maximum(np.partition(abs(errors), middle)[..., middle], least_scatter)

    is_drawn = random.random((starts, count)).argsort(axis=1) < rank
    is_drawn[0] = True
    roots = np.where(is_drawn, 1.0, 1e-4) / np.hypot(table[:, -1], scatter_of(table[:, -1]))
    for _ in range(REWEIGHTINGS):
        moves = _solved(table, roots)[0]
        errors = table[:, -1] + moves @ table[:, :-1].T
        scatter = 1.5 * float(scatter_of(errors).min())
        roots = 1 / np.hypot(errors, 2 * scatter)
    return moves[np.log(roots).sum(axis=1).argmax()], scatter


def _widths(errors: Floats) -> Floats:
    """Return the first few powers of the ratio, and any further ones that the errors call for."""
    powers = np.rint(np.log(np.maximum(abs(errors), 1.0)) / np.log(RATIO))
    return RATIO ** np.union1d(powers, np.arange(5))


def _kinds(errors: Floats, widths: Floats, peaks: Floats, random: np.random.Generator) -> Ints:
    """Draw the index of each error's width. `peaks` are the logarithms of the densities at 0."""
    logs = peaks - 0.5 * (errors[..., None] / widths) ** 2
    sums = np.exp(logs - logs.max(axis=2, keepdims=True)).cumsum(axis=2)
    return (sums < sums[..., -1:] * random.random((*errors.shape, 1))).sum(axis=2)


def _solved(table: Floats, roots: Floats) -> tuple[Floats, Floats, Floats]:
    """Solve by least squares, once for each row of square roots of weights.

    Returns the moves, a factor F of each inv(JᵀJ) = F Fᵀ, and the lengths of what is left.
    """
    triangle = np.asarray(np.linalg.qr(roots[..., None] * table, mode="r"))
    factor = np.linalg.inv(triangle[:, :-1, :-1])
    return -(factor @ triangle[:, :-1, -1:])[..., 0], factor, abs(triangle[:, -1, -1])
