"""One run on any number of ranks. A lone process takes the same path, as a root with no others."""

import math
import socket
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

from ..notices import say
from ..objectives.compiled import is_compiled
from ..objectives.external.program import Program
from ..objectives.fingerprint import Fingerprint
from ..objectives.function import Objective
from ..problem import Problem
from ..request import Request
from ..result import Result
from ..search.local import quadratic
from ..storage.folder import RunFolder
from ..storage.journal import Journal, next_attempt
from ..storage.layout import IN_FLIGHT, JOURNAL
from ..storage.reading import holds_run
from ..tree.lockstep import MAX_VARIABLES, continuous, descends
from ..tree.search import Search
from ..tree.topology import node_count
from . import crashes
from .agreement import Replicas, check_calls
from .alarm import Alarm, Stop
from .collective import together
from .copying import check_forkable
from .crashes import InFlight
from .desk import Desk, Job
from .failure import as_shared
from .host import Delivery, Host, Order
from .isolation import Isolation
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
    fatal_rounds: set[int]  # in which a rank of the last attempt died in mid-evaluation


class Finish(NamedTuple):
    result: Result  # empty after a failure
    stop: Stop | None


def run(
    link: Link, request: Request, signals: Signals, watch: Watch | None = None, token: str = ""
) -> Result:
    """Collective: every rank returns the same result, or raises the same error."""
    call = request.description() | {"output": request.output and str(request.output)}
    calls = link.gather((socket.gethostname(), call))
    with ExitStack() as cleanup:
        begun = together(link, lambda: None if link.rank else _begin(link, request, calls, cleanup))
        root, briefing = begun or (None, None)
        briefing = link.broadcast(briefing)
        objective = together(link, lambda: _get_ready(request, hosts=link.rank < briefing.nodes))
        journal = isolation = None
        if output := request.output:
            journal = together(link, lambda: Journal(output / JOURNAL, briefing.attempt, link.rank))
            cleanup.callback(journal.close)
            mark = output / IN_FLIGHT / "crashed"
            if request.settings.on_error == "skip" and (briefing.fatal_rounds or mark.exists()):
                isolation = Isolation(request, link, signals, briefing.fatal_rounds, mark)
                cleanup.callback(isolation.close)
        replicas = Replicas(link, Fingerprint(request)) if link.size > 1 else None
        in_flight = _in_flight(link, request, token, cleanup)
        neighbours = briefing.hostnames.count(briefing.hostnames[link.rank])
        cleanup.enter_context(fair_threads(neighbours))

        alarm = Alarm(link, signals, request.max_time)
        desk = Desk(request, objective, alarm, signals, journal, in_flight, isolation)
        host = Host(link, request, desk)
        link.while_waiting = alarm.listen
        alarm.listen()
        pulse = Pulse(link, wanted=request.progress)
        desk.tally = pulse.count
        if root:
            root.watch, root.replicas, root.objective = watch, replicas, objective
            _say_what_is_weaker(link, request, objective)
            with Progress(root.request, link.size).ticking(pulse, signals) as progress:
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
    check_calls([call for _, call in calls])
    if link.is_forked:
        check_forkable(Fingerprint(request))
    if request.if_new and not (request.output and holds_run(request.output)):
        request = request.if_new(request)
    search, folder, attempt, fatal = Search.start(request), None, 0, set[int]()
    if request.output:
        folder = cleanup.enter_context(closing(RunFolder(request.output)))
        request, search = folder.open(request, search)
        attempt = next_attempt(folder.path / JOURNAL)
        fatal = crashes.report_earlier(folder.path / IN_FLIGHT, request.settings.on_error)
    cycle = search.tree.cycle
    nodes = node_count(cycle.layers) if cycle.end == request.max_evals else math.inf
    hostnames = [name for name, _ in calls]
    return Root(link, request, search, folder), Briefing(hostnames, nodes, attempt, fatal)


def _in_flight(link: Link, request: Request, token: str, cleanup: ExitStack) -> InFlight:
    dim, output = len(request.box.user_lower), request.output
    cannot_crash = isinstance(request.fun, Problem | Program) and not request.constraints
    if cannot_crash or link.is_inner or not token:
        return InFlight(dim)

    def path(rank: int) -> Path:
        if output:
            return output / IN_FLIGHT / f"{rank:04}.v1.bin"
        return Path(tempfile.gettempdir(), f"treema-{token}-{rank}.bin")

    own = path(link.rank)
    cleanup.callback(crashes.remove, [own])
    link.doing = lambda rank: crashes.under_way(path(rank))
    if not (link.is_local and link.rank):  # the caller of workers speaks for them
        ranks = range(link.size) if link.is_local else [link.rank]
        temporary = [] if output else list(map(path, ranks))
        cleanup.callback(crashes.remove, temporary)
        cleanup.enter_context(crashes.watched(own, link.rank, temporary))
    return InFlight(dim, own)


def _get_ready(request: Request, hosts: bool) -> Objective:
    def announce() -> None:
        if request.progress:
            print("compiling the search kernels; later runs start at once", file=sys.stderr)

    if hosts or is_compiled(request.fun):
        load_kernels(request.settings, announce)
    if hosts and descends(request):
        quadratic.load()
    if request.domain:
        request.domain.load()
    return Objective(request)


def _say_what_is_weaker(link: Link, request: Request, objective: Objective) -> None:
    if objective.why_python:
        say(
            f"the compiled objective is called from Python, which is slower: {objective.why_python}"
        )
    if not link.allows_threads:
        say("MPI was started with a thread level below SERIALIZED, so teams evaluate in waves")
    if request.constraints and len(continuous(request)) > MAX_VARIABLES:
        say(f"with over {MAX_VARIABLES} continuous variables, no descent follows the constraints")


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
