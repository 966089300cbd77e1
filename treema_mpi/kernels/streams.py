"""Random streams: xoshiro256++ (Blackman and Vigna), seeded by NumPy's `SeedSequence`.

A stream is four words in an array, so it travels with its node and fits in a checkpoint.

A stream of another source has a second row, with the source's number and its last value. The draws
tell the two by `ndim`, which numba settles while it compiles: a plain stream pays nothing for it.
"""

import math
from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from .._jit import inlined, kernel
from ..problem import Floats
from .random_sources import SOURCES, successor

Stream = NDArray[np.uint64]


def new_stream(seed: int, *key: int) -> Stream:
    words = np.random.SeedSequence(seed, spawn_key=key).generate_state(4, np.uint64)
    return words.astype(np.uint64)


def sourced(stream: Stream, source: str) -> Stream:
    """The stream itself, or a new one of another source that is seeded from it."""
    if source == "uniform":
        return stream
    seed, start = below(stream, 2**52), below(stream, 2**52)
    return np.array([new_stream(seed), [SOURCES.index(source), 2 * start, 0, 0]], np.uint64)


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
def _even(words: Stream) -> float:
    return float(np.int64(bits(words) >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    """A draw from [0, 1); from another source, not an even one."""
    if stream.ndim == 2:
        return _from_source(stream)
    return _even(stream)


@kernel
def _from_source(stream: Stream) -> float:
    words, source, x = stream[0], int(stream[1, 0]), float(stream[1, 1]) * 2.0**-53
    while True:  # distributions are cut to [0, 1), and a map that leaves it starts afresh
        x = successor(source, x, _even(words), _even(words))
        if 0.0 <= x < 1.0:
            stream[1, 1] = np.uint64(x * 2.0**53)
            return x
        x = _even(words)


def plain(stream: Stream) -> Stream:
    """The even stream behind any source."""
    return stream[0] if stream.ndim == 2 else stream


_WITH_RUNTIME: Any = {"_nrt": True}  # or it could not return a view


@overload(plain, inline="always", jit_options=_WITH_RUNTIME)
def _plain(stream: Any) -> Any:
    def first_row(stream: Any) -> Any:
        return stream[0]

    def itself(stream: Any) -> Any:
        return stream

    return first_row if stream.ndim == 2 else itself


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
        if stream.ndim == 2:  # it might take a narrow source very long to reach the others
            while index == a or index == b or index == c:  # noqa: SIM109 (numba)
                index = (index + 1) % count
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
    """A standard normal draw; from another source, the Box-Muller image of two of its draws."""
    if stream.ndim == 2:
        length = math.sqrt(-2.0 * math.log(1.0 - uniform(stream)))
        return length * math.cos(2.0 * math.pi * uniform(stream))
    return _ziggurat(stream)


@inlined
def _ziggurat(stream: Stream) -> float:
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
