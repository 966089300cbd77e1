"""One run on any number of ranks. A lone process takes the same path, as a root with no others."""

import math
import socket
import sys
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from ..errors import InputError
from ..objectives.compiled import Compiled, compile_objective, is_compiled
from ..objectives.function import Objective
from ..request import Request, difference
from ..result import Result
from ..search.local import quadratic
from ..storage.folder import RunFolder
from ..storage.journal import Journal, next_attempt
from ..storage.layout import JOURNAL
from ..tree.lockstep import descends
from ..tree.search import Search
from ..tree.topology import node_count
from .alarm import Alarm, Stop
from .collective import together
from .desk import Desk, Job
from .failure import as_shared
from .host import Delivery, Host, Order
from .progress import Progress
from .pulse import Pulse
from .root import Root, Watch
from .signals import Signals
from .team import help_with
from .threads import fair_threads
from .transport import Link, Tag
from .warmup import load_kernels


class Briefing(NamedTuple):
    hostnames: list[str]  # by rank
    nodes: float  # the most that the tree can have
    attempt: int  # numbers the journal's files


class Finish(NamedTuple):
    result: Result  # empty after a failure
    stop: Stop | None


def run(link: Link, request: Request, signals: Signals, watch: Watch | None = None) -> Result:
    """Collective: every rank returns the same result, or raises the same error."""
    call = request.description() | {"output": request.output and str(request.output)}
    calls = link.gather((socket.gethostname(), call))
    with ExitStack() as cleanup:
        begun = together(link, lambda: None if link.rank else _begin(link, request, calls, cleanup))
        root, briefing = begun or (None, None)
        if root:
            root.watch = watch
        briefing = link.broadcast(briefing)
        compiled = together(link, lambda: _get_ready(request, hosts=link.rank < briefing.nodes))
        journal = None
        if output := request.output:
            journal = together(link, lambda: Journal(output / JOURNAL, briefing.attempt, link.rank))
            cleanup.callback(journal.close)
        neighbours = briefing.hostnames.count(briefing.hostnames[link.rank])
        cleanup.enter_context(fair_threads(neighbours))

        alarm = Alarm(link, signals, request.max_time)
        desk = Desk(Objective(request, compiled), alarm, journal, request.settings.journal)
        host = Host(link, request, desk, compiled)
        link.while_waiting = alarm.listen
        alarm.listen()
        pulse = Pulse(link, wanted=request.progress)
        desk.tally = pulse.count
        if root:
            with Progress(request, link.size).ticking(pulse, signals) as progress:
                finish = _lead(root, link, host, alarm, progress)
        else:
            finish = _serve(link, host, desk)
        link.drain()
    if error := alarm.settle(finish.stop):
        raise as_shared(error) if link.size > 1 else error
    return finish.result


def _begin(
    link: Link, request: Request, calls: list[tuple[str, dict[str, Any]]], cleanup: ExitStack
) -> tuple[Root, Briefing]:
    for rank, (_, description) in enumerate(calls):
        if found := difference(calls[0][1], description):
            name, ours, theirs = found
            raise InputError(
                f"all ranks must make the same call, but they differ on {name}: {ours} on rank 0, "
                f"{theirs} on rank {rank}. For separate runs, pass comm=MPI.COMM_SELF."
            )
    search, folder, attempt = Search.start(request), None, 0
    if request.output:
        folder = cleanup.enter_context(closing(RunFolder(request.output)))
        request, search = folder.open(request, search)
        attempt = next_attempt(folder.path / JOURNAL)
    cycle = search.tree.cycle
    nodes = node_count(cycle.layers) if cycle.end == request.max_evals else math.inf
    hostnames = [name for name, _ in calls]
    return Root(link, request, search, folder), Briefing(hostnames, nodes, attempt)


def _get_ready(request: Request, hosts: bool) -> Compiled | None:
    def announce() -> None:
        if request.progress:
            print("compiling the search kernels; later runs start at once", file=sys.stderr)

    if hosts or is_compiled(request.fun):
        load_kernels(request.settings, announce)
    if hosts and descends(request):
        quadratic.load()
    if request.domain:
        request.domain.load()
    return None if request.vectorized else compile_objective(request.fun, request.args)


def _lead(root: Root, link: Link, host: Host, alarm: Alarm, progress: Progress) -> Finish:
    result: Result = {}
    try:
        result = root.lead(host, alarm, progress)
    except BaseException as error:
        alarm.fail(error)
    finish = Finish(result, alarm.stop)
    link.post_to_all(Tag.CALL, finish)
    return finish


def _serve(link: Link, host: Host, desk: Desk) -> Finish:
    """Host nodes and help other hosts, as asked, until the root ends the run."""
    while True:
        message = None
        try:
            sender, message = link.receive(Tag.CALL)
            if isinstance(message, Finish):
                return message
            if isinstance(message, Job):
                help_with(message, sender, link, desk)
            else:
                link.post(0, Tag.REPORTS, host.carry_out(message))
        except BaseException as error:
            desk.alarm.fail(error)
            if isinstance(message, Order):
                link.post(0, Tag.REPORTS, Delivery([], 0.0, desk.alarm.stop))
