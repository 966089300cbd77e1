"""Variables that go in steps. The third step of 0.1 is 3 / 10, which is 0.3; 3 * 0.1 is not."""

import math
from fractions import Fraction
from typing import NamedTuple

from ..support.errors import InputError

FINEST = 1e-15  # of a step, relative to the bounds
STEP_TOLERANCE = 1e-9  # of a step: what a user's own arithmetic may be off by


class Steps(NamedTuple):
    """The values are (origin + k * stride) / denominator, for whole k."""

    origin: float = 0.0
    stride: float = 1.0
    denominator: float = 1.0


def stepped(low: float, high: float, step: float, variable: str) -> tuple[Steps, float]:
    """Return the steps from `low` on, and the last value that is not beyond `high`."""
    if step < FINEST * max(-low, high):
        raise InputError(
            f"the step of {variable}, {step}, is too fine for its bounds ({low}, {high}): "
            f"the limit is {FINEST} of their size"
        )
    first, last, stride = map(_as_meant, (low, high, step))
    if not (count := math.floor((last - first) / stride + Fraction(STEP_TOLERANCE))):
        raise InputError(
            f"the step of {variable}, {step}, is wider than its range from {low} to {high}"
        )
    denominator = math.lcm(first.denominator, stride.denominator)
    steps = Steps(low, step)  # for such as pi / 8
    if max(-first, last) * denominator < 2**52 and denominator <= 10**22:
        steps = Steps(float(first * denominator), float(stride * denominator), float(denominator))
    return steps, min((steps.origin + count * steps.stride) / steps.denominator, high)


def _as_meant(number: float) -> Fraction:
    """Return a simple fraction such as 1 / 3, or else the shortest decimal."""
    simple = Fraction(number).limit_denominator(1000)
    return simple if float(simple) == number else Fraction(repr(number))
