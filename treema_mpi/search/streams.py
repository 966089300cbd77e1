"""Random streams: xoshiro256++ (Blackman and Vigna), seeded by NumPy's `SeedSequence`.

A stream is four words in an array, so it travels with its node and fits in a checkpoint.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._jit import inlined, kernel
from ..problem import Floats

Stream = NDArray[np.uint64]


def new_stream(seed: int, *key: int) -> Stream:
    words = np.random.SeedSequence(seed, spawn_key=key).generate_state(4, np.uint64)
    return words.astype(np.uint64)


@inlined
def _rotate(word: np.uint64, places: int) -> np.uint64:
    return (word << np.uint64(places)) | (word >> np.uint64(64 - places))


@inlined
def bits(stream: Stream) -> np.uint64:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    c ^= a
    stream[0] = a ^ d ^ b
    stream[1] = b ^ c
    stream[2] = c ^ (b << np.uint64(17))
    stream[3] = _rotate(d ^ b, 45)
    return _rotate(a + d, 23) + a


@inlined
def uniform(stream: Stream) -> float:
    """A draw from [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11))) * 2.0**-53


@inlined
def below(stream: Stream, count: int) -> int:
    """A draw from 0 to count - 1."""
    return int(uniform(stream) * count)


@inlined
def other_than(stream: Stream, count: int, a: int, b: int, c: int) -> int:
    """A draw from 0 to count - 1 that is none of a, b and c."""
    while True:
        index = below(stream, count)
        if index != a and index != b and index != c:
            return index


_TAIL = 3.6541528853610088  # where the tail starts in Marsaglia and Tsang's 256-strip ziggurat


def _ziggurat_edges() -> Floats:
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    for _ in range(254):
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()


@inlined
def normal(stream: Stream) -> float:
    """A standard normal draw."""
    while True:
        word = bits(stream)
        strip = np.int64(word & np.uint64(255))
        x = float(np.int64(word) >> 11) * 2.0**-52 * _EDGES[strip]
        if abs(x) < _EDGES[strip + 1]:
            return x
        if strip == 0:
            return math.copysign(_normal_tail(stream), x)
        floor = math.exp(-0.5 * _EDGES[strip] ** 2)
        ceiling = math.exp(-0.5 * _EDGES[strip + 1] ** 2)
        if floor + uniform(stream) * (ceiling - floor) < math.exp(-0.5 * x * x):
            return x


@kernel
def _normal_tail(stream: Stream) -> float:
    while True:
        x = -math.log(1.0 - uniform(stream)) / _TAIL
        if -2.0 * math.log(1.0 - uniform(stream)) > x * x:
            return _TAIL + x
