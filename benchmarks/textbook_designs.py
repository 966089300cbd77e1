"""Small problems from the literature on expensive optimization, with their least values.

A function returns a list: the value, and then any constraints, which must be at most 0.
"""

from collections.abc import Callable
from itertools import pairwise
from math import cos, e, exp, hypot, pi, sin, sqrt
from typing import NamedTuple

import numpy as np


class Textbook(NamedTuple):
    outputs: Callable[..., list[float]]  # it takes the variables one by one
    bounds: list[tuple[float, float]]
    least: float


def branin(a, b):
    valley = b - 5.1 * (a / (2 * pi)) ** 2 + 5 * a / pi - 6
    return [valley**2 + (10 - 10 / (8 * pi)) * cos(a) + 10]


def goldstein_price(a, b):
    s, t = a + b, 2 * a - 3 * b
    return [
        (1 + (s + 1) ** 2 * (19 - 14 * s + 3 * s * s)) * (30 + t * t * (18 - 16 * t + 3 * t * t))
    ]


_HARTMANN = (  # each well's depth, steepness and place in ten-thousandths
    (1.0, (10, 3, 17, 3.5, 1.7, 8), (1312, 1696, 5569, 124, 8283, 5886)),
    (1.2, (0.05, 10, 17, 0.1, 8, 14), (2329, 4135, 8307, 3736, 1004, 9991)),
    (3.0, (3, 3.5, 1.7, 10, 17, 8), (2348, 1451, 3522, 2883, 3047, 6650)),
    (3.2, (17, 8, 0.05, 10, 0.1, 14), (4047, 8828, 8732, 5743, 1091, 381)),
)
_SHEKEL = ((4, 4), 0.1), ((1, 1), 0.2), ((8, 8), 0.2), ((6, 6), 0.4), ((3, 7), 0.4)


def hartmann(*x):
    return [-sum(d * exp(-np.dot(s, (x - np.divide(p, 1e4)) ** 2)) for d, s, p in _HARTMANN)]


def shekel(*x):
    return [-sum(1 / (width + np.sum(np.subtract(x, 2 * half) ** 2)) for half, width in _SHEKEL)]


def levy(*x):
    *rest, last = [(own + 3) / 4 for own in x]
    middle = sum((w - 1) ** 2 * (1 + 10 * sin(pi * w + 1) ** 2) for w in rest)
    return [sin(pi * rest[0]) ** 2 + middle + (last - 1) ** 2 * (1 + sin(2 * pi * last) ** 2)]


def ackley(*x):
    ripples = sum(cos(2 * pi * own) for own in x) / len(x)
    return [20 * (1 - exp(-0.2 * hypot(*x) / sqrt(len(x)))) + e - exp(ripples)]


def griewank(*x):
    return [hypot(*x) ** 2 / 4000 + 1 - np.prod([cos(v / sqrt(j)) for j, v in enumerate(x, 1)])]


def rosenbrock(*x):
    return [sum(100 * (b - a * a) ** 2 + (a - 1) ** 2 for a, b in pairwise(x))]


def spring(wire, coil, turns):
    shear = coil * (4 * coil - wire) / (12566 * wire**3 * (coil - wire) + 1e-30)
    deflection, surge = coil**3 * turns / (71785 * wire**4), 140.45 * wire / (coil**2 * turns)
    limits = [1 - deflection, shear + 1 / (5108 * wire**2) - 1, 1 - surge, (wire + coil) / 1.5 - 1]
    return [(turns + 2) * coil * wire**2, *limits]


def vessel(shell, head, radius, length):
    cost = shell * (0.6224 * radius * length + shell * (3.1661 * length + 19.84 * radius))
    volume = pi * radius**2 * (length + radius * 4 / 3)
    limits = [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000]
    return [cost + 1.7781 * head * radius**2, *limits]


def reducer(face, module, teeth, span1, span2, shaft1, shaft2):
    pitch, weight = module * teeth, 3.3333 * teeth**2 + 14.9334 * teeth - 43.0934
    weight *= 0.7854 * face * module**2
    ratios = [27 / (face * module * pitch), 397.5 / (face * pitch**2)]
    shafts = (span1, shaft1, 16.9e6, 110), (span2, shaft2, 157.5e6, 85)
    weight += sum(d * d * (7.4777 * d + 0.7854 * s - 1.508 * face) for s, d, _, _ in shafts)
    ratios += [1.93 * s**3 / (pitch * d**4) for s, d, _, _ in shafts]
    ratios += [sqrt((745 * s / pitch) ** 2 + load) / (most * d**3) for s, d, load, most in shafts]
    ratios += [pitch / 40, 5 * module / face, face / (12 * module)]
    ratios += [(1.5 * shaft1 + 1.9) / span1, (1.1 * shaft2 + 1.9) / span2]
    return [weight, *(own - 1 for own in ratios)]


def cantilever(*sides):
    sag = sum(load / side**3 for load, side in zip((61, 37, 19, 7, 1), sides, strict=True))
    return [0.0624 * sum(sides), sag - 1]


def gramacy(a, b):
    return [a + b, 1.5 - a - 2 * b - sin(2 * pi * (a * a - 2 * b)) / 2, a * a + b * b - 1.5]


_GEARS = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
FREE = [
    Textbook(branin, [(-5, 10), (0, 15)], 0.39788736),
    Textbook(goldstein_price, [(-2, 2)] * 2, 3),
    Textbook(hartmann, [(0, 1)] * 6, -3.32236801),
    Textbook(shekel, [(0, 10)] * 4, -10.15319968),
    Textbook(levy, [(-10, 7)] * 8, 0),
    Textbook(ackley, [(-15, 25)] * 6, 0),
    Textbook(griewank, [(-400, 600)] * 10, 0),
    Textbook(rosenbrock, [(-5, 10)] * 5, 0),
]
CONSTRAINED = [
    Textbook(spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.01266523),
    Textbook(vessel, [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2, 5885.3328),
    Textbook(reducer, _GEARS, 2994.4711),
    Textbook(cantilever, [(1, 20)] * 5, 1.3399564),
    Textbook(gramacy, [(0, 1)] * 2, 0.5997881),
]
