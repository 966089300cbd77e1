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

from ..compiling.jit import inlined, kernel
from ..problem import Floats
from .random_sources import SOURCES, successor

Stream = NDArray[np.uint64]
_Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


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
def _load(stream: Stream) -> _Words:
    return stream[0], stream[1], stream[2], stream[3]


@inlined
def _store(words: _Words, stream: Stream) -> None:
    stream[0], stream[1], stream[2], stream[3] = words


@inlined
def _next(words: _Words) -> tuple[np.uint64, _Words]:
    a, b, c, d = words
    c ^= a
    following = a ^ d ^ b, b ^ c, c ^ (b << np.uint64(17)), _rotate(d ^ b, 45)
    return _rotate(a + d, 23) + a, following


@inlined
def bits(stream: Stream) -> np.uint64:
    word, words = _next(_load(stream))
    _store(words, stream)
    return word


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
_HEIGHTS = np.array([math.exp(-0.5 * edge * edge) for edge in _EDGES.tolist()])


@inlined
def normal(stream: Stream) -> float:
    """A standard normal draw; from another source, the Box-Muller image of two of its draws."""
    if stream.ndim == 2:
        length = math.sqrt(-2.0 * math.log(1.0 - uniform(stream)))
        return length * math.cos(2.0 * math.pi * uniform(stream))
    strip, x = _in_strip(bits(stream))
    return x if abs(x) < _EDGES[strip + 1] else _at_edge(strip, x, stream)


@kernel
def fill_normal(row: Floats, stream: Stream) -> None:
    """The draws of `normal` from a plain stream, whose words stay in registers meanwhile."""
    words = _load(stream)
    for k in range(len(row)):
        word, words = _next(words)
        strip, x = _in_strip(word)
        if abs(x) >= _EDGES[strip + 1]:
            _store(words, stream)
            x = _at_edge(strip, x, stream)
            words = _load(stream)
        row[k] = x
    _store(words, stream)


@inlined
def _in_strip(word: np.uint64) -> tuple[np.int64, float]:
    strip = np.int64(word & np.uint64(255))
    return strip, float(np.int64(word) >> 11) * 2.0**-52 * _EDGES[strip]


@kernel
def _at_edge(strip: np.int64, x: float, stream: Stream) -> float:
    """For the one draw in 70 that may lie outside the bell curve."""
    while abs(x) >= _EDGES[strip + 1]:
        if strip == 0:
            return math.copysign(_normal_tail(stream), x)
        floor, ceiling = _HEIGHTS[strip], _HEIGHTS[strip + 1]
        if floor + uniform(stream) * (ceiling - floor) < math.exp(-0.5 * x * x):
            break
        strip, x = _in_strip(bits(stream))
    return x


@kernel
def _normal_tail(stream: Stream) -> float:
    while True:
        x = -math.log(1.0 - uniform(stream)) / _TAIL
        if -2.0 * math.log(1.0 - uniform(stream)) > x * x:
            return _TAIL + x
