"""What stored outputs are worth under another run's formulas, and where to start if too little."""

import numpy as np

from ..call.request import Request
from ..problem import Floats
from ..problem.constraints import Constraint
from ..support.notices import say
from ..support.wording import counted, listed
from .known import Given

APART = 0.05  # of the box's widths, between two starts


def with_these_values(given: Given, request: Request) -> Given:
    """Return the points with this run's objective. One without any outputs keeps its value."""
    if not (formula := request.value_formula):
        return given
    values = given.outputs.copy()
    for row, (x, named) in enumerate(zip(given.points, given.named, strict=True)):
        if named and (request.objective or formula.outputs[0] in named):
            values[row] = formula.at(request.numbers(x), named)
    return given._replace(outputs=values)


def under_these_formulas(given: Given, request: Request) -> tuple[Given, Given]:
    """Return the points with this run's objective, and apart those that lack an output for it.

    A point that failed in its own run stays a failed one.
    """
    anew, wanted = with_these_values(given, request), set(request.wanted_outputs)
    if not wanted:
        return anew, given.take([])
    of_constraints = {
        n for each in request.formulas if each is not request.objective for n in each.outputs
    }
    lacks = np.array(
        [bool((wanted if own else of_constraints) - own.keys()) for own in given.named], bool
    )
    is_whole = np.isfinite(np.c_[given.outputs, given.constraints]).all(axis=1)
    lacks &= (
        is_whole if given.is_stored else is_whole | np.array(list(map(bool, given.named)), bool)
    )
    values = np.where(np.isnan(anew.outputs), given.outputs, anew.outputs)
    return anew.take(np.flatnonzero(~lacks)), given._replace(outputs=values).take(
        np.flatnonzero(lacks)
    )


def among_outputs(
    constraint: Constraint, given: Given, request: Request
) -> list[list[float]] | None:
    """Return a constraint's value at each point, if the outputs that are stored can give it."""
    if not (formula := constraint.over_outputs):
        return None
    named = given.named
    if not (constraint.is_deferred or any(formula.outputs[0] in own for own in named)):
        return None
    return [
        [formula.at(request.numbers(x), own)] for x, own in zip(given.points, named, strict=True)
    ]


def spread_starts(points: Floats, request: Request) -> Floats:
    """Return the first few of the points that lie apart."""
    most = min(request.settings.width, (request.max_evals or 10**9) // 10 + 1)
    spots, order = request.space.encode(points) / request.space.width, [*range(len(points))]
    chosen = list[int]()
    while order and len(chosen) < most:
        chosen.append(order[0])
        distances = abs(spots[order] - spots[order[0]]).max(axis=1, initial=0.0)
        order = [row for row, own in zip(order, distances, strict=True) if own > APART]
    return points[chosen]


def starts_among(unfit: Given, request: Request) -> Floats:
    """Say that these points lack an output, and return the best of them to start from."""
    if not len(unfit.points):
        return unfit.points
    lacking = [n for n in request.wanted_outputs if any(n not in own for own in unfit.named)]
    say(
        f"{counted(len(unfit.points), 'stored point')} cannot be the answer, for want of "
        f"{listed(lacking) or 'a constraint'}; the search starts from the best of them"
    )
    order = np.lexsort([request.sign * unfit.outputs[:, 0], unfit.was_infeasible])
    return spread_starts(unfit.points[order], request)
