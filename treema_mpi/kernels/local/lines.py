"""A search along one variable: on a grid, then on ever finer ones while that gains."""

from ...compiling.jit import inlined, kernel
from ...problem import Floats
from ..evaluation import Evaluator, copy, evaluate
from ..selection import best_of
from ..streams import Stream, uniform

LINE_BATCHES = 3  # in the first grid


@kernel
def search_line(
    point: Floats,
    value: float,
    j: int,
    span: float,
    batch: int,
    zooms: int,
    stream: Stream,
    evaluator: Evaluator,
) -> tuple[float, bool]:
    """Move `point`. Returns its value, and whether a hill lies between it and where it was."""
    space, count = evaluator.space, LINE_BATCHES * batch
    gap, lowest = span / count, max(min(point[j] - span / 2, space.upper[j] - span), space.lower[j])
    best = _grid(point, j, lowest + gap * uniform(stream), gap, count, evaluator)
    centre, crosses = evaluator.trials[best, j], False
    for k in range(count):
        between = (evaluator.trials[k, j] - centre) * (evaluator.trials[k, j] - point[j]) < 0.0
        crosses |= between and evaluator.values[k] > value
    found = _accept(point, value, best, evaluator)
    for _ in range(zooms):
        first, gap = centre - gap, 2.0 * gap / (batch + 1)
        best = _grid(point, j, first + gap, gap, batch, evaluator)
        centre, found = evaluator.trials[best, j], _accept(point, found, best, evaluator)
        if found == value:
            break
    return found, crosses


@kernel
def _grid(point: Floats, j: int, first: float, gap: float, count: int, evaluator: Evaluator) -> int:
    """Evaluate evenly spaced values of one variable. Returns the best one's row."""
    space = evaluator.space
    for k in range(count):
        copy(point, evaluator.trials[k])
        evaluator.trials[k, j] = min(max(first + k * gap, space.lower[j]), space.upper[j])
    evaluate(evaluator, count)
    return best_of(evaluator.values[:count])


@inlined
def _accept(point: Floats, value: float, row: int, evaluator: Evaluator) -> float:
    if evaluator.values[row] < value:
        copy(evaluator.trials[row], point)
    return min(value, evaluator.values[row])
