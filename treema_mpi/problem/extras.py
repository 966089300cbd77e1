"""Further numbers that an objective returns by name, beside its value.

Their names are known only once it has been called, on any rank. So they travel at the end of the
point's outputs, names and all, and whatever keeps or sends outputs keeps them too: `MARK`, their
count, their values, and their names in UTF-8, six bytes to a number.
"""

import math
import reprlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from . import Floats
from .outcomes import trimmed
from .plain import plain

MARK = -1.1234567890123456e308
MAX_EXTRAS, MAX_NAME = 1000, 100
_BYTES = 6


def has_extras(returned: Any) -> bool:
    """Tell whether an objective's answer is (value, {name: number})."""
    return isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping)


def packed(extras: Mapping[str, Any]) -> list[float]:
    """Raises `TypeError` for what cannot be kept."""
    if not extras:
        return []
    return [MARK, len(extras), *map(_number, extras.items()), *_codes(tuple(extras))]


def _number(extra: tuple[str, Any]) -> float:
    if isinstance(extra[1], float):
        return float(extra[1])
    name, value = extra[0], plain(extra[1])
    if isinstance(value, Real):
        return float(value)
    if value is None:
        return math.nan
    if getattr(value, "shape", None) in ((), (1,)) and np.asarray(value).dtype.kind in "fiub":
        return math.nan if np.ma.is_masked(value) else float(np.asarray(value).item())
    raise TypeError(f"the extra output {name!r} must be a real number, not {reprlib.repr(value)}")


@lru_cache(maxsize=64)
def _codes(names: tuple[Any, ...]) -> list[float]:
    if len(names) > MAX_EXTRAS:
        raise TypeError(f"there are {len(names):,} extra outputs; the limit is {MAX_EXTRAS:,}")
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()) or name[MAX_NAME:]:
            raise TypeError(
                f"an extra output's name must be one line of at most {MAX_NAME} characters, "
                f"not {reprlib.repr(name)}"
            )
    text = "\n".join(names).encode()
    parts = (text[start : start + _BYTES] for start in range(0, len(text), _BYTES))
    return [float(int.from_bytes(part, "little")) for part in parts]


def split(outputs: Floats) -> tuple[Floats, Floats]:
    """Return one point's outputs before their extras, and those."""
    outputs = trimmed(outputs)
    start = marks[0] if len(marks := np.flatnonzero(outputs == MARK)) else len(outputs)
    return outputs[:start], outputs[start:]


def unpacked(outputs: Floats) -> dict[str, float]:
    """Return one point's extra outputs by name."""
    return by_name(split(outputs)[1].tolist())


def by_name(tail: Sequence[float]) -> dict[str, float]:
    """Return the extra outputs that `packed` has made these numbers of."""
    if not len(tail):
        return {}
    end = 2 + int(tail[1])
    return dict(zip(_names(tuple(tail[end:])), tail[2:end], strict=True))


@lru_cache(maxsize=64)
def _names(codes: tuple[float, ...]) -> list[str]:
    text = b"".join(int(code).to_bytes(_BYTES, "little") for code in codes)
    return text.rstrip(b"\0").decode().split("\n")
