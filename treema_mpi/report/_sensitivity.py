"""How much each variable matters, from evaluations that are already paid for.

A model is fitted to them, and tested on some that it has not seen. Its total Sobol indices
(Sobol 2001) are then estimated by Jansen's (1999) formula.
"""

from typing import NamedTuple

import numpy as np

from ..engine.blas import one_thread
from ..problem import Floats, Ints
from ._model import Model
from ._variable import Variable

MAX_VARIABLES = 100
MAX_POINTS, MAX_CANDIDATES = 360, 10_000
LEAST_POINTS, POINTS_PER_VARIABLE = 20, 2
APART = 0.1  # of a variable's range: a nearer point tells little more
HELD_OUT = 4  # every so many points test the model
LEAST_QUALITY = 0.7
DRAWS = 1024


class Sensitivity(NamedTuple):
    shares: Floats  # of the value's variance, by variable
    points: int  # that the model rests on
    quality: float  # the share of the variance that it predicted, at points that it had not seen
    is_log: bool  # it models the logarithm of the distance from the best value


class CannotTell(Exception):
    """Its text says why, to the reader of the page."""


def sensitivity(variables: list[Variable], x: Floats, values: Floats) -> Sensitivity:
    """`x` has a column for each of the run's variables, and the values are finite."""
    if sum(len(each.choices or [0]) for each in variables) > MAX_VARIABLES:
        choices = ", with each value of a choice as one" * any(each.choices for each in variables)
        raise CannotTell(f"This is estimated for up to {MAX_VARIABLES} variables{choices}.")
    needed = max(LEAST_POINTS, POINTS_PER_VARIABLE * len(variables))
    too_few = f"There are too few evaluations to tell: it takes {needed} that lie well apart"
    if len(values) < needed:
        raise CannotTell(f"{too_few}, and the folder holds {len(values)} in all.")
    every = len(values) // MAX_CANDIDATES + 1
    x, values = x[::every], values[::every]
    for variable in variables:
        if not np.ptp(variable.scaled(x[:, variable.column])):
            raise CannotTell(f"The evaluations cannot tell: all have the same {variable.name}.")
    from scipy.stats import qmc  # which takes a second to import

    even = np.vstack(np.hsplit(qmc.Sobol(2 * len(variables), rng=1).random(DRAWS), 2))
    parts = [_columns(each, x[:, each.column], even[:, j]) for j, each in enumerate(variables)]
    points, draws = (np.hstack(part) for part in zip(*parts, strict=True))
    owners = np.repeat(np.arange(len(parts)), [part.shape[1] for part, _ in parts])
    if len(chosen := _spread_out(points)) < needed:
        raise CannotTell(f"{too_few}, and {len(chosen)} do.")
    with one_thread():
        return _estimate(owners, points[chosen], values[chosen], draws)


def _columns(variable: Variable, x: Floats, even: Floats) -> tuple[Floats, Floats]:
    """The model's columns for its values, and for even draws from the range that they cover."""
    if variable.choices:
        listed, places = np.unique(x, return_inverse=True)
        drawn = (even * len(listed)).astype(int)
        return np.eye(len(listed))[places], np.eye(len(listed))[drawn]
    variable = variable.within(x)
    if variable.step and not variable.log:
        steps = round((variable.upper - variable.lower) / variable.step)
        even = np.floor(even * (steps + 1.0)) / steps
    return variable.share(x)[:, None], even[:, None]


def _spread_out(points: Floats) -> Ints:
    """Each is the farthest from those before it, for a search crowds its points near the best."""
    chosen, gaps, norms = [0], np.full(len(points), np.inf), np.sum(points**2, axis=1)
    while len(chosen) < MAX_POINTS:
        gaps = np.minimum(gaps, norms + norms[chosen[-1]] - 2 * points @ points[chosen[-1]])
        if gaps.max() < APART**2:
            break
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)


def _estimate(owners: Ints, points: Floats, values: Floats, draws: Floats) -> Sensitivity:
    values = values / (abs(values).max() or 1)  # so that no square overflows
    unseen = np.arange(len(values)) % HELD_OUT == 1
    if not (np.ptp(values[unseen]) and np.ptp(values[~unseen])):
        raise CannotTell("The evaluations cannot tell: nearly all have the same value.")
    gaps = values - values.min()
    for is_log, y in (False, gaps), (True, np.log(gaps + np.median(gaps[gaps > 0]))):
        model = Model(owners, points[~unseen], y[~unseen])
        quality = 1 - np.mean((model.predict(points[unseen]) - y[unseen]) ** 2) / y[unseen].var()
        model.learn(points, y)
        base, others = np.split(draws, 2)
        predicted = model.predict(base)
        # It may predict well along the search's path, and know little of the rest.
        coverage = 1 / (1 + model.doubt(base).mean() / predicted.var())
        if min(quality, coverage) >= LEAST_QUALITY:
            changes = (
                model.predict(np.where(owners == owner, others, base)) - predicted
                for owner in range(owners.max() + 1)
            )
            shares = np.array([np.mean(change**2) / 2 for change in changes]) / predicted.var()
            return Sensitivity(shares.clip(max=1), len(y), float(quality), is_log)
    raise CannotTell(
        f"The evaluations cannot tell: a model of the {len(values)} that lie well apart does not "
        "predict the values well enough. They are too few for a function this rugged or noisy, "
        "or they cover too little of the ranges."
    )
