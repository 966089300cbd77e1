"""A rank hosting nodes for one round."""

from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter
from typing import NamedTuple

from ...call.request import Request
from ...engine.known import Known
from ...objectives.compiled_constraints import CompiledScore
from ...objectives.constrained import screen_of
from ...objectives.external.failures import Cause, take_causes
from ...problem import Floats
from ...problem.outcomes import Outcomes
from ...tree.exchange import Mail
from ..run.batcher import Batcher
from ..run.local import LocalEvaluator
from ..run.lookup import Assignment, Performed
from ..run.queues import BatchQueue
from ..run.recorder import Busy
from ..run.runner import TaskRunner, outgoing
from ..run.sampling import Sampling, is_ready
from .placement import Placement
from .stopping import Stop
from .team import Team
from .transport import Tag, Transport
from .warmup import get_ready

DIRECT_SECONDS = 2e-5  # a compiled objective quicker than this is called with no look at the clock
CONSTRAINT_SECONDS = 3e-5  # allowed for calling and checking each from Python
QUICK_EVALS = 100  # it must first have been that quick so many times in a row
TASK_SECONDS = 5e-4  # allowed for a task's own work, when its time is taken for the objective's


class TaskBatch(NamedTuple):
    assignments: Sequence[Assignment]
    placement: Placement
    known: tuple[Floats, Floats] | None = None  # points and outputs that the rank lacks


class TaskResults(NamedTuple):
    performed: list[Performed]
    work_seconds: float  # what the tasks would have taken on one rank
    stop: Stop | None
    busy: Sequence[Busy]
    causes: list[Cause]


class Host:
    def __init__(
        self,
        transport: Transport,
        request: Request,
        local: LocalEvaluator,
        known: Known | None = None,
    ) -> None:
        get_ready(request)
        self._transport, self._local = transport, local
        self.known = Known(request, screen_of(request)) if known is None else known
        self._compiled = local.objective.compiled
        self._score = self._compiled if isinstance(self._compiled, CompiledScore) else None
        self._quick_seconds = DIRECT_SECONDS + CONSTRAINT_SECONDS * len(request.constraints)
        self._quick = 0  # evaluations in a row that were under DIRECT_SECONDS
        self.team, self._batcher = Team(transport, local), Batcher(request, self.known)
        is_simple = transport.size == 1 and not self._compiled
        self._request, self._fill = request, local.evaluate if is_simple else self._evaluate
        self._runner = TaskRunner(request, self.known, self._fill, local.stop_flag.fail)

    def perform(self, batch: TaskBatch) -> TaskResults:
        if batch.known:
            self.known.add(*batch.known, 0)
        self.team.helpers = batch.placement.helpers(self._transport.rank)
        mail, work = self._exchange(batch), 0.0
        performed: list[Performed] = []
        busy: list[Busy] = []
        if self.team.helpers and len(batch.assignments) > 1:
            work = self._timed(partial(self._share, batch.assignments, mail, performed), 0, busy)
        else:
            for each in batch.assignments:
                if is_ready(each) and not self._compiled:
                    job = partial(self._sample, each, performed)
                else:
                    job = partial(self._perform, each, mail, performed)
                work += self._timed(job, each.task.index, busy)
        return TaskResults(performed, work, self._local.stop_flag.stop, busy, take_causes())

    def _timed(self, work: Callable[[], None], node: int, busy: list[Busy]) -> float:
        """Return what the work would take on one rank. Time beside the team's goes to `node`."""
        team, began = self.team, perf_counter()
        team.seconds_saved = 0.0
        team.helped.clear()
        work()
        seconds = perf_counter() - began + team.seconds_saved
        team.helped[self._transport.rank, node] += seconds - sum(team.helped.values())
        busy += [(*place, share) for place, share in team.helped.items()]
        return seconds

    def _share(
        self, assignments: Sequence[Assignment], mail: Mail, performed: list[Performed]
    ) -> None:
        """Let the team serve all nodes, which then wait neither for each other nor for a rank."""
        try:
            self._batcher.submit(assignments, mail)
            self.team.serve(self._batcher)
        finally:
            performed += self._batcher.finish()

    def _exchange(self, batch: TaskBatch) -> Mail:
        """Swap mates with the ranks that host our nodes' parents and children."""
        tasks = [assignment.task for assignment in batch.assignments]
        mail = outgoing(batch.assignments)
        if batch.placement.hosts > 1:
            host, transport = batch.placement.host, self._transport
            for (sender, receiver), mates in mail.items():
                if host(receiver) != transport.rank:
                    transport.post(host(receiver), Tag.MATES, {(sender, receiver): mates})
            for task in tasks:
                while any((sender, task.index) not in mail for sender in task.senders()):
                    mail |= transport.receive(Tag.MATES)[1]
            transport.flush()
        return mail

    def _sample(self, assignment: Assignment, results: list[Performed]) -> None:
        sampling = Sampling(assignment, self._request, self.known)
        for part in sampling.parts:
            self._fill(part)
        results.append(sampling.performed())

    def _perform(self, assignment: Assignment, mail: Mail, results: list[Performed]) -> None:
        local, runner, self._round = self._local, self._runner, assignment.round
        runner.prepare(assignment)
        if self._score:
            self._score.begin()
        if self._compiled:
            if runner.evaluator.constants is not self._compiled.constants:
                buffers = {"constants": self._compiled.constants, "x": local.in_flight.rows[0]}
                runner.evaluator = runner.evaluator._replace(**buffers)
            self._choose_path()
        began = perf_counter()
        performed = runner.perform(mail)
        if self._score:
            self._score.add_ruled_out(performed.report)
            x = runner.evaluator.space.decode(performed.report.best_point[None])[0]
            if (outputs := self._score.best_outputs(x)) is not None:
                performed.report.best_outputs = outputs
        if runner.evaluator.point_function[0]:
            local.in_flight.end()
            if (spent := performed.report.spent) and (now := perf_counter()) >= local.due:
                seconds = max(now - began - TASK_SECONDS, 0.0)
                self._quick *= seconds < DIRECT_SECONDS * spent
                local.note(seconds / spent)
        if performed.report.halted and not (local.stop_flag.stop or performed.diverged):
            raise RuntimeError("an evaluation was interrupted, and its error was lost")
        results.append(performed)

    def _evaluate(self, batch: Outcomes) -> None:
        if self.team.helpers and self.team.worth_sharing(len(batch)):
            self.team.serve(BatchQueue(batch))
            return
        began = perf_counter()
        self._local.evaluate(batch)
        if self._compiled:  # with one point more for the batch's own work
            is_quick = perf_counter() - began < self._quick_seconds * (len(batch) + 1)
            self._quick = self._quick + len(batch) if is_quick else 0
            if self._score:
                self._score.learn_sizes(batch.outputs)
            self._choose_path()

    def _choose_path(self) -> None:
        """Have the kernels call a compiled objective themselves, unless Python must see to it."""
        local, runner = self._local, self._runner
        assert self._compiled
        is_isolated = local.isolation and local.isolation.applies_to(self._round)
        needs_python = runner.needs_python or is_isolated or local.slow <= DIRECT_SECONDS
        needs_python = needs_python or not self._compiled.address
        is_direct = self._quick >= QUICK_EVALS and not (needs_python or local.halting())
        runner.evaluator.point_function[0] = self._compiled.address if is_direct else 0
        if is_direct:
            local.in_flight.begin_direct(self._round)
