"""What keeps a CMA-ES chain from stalling on integers (after Hansen 2011).

Once its deviation is well below one step, all samples round to the same integer, right or wrong.
So a few samples of each generation probe the next integer, one variable and side after another,
and the mean follows a probe that ranks first. A floor on the deviations would do the same, but it
spoils ever more samples as integers are added, and biases the adaptation towards short steps.
"""

from ..._jit import inlined, kernel
from ...problem import Box
from ..kinds import coordinate_of, is_integer, user_value
from .chain import STALLED, Chain

SAMPLES_PER_PROBE = 5  # under a quarter, so that probes do not enter the values' spread


@inlined
def probe(chain: Chain, box: Box, sample: int) -> tuple[int, float]:
    """The variable that a sample of this generation probes, or -1, and the coordinate it takes."""
    count = max(len(chain.values) // SAMPLES_PER_PROBE, 1)
    if not len(box.kinds) or sample >= count:
        return -1, 0.0
    return _probe(chain, box, chain.state[0].generation * count + sample)


@kernel
def _probe(chain: Chain, box: Box, turn: int) -> tuple[int, float]:
    sweep, j = divmod(turn, len(chain.mean))
    if not is_integer(box, j):
        return -1, 0.0
    value, k = user_value(box, j, chain.mean[j]), box.column[j]
    up = value == box.user_lower[k] or (sweep % 2 == 0 and value < box.user_upper[k])
    probed = coordinate_of(box, j, value + 1.0 if up else value - 1.0)
    step = abs(probed - coordinate_of(box, j, value))
    return j if chain.state[0].sigma * chain.scales[j] < STALLED * step else -1, probed
