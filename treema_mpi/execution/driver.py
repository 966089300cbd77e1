"""One run on any number of ranks. A lone process takes the same path, as a root with no others."""

import math
import socket
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from ..engine.batches import most_searches
from ..engine.known import Known
from ..engine.loop import Monitor
from ..notices import say
from ..objectives.fingerprint import Fingerprint
from ..objectives.function import Objective
from ..request import Request
from ..result import Result
from ..searchers.sqp.batched import MAX_VARIABLES, continuous
from ..storage.journal import Journal, next_attempt
from ..storage.layout import IN_FLIGHT, JOURNAL
from ..tree.topology import node_count
from . import crashes
from .agreement import Replicas, check_calls
from .batcher import Batcher
from .collective import together
from .copying import check_forkable
from .counter import ProgressCounter
from .failure import as_shared
from .host import Host
from .isolation import isolation_for
from .local import LocalEvaluator
from .monitors import Callback, ObjectiveCheck
from .placement import Planner
from .pool import Pool
from .progress import Progress
from .ranks import Finish, Ranks, serve
from .rounds import Executor
from .session import Session
from .signals import Signals
from .stopping import StopFlag
from .threads import fair_threads
from .transport import Tag, Transport
from .warmup import get_ready


class RunInfo(NamedTuple):
    """What the root tells the other ranks at the start."""

    hostnames: list[str]  # by rank
    nodes: float  # the most that the tree can have
    attempt: int  # numbers the journal's files
    fatal_rounds: set[int]  # in which a rank of the last attempt died in mid-evaluation


def run(
    transport: Transport,
    request: Request,
    signals: Signals,
    monitors: Sequence[Monitor] = (),
    token: str = "",
    pool: Any = None,
) -> Result:
    """Collective: every rank returns the same result, or raises the same error."""
    call = request.description() | {"output": request.output and str(request.output)}
    calls, rank = transport.gather((socket.gethostname(), call)), transport.rank
    with ExitStack() as cleanup:
        begun = together(
            transport, lambda: None if rank else _begin(transport, request, calls, cleanup)
        )
        session, info = begun or (None, None)
        info = transport.broadcast(info)
        objective = together(transport, lambda: get_ready(request, hosts=rank < info.nodes))
        journal = None
        if output := request.output:
            journal = together(transport, lambda: Journal(output / JOURNAL, info.attempt, rank))
            cleanup.callback(journal.close)
        replicas = Replicas(transport, Fingerprint(request)) if transport.size > 1 else None
        in_flight = crashes.in_flight(transport, request, "" if pool else token, cleanup)
        if isolation := isolation_for(request, transport, signals, info.fatal_rounds):
            cleanup.enter_context(closing(isolation))
        cleanup.enter_context(fair_threads(info.hostnames.count(info.hostnames[rank])))

        stop_flag = StopFlag(transport, signals, request.max_time)
        transport.while_waiting = stop_flag.poll
        stop_flag.poll()
        local = LocalEvaluator(
            request, objective, stop_flag, signals, journal, in_flight, isolation
        )
        counter = ProgressCounter(transport, wanted=request.progress)
        local.count = counter.count
        host = Host(transport, request, session.known if session else Known(request), local)
        if not session:
            finish = serve(transport, host, local)
        else:
            _say_what_is_weaker(transport, request, objective)
            with Progress(session, transport.size).ticking(counter, signals) as progress:
                executor: Executor
                if pool:
                    batcher = Batcher(request, session.known, journal)
                    cleanup.callback(batcher.halt)
                    executor = Pool(pool, request, batcher, stop_flag, signals, counter)
                else:
                    planner = Planner(transport.size, request.settings.placement == "spread")
                    executor = Ranks(
                        transport, host, session.known, stop_flag, planner, progress.placed
                    )
                finish = _lead(
                    session, executor, stop_flag, replicas, [progress, *monitors], transport
                )
        transport.drain()
    if error := stop_flag.settle(finish.stop):
        raise as_shared(error) if transport.size > 1 else error
    return finish.result


def _begin(
    transport: Transport, request: Request, calls: list[tuple[str, Any]], cleanup: ExitStack
) -> tuple[Session, RunInfo]:
    check_calls([call for _, call in calls])
    if transport.is_forked:
        check_forkable(Fingerprint(request))
    session, attempt, fatal = Session(request, cleanup), 0, set[int]()
    if request.output:
        attempt = next_attempt(request.output / JOURNAL)
        fatal = crashes.report_earlier(request.output / IN_FLIGHT, request.settings.on_error)
    cycle = session.search.budget.cycle
    searches = most_searches(request) if session.search.portfolio.proposes else 0
    is_last = cycle.end == session.request.max_evals
    nodes = max(node_count(cycle.layers), searches) if is_last else math.inf
    return session, RunInfo([name for name, _ in calls], nodes, attempt, fatal)


def _lead(
    session: Session,
    executor: Executor,
    stop_flag: StopFlag,
    replicas: Replicas | None,
    monitors: list[Monitor],
    transport: Transport,
) -> Finish:
    result: Result = {}
    try:
        check = ObjectiveCheck(session, stop_flag, replicas)
        callback = [Callback(session, stops)] if (stops := session.request.callback) else []
        try:
            next(session.run(executor, stop_flag, [check, *monitors, *callback], transport.size))
        except StopIteration as end:  # at once, for these executors never pause the loop
            check.review(end.value.reason)
            result = check.qualified(end.value)
        finally:
            check.look()
    except BaseException as error:
        stop_flag.fail(error)
    finish = Finish(result, stop_flag.stop)
    transport.post_to_all(Tag.CALL, finish)
    return finish


def _say_what_is_weaker(transport: Transport, request: Request, objective: Objective) -> None:
    cause = objective.why_python
    if objective.compiled and request.known is not None:
        cause = "each point is looked up among the known ones"
    if cause:
        say(f"the compiled objective is called from Python, which is slower: {cause}")
    if not transport.allows_threads:
        say("MPI was started with a thread level below SERIALIZED, so teams evaluate in waves")
    if request.constraints and len(continuous(request)) > MAX_VARIABLES:
        say(f"with over {MAX_VARIABLES} continuous variables, no descent follows the constraints")
