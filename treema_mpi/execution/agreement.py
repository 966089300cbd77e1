"""Checking that the ranks make one call, on one objective."""

from collections import Counter
from typing import Any

from ..descriptions import difference
from ..errors import InputError
from ..notices import warn
from ..objectives.fingerprint import Fingerprint, differences, generator_state, listed
from .transport import Transport


def check_calls(calls: list[dict[str, Any]]) -> None:
    for rank, description in enumerate(calls):
        if found := difference(calls[0], description):
            name, ours, theirs = found
            raise InputError(
                f"all ranks must make the same call, but they differ on {name}: {ours} on rank 0, "
                f"{theirs} on rank {rank}. For separate runs, pass comm=MPI.COMM_SELF."
            )


class Replicas:
    """The ranks' copies of the objective. To make one is collective, and only the root speaks."""

    def __init__(self, transport: Transport, fingerprint: Fingerprint) -> None:
        self._generators = fingerprint.generators
        states = {name: generator_state(each) for name, each in self._generators.items()}
        gathered = transport.gather((fingerprint.digests, states))
        counts = Counter(item for _, theirs in gathered for item in theirs.items())
        self._shared = {name: state for name, state in states.items() if counts[name, state] > 1}
        for rank, (digests, _) in enumerate(gathered):
            if names := differences(fingerprint.digests, digests):
                warn(
                    f"ranks 0 and {rank} differ in {listed(names)}. Any rank may evaluate any "
                    "point, so the objective must give the same values on all. For separate "
                    "runs, pass comm=MPI.COMM_SELF"
                )
                break

    def check_draws(self) -> None:
        """After some evaluations: has the objective drawn from a generator that others copy?"""
        states = self._shared.items()
        drawn = [name for name, state in states if generator_state(self._generators[name]) != state]
        if drawn:
            self._shared = {}
            warn(
                f"every rank has a copy of the random generator {listed(drawn)}, and draws the "
                "same numbers. For fresh noise, call np.random.default_rng() inside the objective"
            )
