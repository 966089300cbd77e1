"""The executor for one process, local workers and MPI alike: nodes on ranks, helped by teams."""

from collections.abc import Callable
from time import perf_counter

from ...call.request import Request
from ...engine.loop import Halted
from ...engine.tasks import Sample
from ...objectives.external.failures import add_causes
from ...problem import Floats
from ...problem.extras import split
from ...problem.outcomes import Outcomes
from ...storage.journal import OUTSIDE
from ...support.notices import say
from ..run.local import LocalEvaluator
from ..run.lookup import Assignment
from ..run.queues import BatchQueue, Queue
from ..run.rounds import Results
from ..run.uneven import IdleWatch
from .host import Host, TaskBatch
from .placement import Placement, Planner
from .transport import Tag, Transport

FEWEST_HELPERS = 3  # for a root that cannot do both to leave the evaluating to them


class Ranks:
    """The root's side. It hosts nodes and evaluates too."""

    def __init__(
        self,
        transport: Transport,
        request: Request,
        host: Host,
        local: LocalEvaluator,
        on_placement: Callable[[Placement], None],
    ) -> None:
        self._transport, self._host, self._local = transport, host, local
        self._on_placement, self._is_asynchronous = on_placement, request.asynchronous
        is_spread = request.settings.placement == "spread"
        self._planner = Planner(transport.size, is_spread, request.needs_kernels)
        self._idle = IdleWatch(local.times, transport.size, not request.why_synchronous)
        self._rows_sent = [0] * transport.size  # of the known points

    def submit(self, assignments: list[Assignment]) -> None:
        self._began, is_sample = perf_counter(), isinstance(assignments[0].task, Sample)
        placement = self._planner.place(
            len(assignments), self._local.pace, is_sample, self._host.team.is_blocked
        )
        self._on_placement(placement)
        for rank in range(1, placement.hosts):
            start, known = self._rows_sent[rank], self._host.known
            rows = (known.points[start:], known.outputs[start:]) if start < len(known) else None
            self._rows_sent[rank] = len(known)
            batch = TaskBatch(assignments[rank :: placement.hosts], placement, rows)
            self._transport.post(rank, Tag.CALL, batch)
        self._transport.flush()
        self._own = TaskBatch(assignments[:: placement.hosts], placement)

    def collect(self) -> Results:
        placement = self._own.placement
        by_rank = {0: self._host.perform(self._own)}
        by_rank.update(self._transport.receive(Tag.REPORTS) for _ in range(1, placement.hosts))
        answers = list(filter(None, by_rank.values()))  # a rank that failed has said so
        for results in answers:
            self._local.stop_flag.merge(results.stop)
            add_causes(results.causes)
        wall, work = perf_counter() - self._began, sum(each.work_seconds for each in answers)
        self._planner.observe(wall, work)
        self._idle.observe(wall, work)
        busy = [cell for results in answers for cell in results.busy]
        if len(answers) < placement.hosts:
            return Results([], busy)
        places = (divmod(node, placement.hosts) for node in range(placement.nodes))
        return Results([by_rank[rank].performed[turn] for turn, rank in places], busy)

    def evaluate_on(self, rank: int, x: Floats) -> Floats:
        """Return one rank's outputs, less any extras, before the search begins."""
        batch, team = Outcomes.of(x, (0, OUTSIDE, 0)), self._host.team
        team.helpers, team.host_evaluates = [rank] if rank else [], not rank
        team.serve(BatchQueue(batch))
        team.host_evaluates = True
        if not batch.evaluated.all():
            raise Halted
        return split(batch.outputs[0])[0]

    def serve(self, queue: Queue, pause: Callable[[], bool]) -> None:
        team = self._host.team
        team.helpers = range(1, self._transport.size)
        is_held_up = self._is_asynchronous and team.is_blocked and team.host_evaluates
        if is_held_up and len(team.helpers) >= FEWEST_HELPERS:
            team.host_evaluates = False
            cause = "the objective holds the GIL" if self._transport.allows_threads else "of MPI"
            say(f"rank 0 cannot hand out points while it evaluates ({cause}), so it only does that")
        team.serve(queue, pause)
