"""The ways from one local minimum to the start of the next descent. Each changes `trial`."""

from ...compiling.jit import inlined, kernel
from ...problem import Floats
from ...problem.space import Space
from ..streams import Stream, below, normal, other_than, uniform


@inlined
def redraw(trial: Floats, count: int, adjacent: float, space: Space, stream: Stream) -> None:
    """Move a few variables far: neighbours, which often belong together, or any."""
    first, is_run = below(stream, len(trial)), uniform(stream) < adjacent
    for k in range(count):
        j = (first + k) % len(trial) if is_run else below(stream, len(trial))
        trial[j] += (0.1 + 0.8 * uniform(stream)) * space.width[j]
        if trial[j] > space.upper[j]:
            trial[j] -= space.width[j]


@inlined
def hop(trial: Floats, length: float, space: Space, stream: Stream) -> None:
    for j in range(len(trial)):
        trial[j] += length * space.width[j] * normal(stream)


@kernel
def add_difference(trial: Floats, minima: Floats, stream: Stream) -> None:
    """Where ripples repeat, the step between two minima leads from a third to another."""
    a = below(stream, len(minima))
    b = other_than(stream, len(minima), a, a, a)
    for j in range(len(trial)):
        trial[j] += minima[a, j] - minima[b, j]


@kernel
def cross(trial: Floats, mate: Floats, stream: Stream) -> None:
    """Take a group of variables from another minimum: a run of neighbours, or any."""
    dim, share = len(trial), uniform(stream)
    first, is_run = below(stream, dim), uniform(stream) < 0.5
    for k in range(dim):
        j = first + k - dim * (first + k >= dim)
        if (k / dim if is_run else uniform(stream)) < share:
            trial[j] = mate[j]
