"""What keeps a CMA-ES run from stalling on integers (after Hansen 2011).

Once its deviation is well below one step, all samples round to the same integer, right or wrong.
So a few samples of each generation probe the next integer, one variable and side after another,
and the mean follows a probe that ranks first. A floor on the deviations would do the same, but it
spoils ever more samples as integers are added, and biases the adaptation towards short steps.
"""

from ...compiling.jit import inlined, kernel
from ...problem.space import Space
from ...problem.transform import coordinate_of, is_choice, is_integer, user_value
from .cma_state import STALLED, CmaState

SAMPLES_PER_PROBE = 5  # under a quarter, so that probes do not enter the values' spread


@inlined
def probe(es: CmaState, space: Space, sample: int) -> tuple[int, float]:
    """The variable that a sample of this generation probes, or -1, and the coordinate it takes."""
    count = max(len(es.values) // SAMPLES_PER_PROBE, 1)
    if not len(space.types) or sample >= count:
        return -1, 0.0
    return _probe(es, space, es.state[0].generation * count + sample)


@kernel
def _probe(es: CmaState, space: Space, turn: int) -> tuple[int, float]:
    sweep, j = divmod(turn, len(es.mean))
    if not is_integer(space, j) or is_choice(space, j):
        return -1, 0.0
    value, k = user_value(space, j, es.mean[j]), space.column[j]
    up = value == space.user_lower[k] or (sweep % 2 == 0 and value < space.user_upper[k])
    stride = space.steps[j, 1] / space.steps[j, 2]
    probed = coordinate_of(space, j, value + stride if up else value - stride)
    step = abs(probed - coordinate_of(space, j, value))
    return j if es.state[0].sigma * es.scales[j] < STALLED * step else -1, probed
