"""Keeping copies of the user's random generators from giving the same noise.

An objective may also build its data from a generator, at its first call or a later one, and then
all copies must agree. So a copy takes a stream of its own only after an evaluation has drawn from
it, and goes back to the common one unless the next evaluation draws too.
"""

import hashlib
import pickle
import random
from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np

from ...objectives.fingerprint import Fingerprint

TIME_SHARE = 0.02  # at most, for looking at generators from which nothing is drawn

GlobalStates = tuple[Any, Any]
_NUMPY: Any = np.random  # whose stubs lack two public functions
_GLOBALS = [vars(module)["random"].__self__ for module in (np.random, random)]


class Streams:
    def __init__(self, fingerprint: Fingerprint | None, key: Sequence[int]) -> None:
        """`key` sets this copy apart. One of zeros stands for the original, which is left alone."""
        found = [*fingerprint.generators, *_GLOBALS] if fingerprint and any(key) else []
        distinct = {id(getattr(each, "bit_generator", each)): each for each in found}.values()
        self._copies = [_Copy(g, key) for g in distinct if not isinstance(g, random.SystemRandom)]
        self._due = 0.0

    def look(self) -> None:
        """Call this after the first evaluation, and after every later one that is not quick."""
        if (began := perf_counter()) < self._due:
            return
        undecided = [copy for copy in self._copies if not copy.is_noise]
        for copy in undecided:
            copy.look()
        if not any(copy.common and not copy.is_noise for copy in undecided):
            self._due = began + (perf_counter() - began) / TIME_SHARE

    def close(self) -> None:
        """Put back the common streams, from which a script may go on to draw on every rank."""
        for copy in self._copies:
            copy.rejoin()


class _Copy:
    def __init__(self, generator: Any, key: Sequence[int]) -> None:
        self._generator, self._key = generator, [*key]
        self._seen = _state(generator)
        self.common: bytes | None = None  # while it has a stream of its own
        self.is_noise = False

    def look(self) -> None:
        state = _state(self._generator)
        if self.common is None and state != self._seen:
            self.common = state
            _reseed(self._generator, hashlib.sha256(state + repr(self._key).encode()).digest())
            self._seen = _state(self._generator)
        elif state != self._seen:
            self.is_noise = True
        else:
            self.rejoin()

    def rejoin(self) -> None:
        if common := self.common:
            _set_state(self._generator, pickle.loads(common))
            self._seen, self.common = _state(self._generator), None


def _state(generator: Any) -> bytes:
    if isinstance(generator, np.random.Generator):
        return pickle.dumps(generator.bit_generator.state)
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate())
    return pickle.dumps(generator.get_state(legacy=False))


def _set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)


def _reseed(generator: Any, digest: bytes) -> None:
    seed = int.from_bytes(digest)
    if isinstance(generator, random.Random):
        generator.seed(seed)
    elif isinstance(generator, np.random.Generator):
        _set_state(generator, type(generator.bit_generator)(seed).state)
    else:
        kind = getattr(np.random, generator.get_state(legacy=False)["bit_generator"])
        _set_state(generator, kind(seed).state)


def global_states() -> GlobalStates:
    """Return what a worker needs to draw as this process would. NumPy tells if it was seeded."""
    is_seeded = _NUMPY.get_bit_generator().seed_seq is None
    return random.getstate(), np.random.get_state() if is_seeded else None


def set_global_states(states: GlobalStates) -> None:
    random.setstate(states[0])
    if states[1]:
        np.random.seed(0)  # so that it counts as seeded for this process's own children
        np.random.set_state(states[1])
    else:
        _NUMPY.set_bit_generator(type(_NUMPY.get_bit_generator())())


def reseed_globals() -> None:
    set_global_states((random.Random().getstate(), None))
