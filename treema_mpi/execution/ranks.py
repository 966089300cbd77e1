"""The executor for one process, local workers and MPI alike: nodes on ranks, helped by teams."""

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

from ..engine.known import Known
from ..problem.outcomes import Outcomes
from ..result import Result
from .host import Host, TaskBatch, TaskResults
from .local import LocalEvaluator
from .placement import Placement, Planner
from .rounds import Results
from .runner import Assignment
from .stopping import Stop, StopFlag
from .team import help_with
from .transport import Tag, Transport


class Finish(NamedTuple):
    result: Result  # empty after a failure
    stop: Stop | None


class Ranks:
    """The root's side. It hosts nodes itself."""

    def __init__(
        self,
        transport: Transport,
        host: Host,
        known: Known,
        stop_flag: StopFlag,
        planner: Planner,
        on_placement: Callable[[Placement], None],
    ) -> None:
        self._transport, self._host, self._known = transport, host, known
        self._stop_flag, self._planner, self._on_placement = stop_flag, planner, on_placement
        self._rows_sent = [0] * transport.size  # of the known points

    def submit(self, assignments: list[Assignment]) -> None:
        self._began, placement = perf_counter(), self._planner.place(len(assignments))
        self._on_placement(placement)
        for rank in placement.hosts[1:]:
            start, known = self._rows_sent[rank], self._known
            rows = (known.points[start:], known.outputs[start:]) if start < len(known) else None
            self._rows_sent[rank] = len(known)
            batch = TaskBatch(assignments[rank :: placement.ranks], placement, rows)
            self._transport.post(rank, Tag.CALL, batch)
        self._transport.flush()
        self._own = TaskBatch(assignments[:: placement.ranks], placement)

    def collect(self) -> Results:
        placement = self._own.placement
        by_rank = {0: self._host.perform(self._own)}
        by_rank.update(self._transport.receive(Tag.REPORTS) for _ in placement.hosts[1:])
        for results in by_rank.values():
            self._stop_flag.merge(results.stop)
        work = sum(results.work_seconds for results in by_rank.values())
        self._planner.observe(perf_counter() - self._began, work)
        busy = [cell for results in by_rank.values() for cell in results.busy]
        if not all(results.performed for results in by_rank.values()):
            return Results([], busy)
        places = (divmod(node, placement.ranks) for node in range(placement.nodes))
        return Results([by_rank[rank].performed[turn] for turn, rank in places], busy)


def serve(transport: Transport, host: Host, local: LocalEvaluator) -> Finish:
    """Every other rank's side: host nodes and help other hosts, until the root ends the run."""
    while True:
        message = None
        try:
            sender, message = transport.receive(Tag.CALL)
            if isinstance(message, Finish):
                return message
            if isinstance(message, Outcomes):
                help_with(message, sender, transport, local)
            else:
                transport.post(0, Tag.REPORTS, host.perform(message))
        except BaseException as error:
            local.stop_flag.fail(error)
            if isinstance(message, TaskBatch):
                transport.post(0, Tag.REPORTS, TaskResults([], 0.0, local.stop_flag.stop))
