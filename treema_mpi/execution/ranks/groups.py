"""Ranks that evaluate together, on a communicator of their own.

To the rest of the run a group is its first rank, the leader. The others follow it from one point
to the next.
"""

import hashlib
import inspect
import math
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ...call.request import Request
from ...objectives import draws
from ...problem import Floats
from ...storage.layout import IN_FLIGHT
from ...support.errors import InputError
from ...support.inflight import describe
from ...support.notices import say
from ..processes.crashes import InFlight
from ..processes.signals import Signals
from ..processes.streams import Streams
from .communicators import free, may_be_freed, new_comm
from .failure import Failure, as_own
from .stopping import Finish, Stop, StopFlag
from .transport import Tag, Transport, load_mpi
from .vigil import Patience, say_waiting

GRACE_SECONDS = 5.0  # for the other members to return, after one has failed
PATIENCE = 2.0  # times the longest evaluation: how long a skipped error waits for the others


def check_groups(request: Request, world: Transport) -> None:
    if (size := request.ranks_per_evaluation) == 1:
        return
    if world.is_local or world.size == 1:
        raise InputError(
            f"ranks_per_evaluation={size} needs MPI ranks, and not workers or a lone process: "
            f"start the script with mpirun or srun, on a multiple of {size} ranks"
        )
    if world.size % size:
        raise InputError(
            f"the {world.size} ranks do not divide into groups of ranks_per_evaluation={size}"
        )
    if not _binds(request, comm=None):
        raise InputError("with ranks_per_evaluation, the objective must take the argument comm")


def _binds(request: Request, **named: Any) -> bool:
    named |= {"rng": None} if draws.takes_rng(request) else {}
    try:
        inspect.signature(request.fun).bind(None, *request.args, **named)
    except TypeError:
        return False
    except ValueError:  # some built-ins have no signature
        pass
    return True


def with_own_comm(request: Request) -> Request:
    """Give a lone rank's communicator to an objective that cannot be called without `comm`."""
    if _binds(request) or not _binds(request, comm=None):
        return request
    fun = draws.bound(request)
    return _calling(request, lambda x: fun(x, comm=load_mpi().COMM_SELF))


def _calling(request: Request, bound: Callable[[Floats], Any]) -> Request:
    return replace(request, fun=bound, args=(), takes_params=False)


class Group:
    """To make one is collective."""

    def __init__(
        self, world: Transport, request: Request, in_flight: InFlight, signals: Signals
    ) -> None:
        self.leaders: Transport | None = world  # None on a follower
        self.request = with_own_comm(request)  # as the leader evaluates it
        self.streams = Streams(None, ())  # which the members of a group advance in step
        self._members = Transport(None)
        if (size := request.ranks_per_evaluation) == 1:
            return
        self._world, self._request, self._in_flight = world, request, in_flight
        self._signals, self._patience = signals, Patience()
        self._members = world.split(world.rank // size)
        self._comm = new_comm(self._members)
        self._fun, self._longest = draws.bound(request), 0.0
        self.leaders = world.split(world.rank % size)
        self.leaders.allows_threads = world.allows_threads_beside_objective
        if self._members.rank:
            self.leaders.close()
            self.leaders = None
        self.request = _calling(request, self._lead)

    def listen(self, stop_flag: StopFlag) -> None:
        """Have this leader stop when another group is stuck, and answer once it is idle."""
        if self._members.size == 1:
            return
        world, thread = self._world, threading.current_thread()

        def answer() -> None:
            if threading.current_thread() is thread:  # another runs beside an evaluation
                world.pump()
                for rank, failure in world.arrived(Tag.BROKEN):
                    stop_flag.merge(Stop("error", -1, failure))
                    world.post(rank, Tag.BROKEN, (world.rank, None))

        stop_flag.also_poll = answer

    def _lead(self, x: Floats) -> Any:
        if (mark := self._mark(x)) and mark.exists():
            return np.full(x.shape[:-1], math.nan)
        self._members.post_to_all(Tag.CALL, (x, draws.under_way.get()))
        self._members.flush()
        value, failure = self._evaluate(x)
        if failure:
            raise as_own(failure.error())
        return value

    def follow(self) -> Finish:
        while not isinstance(message := self._members.receive(Tag.CALL)[1], Finish):
            x, draw = message
            self._in_flight.begin(0, np.atleast_2d(x), all_at_once=True)
            token = draws.under_way.set(draw)
            self._evaluate(x)
            draws.under_way.reset(token)
            self._in_flight.end()
        return message

    def dismiss(self, finish: Finish) -> None:
        self._members.post_to_all(Tag.CALL, finish)

    def _evaluate(self, x: Floats) -> tuple[Any, Failure | None]:
        """This member's value; and on the leader, the first member's failure."""
        members, began, value, failure = self._members, perf_counter(), None, None
        try:
            value = self._fun(x.copy(), comm=self._comm)
        except (Exception, SystemExit) as error:
            error.add_note(f"It was raised on rank {self._world.rank}.")
            failure = Failure(error)
            self._await_others_briefly(error, x)
        reports = members.gather((failure, self._comm.collectives))
        failures = [failure for failure, _ in reports if failure]
        members.while_waiting = lambda: None
        self._longest = max(self._longest, perf_counter() - began)
        self._patience.step()
        self.streams.look()
        counts = [collectives for _, collectives in reports]
        is_clean = bool(failures) and may_be_freed(counts, len(failures) == members.size)
        has_failed, is_clean = members.broadcast((bool(failures), is_clean))
        if has_failed:  # its messages must not reach the next evaluation
            old, self._comm = self._comm, new_comm(members)
            if is_clean:
                free(old)
        return value, next(iter(failures), None)

    def _await_others_briefly(self, error: BaseException, x: Floats) -> None:
        """They may be waiting for this rank inside MPI, from where nothing can call them back."""
        skips = self._request.settings.on_error == "skip"
        stagger = 0.05 * min(self._world.rank, 40)  # so that one speaks
        deadline = perf_counter() + GRACE_SECONDS + stagger + skips * PATIENCE * self._longest

        def end_job_when_due() -> None:
            if perf_counter() >= deadline:
                self._end_job(error, x)

        self._members.while_waiting = end_job_when_due

    def _end_job(self, error: BaseException, x: Floats) -> None:
        """Abort once every other group has ended its evaluation, or is stuck as well."""
        world, signals, size = self._world, self._signals, self._members.size
        if mark := self._mark(x):
            with suppress(OSError):
                mark.touch()
        seconds, earlier_signal = self._patience.seconds(), signals.since
        deadline = perf_counter() + seconds
        if not world.awaits(Tag.BROKEN, lambda: True):
            traceback.print_exception(error)
            point = describe(np.atleast_2d(x).tolist())
            later = " A resumed run counts that point as failed." * bool(mark)
            say(f"rank {world.rank} failed at {point}, and its group still waits.{later}")
            if world.size > size:
                say_waiting(seconds)
        world.post_to_all(Tag.BROKEN, (world.rank, Failure(error)))
        busy = set(range(world.size // size)) - {world.rank // size}

        def gives_up() -> bool:
            return perf_counter() > deadline or signals.since != earlier_signal

        try:
            while busy and world.awaits(Tag.BROKEN, gives_up):
                busy -= {rank // size for rank, _ in world.arrived(Tag.BROKEN)}
        finally:
            world.abort(error)

    def _mark(self, x: Floats) -> Path | None:
        """Return the file that tells later attempts to skip a point."""
        if not self._request.output or self._request.settings.on_error != "skip":
            return None
        digest = hashlib.sha256(x.tobytes()).hexdigest()[:16]
        return self._request.output / IN_FLIGHT / f"skip-{digest}"

    def close(self) -> None:
        """Close the group after an orderly end. After any other, the job is about to be aborted."""
        if self._members.size > 1:
            free(self._comm)
            self._members.close()
            if self.leaders:
                self.leaders.close()
