"""The moves of basin hopping. Each changes one stretch of the chain."""

import numpy as np

from ..kernels.streams import Stream, below, uniform
from ..problem import Floats
from . import closure
from .operators import DEGREES

SPLICES = 0.5  # their share of the moves
SHORTEST, LONGEST = 3, 10  # residues
DRAWS = 10  # per residue of a loop, to bring its end near its place
UNLIKE = 60.0  # degrees: a residue that turns less will most likely descend to where it was
TRIES = 4  # for a loop that is unlike the old one


class Variation:
    def __init__(self, hinges: Floats, context: int, unclosed: float) -> None:
        """`hinges` weighs the residues, and `context` is the address of the packed `Moves`.

        A stretch is left without closure at the chance `unclosed`.
        """
        self._hinges, self._context, self._unclosed = hinges, context, unclosed
        self._work = closure.new_workspace(LONGEST)

    def load(self, point: Floats, stream: Stream) -> None:
        """Run each kernel once."""
        closure.approach(point, 0, 1, 0, stream, self._context, self._work)
        closure.aim(point[:3], self._work)
        closure.close(point[:3], self._work)

    def child(self, parent: Floats, mate: Floats, stream: Stream) -> Floats:
        """Take a stretch in which the mate differs, or else rebuild a loop or an end."""
        unlike = _unlike(parent, mate)
        if uniform(stream) < SPLICES and unlike.any():
            return self._replaced(parent, self._stretch(unlike, stream), mate, stream)
        stretch = self._stretch(self._hinges, stream)
        for _ in range(TRIES):
            if _unlike(parent, child := self._replaced(parent, stretch, None, stream)).any():
                break
        return child

    def _stretch(self, weights: Floats, stream: Stream) -> range:
        ends, span = np.cumsum(weights), SHORTEST + below(stream, LONGEST - SHORTEST + 1)
        first = int(ends.searchsorted(uniform(stream) * ends[-1])) - 1 - below(stream, span - 2)
        return range(max(first, 0), min(first + span, len(ends)))

    def _replaced(
        self, parent: Floats, stretch: range, mate: Floats | None, stream: Stream
    ) -> Floats:
        child, part = parent.copy(), slice(3 * stretch.start, 3 * stretch.stop)
        is_closed = part.start > 0 and part.stop < len(parent) and uniform(stream) > self._unclosed
        closure.aim(parent[part], self._work)
        if mate is None:
            draws = DRAWS * len(stretch) * is_closed
            closure.approach(
                child, stretch[0], stretch[-1], draws, stream, self._context, self._work
            )
        else:
            child[part] = mate[part]
        if is_closed:
            closure.close(child[part], self._work)
        return child


def _unlike(a: Floats, b: Floats) -> Floats:
    """By residue, 1 or 0. The torsions at the chain's very ends move next to nothing."""
    turned = np.cos(np.radians((a - b) * DEGREES)) < np.cos(np.radians(UNLIKE))
    turned[[0, -2, -1]] = False
    return turned.reshape(-1, 3).any(axis=1).astype(float)
