"""Built-in problems by name."""

from ..errors import InputError, unknown
from ..problem import MAX_VARIABLES, Problem
from ..settings import whole_number
from . import cec2013, cec2019
from .textbook import FUNCTIONS

DEFAULT_DIM = 10


def names() -> list[str]:
    """Every name that `get` accepts."""
    return list(descriptions())


def descriptions() -> dict[str, str]:
    textbook = {
        name: f"any dimension, on [{entry.lower:g}, {entry.upper:g}]; minimum 0"
        for name, entry in FUNCTIONS.items()
    }
    challenge = {
        name: f"{entry.title}, {entry.dim} variables; minimum 1"
        for name, entry in cec2019.FUNCTIONS.items()
    }
    niching = {
        name: f"{entry.title}, {entry.dim}-D; global maxima: {entry.peaks}"
        for name, entry in cec2013.FUNCTIONS.items()
    }
    return textbook | challenge | niching


def get(name: str, dim: int | None = None) -> Problem:
    """A callable with `.bounds`. Where the dimension is free, it is 10 unless given."""
    key = str(name).strip().lower()
    if key in FUNCTIONS:
        entry = FUNCTIONS[key]
        dim = DEFAULT_DIM if dim is None else whole_number("dim", dim, entry.least, MAX_VARIABLES)
        return Problem(key, [(entry.lower, entry.upper)] * dim, entry.formula)
    suite = next((suite for suite in (cec2019, cec2013) if key in suite.FUNCTIONS), None)
    if suite is None:
        raise unknown("problem", name, names())
    if dim not in (None, fixed := suite.FUNCTIONS[key].dim):
        raise InputError(f"{key} has {fixed} variables, so dim cannot be {dim}")
    return suite.problem(key)
