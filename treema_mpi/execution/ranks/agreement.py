"""Checking that the ranks make one call, on one objective."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...call.descriptions import difference
from ...call.request import Request
from ...objectives.fingerprint import Fingerprint, differences
from ...problem import Floats
from ...support.errors import InputError
from ...support.notices import say, warn
from ...support.wording import listed
from .transport import Transport

TOLERANCE = 1e-6  # of a value, for what another processor may round differently
_ADVICE = (
    "Any rank may evaluate any point, so the objective must give the same values on all. "
    "For separate runs, pass comm=MPI.COMM_SELF"
)


def check_calls(calls: list[dict[str, Any]]) -> None:
    for rank, description in enumerate(calls):
        if found := difference(calls[0], description):
            name, ours, theirs = found
            raise InputError(
                f"all ranks must make the same call, but they differ on {name}: {ours} on rank 0, "
                f"{theirs} on rank {rank}. For separate runs, pass comm=MPI.COMM_SELF."
            )


class Doubt(NamedTuple):
    """An evaluator whose copy of the objective has other data or code than the root's."""

    evaluator: int
    text: str


def compare_objectives(
    transport: Transport, request: Request, fingerprint: Fingerprint
) -> Doubt | None:
    """Return, on the root, a difference that values must decide. This is collective."""
    size, remarks = request.ranks_per_evaluation, []
    for number, digests in enumerate(transport.gather(fingerprint.digests)[::size]):
        if names := differences(fingerprint.digests, digests):
            remarks.append(f"ranks 0 and {number * size} differ in {listed(names)}")
            if fingerprint.data.intersection(names) and not request.noisy:
                return Doubt(number, remarks[-1])
    if remarks:
        warn(f"{remarks[0]}. {_ADVICE}")
    return None


def settle(doubt: Doubt, request: Request, evaluate: Callable[[int, Floats], Floats]) -> None:
    """Have both evaluate one point, and refuse the run unless they agree or the values scatter."""
    space = request.space
    shares = 0.25 + 0.5 * (np.arange(1, 1 + request.dim) * 0.6180339887 % 1)  # no special point
    points = request.x0 if len(request.x0) else (space.lower + shares * space.width)[None]
    x = space.decode(points[:1])[0]
    ours, theirs, calls = evaluate(0, x), evaluate(doubt.evaluator, x), 2
    is_clear = _agree(ours, theirs) and bool(np.isfinite(ours[0]))
    if not _agree(ours, theirs):
        calls += 1
        if _agree(ours, evaluate(0, x), 0.0):
            raise InputError(
                f"{doubt.text}, and give other outputs at x = {x.tolist()}: the values are "
                f"{ours[0]:.12g} and {theirs[0]:.12g}. {_ADVICE}"
            )
    say(f"{doubt.text}, so {calls} evaluations outside the budget compared them")
    if not is_clear:
        warn(f"that could not tell whether they agree. {_ADVICE}")


def _agree(ours: Floats, theirs: Floats, share: float = TOLERANCE) -> bool:
    return len(ours) == len(theirs) and np.allclose(ours, theirs, share, 0.0, equal_nan=True)
