"""Fitting a program to the call whose objective it is, before the run begins."""

import math

import numpy as np

from ...call.request import Request
from ...problem.space import Space
from ...support.errors import InputError
from ...support.notices import say, warn
from .program import Program
from .reading import Reading

LARGE_COPY_BYTES = 100_000_000


def check_program(request: Request, warns: bool) -> None:
    """Refuse a misspelt variable or too narrow a field before the run folder is made."""
    if not isinstance(program := request.fun, Program):
        return
    if request.ranking.loss is not None and not program.count:
        raise InputError(
            "a fit needs one value per observation: give the program their count, as in "
            "model = Program(..., count=len(y)), and fit lambda x: model(x) - y"
        )
    if request.args or request.vectorized:
        raise InputError(
            "a program takes one point at a time and no args: put those in its command"
        )
    if request.ranks_per_evaluation > 1:
        raise InputError(
            "ranks_per_evaluation is for functions; start a parallel program with mpirun or srun "
            "in its command"
        )
    file, own = program._readings[0].file, {*program._named, *program._extras}
    wanted = [name for name in request.wanted_outputs if name not in own]
    program._wanted = {name: Reading(file, name, None) for name in wanted}
    program._has_objective, program._last = request.objective is not None, {}
    arranged = sorted if request.params else list  # a dictionary has no order to keep
    if program.names and request.names and arranged(program.names) != arranged(request.names):
        raise InputError(f"the program has the names {program.names}, not {list(request.names)}")
    choices = request.params.choices if request.params else {}
    program._has_choices = bool(choices)
    values = [choices.get(j, numbers) for j, numbers in enumerate(_widest(request.space))]
    if request.params and program.names:  # in the program's own order
        values = [values[list(request.params.kinds).index(name)] for name in program.names]
    (wiring := program._wired(values, request.names, request.noisy)).check(values, must_fit=True)
    if wiring.unused and warns:
        warn(f"the program is not given {', '.join(wiring.unused)}")
    if warns and (size := wiring.copied_bytes()) > LARGE_COPY_BYTES:
        say(
            f"each evaluation gets its own copy of {size / 1e6:,.0f} MB that the command names. "
            "Give an absolute path for what the program only reads."
        )


def _widest(space: Space) -> list[list[float]]:
    """Return values of each variable among which is the one that takes the most room as text."""
    lower, upper = space.user_lower, space.user_upper
    sizes = np.array([1e-5, 1e-4, 1.0]) * math.pi  # with all digits, and the most leading zeros
    with np.errstate(all="ignore"):
        inner = [lower + share * (upper / 2 - lower / 2) for share in (*sizes[:2], 2 - sizes[0])]
    near_zero = [np.full(len(lower), size) for size in (*sizes, *-sizes)]
    rows = space.rounded(np.array([lower, upper, *inner, *near_zero]).clip(lower, upper))
    return [[*{*filter(math.isfinite, column)}] for column in rows.T.tolist()]
