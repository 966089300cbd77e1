"""The smooth curves that the energy is made of, each with its slope."""

from ..compiling.jit import inlined

Four = tuple[float, float, float, float]


@inlined
def knot_weights(t: float) -> tuple[Four, Four]:
    """Of a cubic B-spline's four knots, at `t` between the second (0) and the third (1)."""
    s = 1.0 - t
    first, last = s * s * s * (1 / 6), t * t * t * (1 / 6)
    values = first, 2 / 3 - t * t + 3.0 * last, 2 / 3 - s * s + 3.0 * first, last
    return values, (-0.5 * s * s, t * (1.5 * t - 2.0), s * (2.0 - 1.5 * s), 0.5 * t * t)


@inlined
def ramp(x: float, off: float, on: float) -> tuple[float, float]:
    """A smooth step from 0 at `off` to 1 at `on`."""
    scale = 1.0 / (on - off)
    t = min(max((x - off) * scale, 0.0), 1.0)
    return t * t * (3.0 - 2.0 * t), 6.0 * t * (1.0 - t) * scale
