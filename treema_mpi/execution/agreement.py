"""Checking that the ranks make one call, on one objective."""

from typing import Any

from ..descriptions import difference
from ..errors import InputError
from ..notices import warn
from ..objectives.fingerprint import Fingerprint, differences, listed
from .transport import Transport


def check_calls(calls: list[dict[str, Any]]) -> None:
    for rank, description in enumerate(calls):
        if found := difference(calls[0], description):
            name, ours, theirs = found
            raise InputError(
                f"all ranks must make the same call, but they differ on {name}: {ours} on rank 0, "
                f"{theirs} on rank {rank}. For separate runs, pass comm=MPI.COMM_SELF."
            )


def compare_objectives(transport: Transport, fingerprint: Fingerprint) -> None:
    """Warn if the ranks' copies of the objective differ. This is collective."""
    for rank, digests in enumerate(transport.gather(fingerprint.digests)):
        if names := differences(fingerprint.digests, digests):
            warn(
                f"ranks 0 and {rank} differ in {listed(names)}. Any rank may evaluate any "
                "point, so the objective must give the same values on all. For separate "
                "runs, pass comm=MPI.COMM_SELF"
            )
            return
