"""The communicator that a group's objective gets, and its replacement after a failure.

MPI has some two thousand, so the old one should be freed. But MPICH hands the messages that are
left in a freed communicator to the next one that is made. Those sent point to point can be taken
out. Those of a collective call that only some members made cannot, so such calls are counted.
"""

import re
from collections.abc import Callable
from functools import cache, wraps
from itertools import count
from typing import Any

from .transport import Transport, load_mpi

# Compiled code makes calls that cannot be counted. So many times in a process, a communicator is
# kept only because some members went on after others had failed.
KEPT_IN_DOUBT = 200
_COLLECTIVE = re.compile(r"(?i)(?!_).*(bcast|scatter|gather|reduce|scan|alltoall|barrier)")
_doubts = count(1)


def new_comm(members: Transport) -> Any:
    """Return a communicator of the members that counts its `collectives`. This is collective."""
    return _counting_class()(members.duplicate())


def may_be_freed(collectives: list[int], have_all_failed: bool) -> bool:
    """Return whether the members, with these counts, left no collective call half made."""
    return len(set(collectives)) == 1 and (have_all_failed or next(_doubts) > KEPT_IN_DOUBT)


def free(comm: Any) -> None:
    """Take out the messages that were never received, and free the communicator."""
    status = load_mpi().Status()
    # A first probe can miss a message that has already been sent.
    while stray := comm.Improbe(status=status) or comm.Improbe(status=status):
        stray.Recv(bytearray(status.Get_count()))
    comm.Free()


@cache
def _counting_class() -> type:
    base = load_mpi().Intracomm
    methods = {name: _counted(getattr(base, name)) for name in dir(base) if _COLLECTIVE.match(name)}
    return type(base.__name__, (base,), methods | {"collectives": 0})


def _counted(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def call(comm: Any, *given: Any, **named: Any) -> Any:
        comm.collectives += 1
        return method(comm, *given, **named)

    return call
