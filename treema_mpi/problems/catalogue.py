"""Built-in problems by name."""

import math

from ..problem.builtin import Problem
from ..problem.settings import whole_number
from ..problem.variables import MAX_VARIABLES
from ..support.errors import InputError, unknown
from . import ab, cec2013, cec2019, molecular, shifted
from .textbook import FUNCTIONS, Entry

DEFAULT_DIM = 10
_LAVOR = Entry(molecular.lavor, 0.0, 5.0)


def names() -> list[str]:
    """List the built-in problems.

    Returns
    -------
    list of str
        Names for `problems.get`, which also takes any other AB sequence or number of atoms.

    Examples
    --------
    >>> from treema_mpi import problems
    >>> "rastrigin" in problems.names()
    True

    References
    ----------
    - docs/problems.md describes each.
    """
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
    moved = dict.fromkeys(shifted.FORMULAS, "the same box, with the minimum off its centre")
    chains = {
        name: f"2-D AB protein (or any letters, as in ab/ABBAB); best known {energy:.4f}"
        for name, energy in ab.BEST_KNOWN.items()
    }
    molecules = {
        "lavor": "a carbon chain's torsions, any dimension; minimum -0.0822 per two variables",
        "pseudo-ethane": f"one dihedral angle; minimum {molecular.ETHANE_MINIMUM:.4f}",
    }
    clusters = {
        name: f"Lennard-Jones cluster (or any number of atoms); best known {energy:.4f}"
        for name, energy in molecular.CLUSTERS.items()
    }
    return textbook | moved | challenge | niching | chains | molecules | clusters


def any_dimension(name: str) -> bool:
    return name.removeprefix("shifted/") in FUNCTIONS or name == "lavor"


def get(name: str, dim: int | None = None) -> Problem:
    """Get a built-in test problem, which `minimize` and `find_optima` take without bounds.

    Parameters
    ----------
    name
        One of `problems.names()`, such as `"rastrigin"`, `"lj/13"` or `"cec2019/4"`.
    dim
        The number of variables, where that is free; by default 10.

    Returns
    -------
    callable
        A compiled function of a point, with `.name`, `.bounds` and `.maximize`.

    Examples
    --------
    >>> from treema_mpi import problems
    >>> sphere = problems.get("sphere", 2)
    >>> sphere([3, 4]), sphere.bounds[0]
    (25.0, (-100.0, 100.0))

    References
    ----------
    - docs/problems.md describes each, and names its authors.
    """
    key = str(name).strip().lower()
    if any_dimension(key):
        return _sized(key, DEFAULT_DIM if dim is None else dim)
    problem = _fixed(key)
    if problem is None:
        raise unknown("problem", name, names())
    if dim not in (None, fixed := len(problem.bounds)):
        raise InputError(f"{problem.name} has {fixed} variables, so dim cannot be {dim}")
    return problem


def _sized(key: str, dim: int) -> Problem:
    entry = FUNCTIONS.get(key.removeprefix("shifted/"), _LAVOR)
    dim = whole_number("dim", dim, entry.least, MAX_VARIABLES)
    if key in shifted.FORMULAS:
        return shifted.problem(key, dim)
    return Problem(key, [(entry.lower, entry.upper)] * dim, entry.formula)


def _fixed(key: str) -> Problem | None:
    for suite in (cec2019, cec2013):
        if key in suite.FUNCTIONS:
            return suite.problem(key)
    if key.startswith("ab/"):
        return ab.problem(key)
    if key.startswith("lj/"):
        return molecular.cluster(key)
    if key == "pseudo-ethane":
        return Problem(key, [(0.0, 2.0 * math.pi)], molecular.pseudo_ethane)
    return None
