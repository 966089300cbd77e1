"""One run on any number of ranks. A lone process takes the same path, as a root with no others."""

import socket
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ...call.request import Request
from ...objectives.external.failures import take_causes
from ...objectives.external.runner import ProgramRunner
from ...objectives.fingerprint import Fingerprint
from ...objectives.function import Objective
from ...results.summary import Result
from ...storage.copies import Candidates, keep_best
from ...storage.journal import Journal, next_attempt
from ...storage.layout import JOURNAL
from ...storage.rescue import Rescue, RescuePlan
from ..processes import crashes
from ..processes.isolation import isolation_for
from ..processes.signals import Signals
from ..processes.streams import Streams
from ..ranks.agreement import compare_objectives
from ..ranks.collective import together
from ..ranks.counter import ProgressCounter
from ..ranks.failure import as_shared
from ..ranks.groups import Group, check_groups
from ..ranks.serving import serve
from ..ranks.stopping import Finish, Stop, StopFlag
from ..ranks.threads import sharing_a_host
from ..ranks.transport import Transport
from .local import LocalEvaluator
from .parting import tell_what_is_left

if TYPE_CHECKING:
    from ...engine.loop import Monitor
    from .root import Root


class RunInfo(NamedTuple):
    """What the root tells the other ranks at the start."""

    hostnames: list[str]  # by rank
    seed: int  # which the root may have drawn, or read from the folder
    width: int  # which it may have counted, or read from there
    attempt: int  # numbers the journal's files
    fatal_rounds: set[int]  # in which a rank of the last attempt died in mid-evaluation
    complete: float  # how many evaluations the journal takes, however quick they are
    rescue: RescuePlan | None  # of a run without a folder


def run(
    world: Transport,
    request: Request,
    signals: Signals,
    monitors: Sequence["Monitor"] = (),
    programs: ProgramRunner | None = None,
    pool: Any = None,
) -> Result:
    """Collective: every rank returns the same result, or raises the same error."""
    call = request.description() | {"output": request.output and str(request.output)}
    calls = world.gather((socket.gethostname(), call))
    token, programs = programs.failures.token if programs else "", programs or ProgramRunner()
    with ExitStack() as cleanup:
        begun = together(
            world, lambda: None if world.rank else _begin(world, request, calls, pool, cleanup)
        )
        root, info = begun or (None, None)
        info = world.broadcast(info)
        request = replace(request.with_width(info.width), seed=info.seed)
        cleanup.enter_context(sharing_a_host(info.hostnames, world))
        in_flight = crashes.in_flight(world, request, "" if pool else token, cleanup)
        group = cleanup.enter_context(closing(Group(world, request, in_flight, signals)))
        objective = together(world, lambda: _get_ready(root, group.request))
        journal: Journal | Rescue | None = None
        is_fit, finish = bool(request.ranking.loss), Finish({}, Stop("error", world.rank))
        if output := request.output:
            where = output / JOURNAL, info.attempt, world.rank
            journal = together(world, lambda: Journal(*where, is_fit))
            cleanup.callback(journal.close)
        elif info.rescue:
            journal = rescue = Rescue(info.rescue, world.rank, is_fit)
            cleanup.callback(lambda: rescue.close(_has_ended_well(finish)))
        key = [max(info.attempt - 1, 0), world.rank // request.ranks_per_evaluation]
        copy = Fingerprint(request) if world.size > 1 or any(key) else None
        doubt = compare_objectives(world, request, copy) if copy else None
        streams = Streams(copy, key)
        cleanup.callback(streams.close)
        group.streams = streams
        take_causes()  # of an earlier run

        if transport := group.leaders:
            stop_flag = StopFlag(transport, signals, request.max_time, request.timeout)
            transport.while_waiting, transport.on_break = stop_flag.poll, stop_flag.keep_vigil
            group.listen(stop_flag)
            stop_flag.poll()
            programs.limit(request.timeout, stop_flag.deadline)
            fatal = info.fatal_rounds
            isolation = isolation_for(request, transport, signals, programs, fatal, key)
            if isolation:
                cleanup.callback(isolation.child.close)
            counter = ProgressCounter(transport, wanted=request.progress)
            local = LocalEvaluator(
                request,
                objective,
                stop_flag,
                signals,
                journal,
                info.complete,
                in_flight,
                isolation,
                counter,
                streams if request.ranks_per_evaluation == 1 else None,
                Candidates(request, programs) if request.output else None,
            )
            if root:
                finish = root.lead(transport, local, counter, doubt, monitors)
            else:
                finish = serve(transport, request, local)
            transport.drain()
            group.dismiss(finish)
            error = stop_flag.settle(finish.stop)
        else:
            finish = group.follow()
            error = finish.stop.failure.error() if finish.stop and finish.stop.failure else None
        if root and request.output and finish.result:
            keep_best(request.output, finish.result["x"])
    if not _has_ended_well(finish) and (root or error):
        tell_what_is_left(finish.result, error, info.rescue and info.rescue.folder)
    if error:
        raise as_shared(error) if world.size > 1 else error
    return finish.result


def _has_ended_well(finish: Finish) -> bool:
    return not finish.stop or finish.stop.reason not in ("error", "signal")


def _begin(
    world: Transport, request: Request, calls: list[tuple[str, Any]], pool: Any, cleanup: ExitStack
) -> tuple["Root", RunInfo]:
    from .root import Root  # and with it the search, which the other ranks may never need

    check_groups(request, world)
    root = Root(world, request, [call for _, call in calls], pool, cleanup)
    attempt, fatal = 0, set[int]()
    if request.output:
        attempt = next_attempt(request.output / JOURNAL)
        fatal = crashes.report_earlier(request)
    rescue = None if world.is_inner else root.rescue_plan()
    return root, RunInfo(
        [name for name, _ in calls], root.seed, root.width, attempt, fatal, root.complete, rescue
    )


def _get_ready(root: "Root | None", request: Request) -> Objective:
    if root or request.needs_kernels:
        from ..ranks.warmup import get_ready

        get_ready(request)
    return Objective(request)
