"""Placing the residues of a solved structure along the sequence that is folded."""

import numpy as np

from ..problem import Floats, Ints
from .residues import CA, MAX_LENGTH
from .structures import Chain

BONDED = 4.1  # angstroms between CA atoms, at most
# A match gains 1 and a mismatch costs 1. These are the costs of a step that is not the expected
# one: where the chain or its numbering has a break, and where neither has.
AT_A_BREAK, ELSEWHERE = 0.5, 3.0


def aligned(chain: Chain, sequence: str) -> tuple[list[int], list[int]]:
    """The chain's residues that have a place, and those places. Overhanging ends are free."""
    steps, costs = _expected_steps(chain)
    totals = np.where(np.array(list(chain.sequence))[:, None] == list(sequence), 1.0, -1.0)
    earlier = np.full(len(sequence), -np.inf)  # by place, the best total of the residues before
    for k in range(1, len(totals)):
        ways = np.maximum.accumulate(np.maximum(totals[k - 1] - costs[k], earlier - ELSEWHERE))[:-1]
        reach = max(len(sequence) - steps[k], 0)
        ways[steps[k] - 1 :] = np.maximum(ways[steps[k] - 1 :], totals[k - 1, :reach])
        totals[k, 1:] += ways
        earlier = np.maximum(earlier, totals[k - 1])
    ends = totals.copy()
    ends[:-1, :-1] = -np.inf
    path = [divmod(int(ends.argmax()), len(sequence))]
    while min(path[-1]) > 0:
        k, place = path[-1]
        before = totals[:k, :place] - ELSEWHERE
        before[-1] = totals[k - 1, :place] - costs[k] * (place - np.arange(place) != steps[k])
        path.append(divmod(int(before.argmax()), place))
    return [k for k, _ in reversed(path)], [place for _, place in reversed(path)]


def _expected_steps(chain: Chain) -> tuple[Ints, Floats]:
    """By residue, how many places it follows the one before; and the cost of another step."""
    ca = chain.atoms[:, CA]
    distances = np.linalg.norm(np.diff(ca, axis=0, prepend=ca[:1]), axis=1)
    jumps = np.diff(chain.numbers, prepend=chain.numbers[0])
    # Numbers may jump where nothing is missing, and go on where something is.
    steps = np.where(distances <= BONDED, 1, np.maximum(jumps, np.ceil(distances / BONDED)))
    steps = np.fmin(steps, MAX_LENGTH)
    broken = (distances > BONDED) | (jumps > 1)
    return steps.astype(np.int64), np.where(broken, AT_A_BREAK, ELSEWHERE)
