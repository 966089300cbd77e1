"""A rank hosting nodes for one round."""

from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

from ..engine.known import Known
from ..engine.spec import Spec
from ..problem import Floats
from ..problem.outcomes import Outcomes
from ..tree.exchange import Mail
from .local import LocalEvaluator
from .placement import Placement
from .runner import Assignment, Performed, TaskRunner
from .stopping import Stop
from .team import Team
from .transport import Tag, Transport

DIRECT_SECONDS = 2e-5  # a compiled objective quicker than this is called with no look at the clock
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
    busy: Sequence[tuple[int, int, float]] = ()  # rank, node, seconds


class Host:
    def __init__(
        self, transport: Transport, spec: Spec, known: Known, local: LocalEvaluator
    ) -> None:
        self._transport, self._known, self._local = transport, known, local
        self._compiled = local.objective.compiled
        self._quick = 0  # evaluations in a row that were under DIRECT_SECONDS
        self._team = Team(transport, local)
        is_simple = transport.size == 1 and not self._compiled
        evaluate = local.evaluate if is_simple else self._evaluate
        self._runner = TaskRunner(spec, known, evaluate, local.stop_flag.fail)

    def perform(self, batch: TaskBatch) -> TaskResults:
        if batch.known:
            self._known.add(*batch.known, 0)
        team, rank = self._team, self._transport.rank
        team.helpers = batch.placement.helpers(rank)
        mail = self._exchange(batch)
        performed, busy, work = [], [], 0.0
        for assignment in batch.assignments:
            team.seconds_saved, team.helped, began = 0.0, {}, perf_counter()
            performed.append(self._perform(assignment, mail))
            seconds, node = perf_counter() - began + team.seconds_saved, assignment.task.index
            work += seconds
            busy += [(helper, node, share) for helper, share in team.helped.items()]
            busy.append((rank, node, seconds - sum(team.helped.values())))
        return TaskResults(performed, work, self._local.stop_flag.stop, busy)

    def _exchange(self, batch: TaskBatch) -> Mail:
        """Swap mates with the ranks that host our nodes' parents and children."""
        tasks = [assignment.task for assignment in batch.assignments]
        mail = {route: mates for task in tasks for route, mates in task.outgoing().items()}
        if len(batch.placement.hosts) > 1:
            host, transport = batch.placement.host, self._transport
            for (sender, receiver), mates in mail.items():
                if host(receiver) != transport.rank:
                    transport.post(host(receiver), Tag.MATES, {(sender, receiver): mates})
            for task in tasks:
                while any((sender, task.index) not in mail for sender in task.senders()):
                    mail |= transport.receive(Tag.MATES)[1]
            transport.flush()
        return mail

    def _perform(self, assignment: Assignment, mail: Mail) -> Performed:
        local, runner, self._round = self._local, self._runner, assignment.round
        runner.prepare(assignment)
        if self._compiled:
            if runner.evaluator.constants is not self._compiled.constants:
                buffers = {"constants": self._compiled.constants, "x": local.in_flight.rows[0]}
                runner.evaluator = runner.evaluator._replace(**buffers)
            self._choose_path()
        began = perf_counter()
        performed = runner.perform(mail)
        if runner.evaluator.point_function[0]:
            local.in_flight.end()
            if (spent := performed.report.spent) and (now := perf_counter()) >= local.due:
                seconds = max(now - began - TASK_SECONDS, 0.0)
                self._quick *= seconds < DIRECT_SECONDS * spent
                local.note(seconds / spent)
        if performed.report.halted and not (local.stop_flag.stop or performed.diverged):
            raise RuntimeError("an evaluation was interrupted, and its error was lost")
        return performed

    def _evaluate(self, batch: Outcomes) -> None:
        if self._team.helpers and self._team.worth_sharing(len(batch)):
            self._team.share(batch)
            return
        began = perf_counter()
        self._local.evaluate(batch)
        if self._compiled:  # with one point more for the batch's own work
            is_quick = perf_counter() - began < DIRECT_SECONDS * (len(batch) + 1)
            self._quick = self._quick + len(batch) if is_quick else 0
            self._choose_path()

    def _choose_path(self) -> None:
        """Have the kernels call a compiled objective themselves, unless Python must see to it."""
        local, runner = self._local, self._runner
        assert self._compiled
        is_isolated = local.isolation and local.isolation.applies_to(self._round)
        needs_python = runner.needs_python or is_isolated or local.slow <= DIRECT_SECONDS
        is_direct = self._quick >= QUICK_EVALS and not (needs_python or local.halting())
        runner.evaluator.point_function[0] = self._compiled.address if is_direct else 0
        if is_direct:
            local.in_flight.begin_direct(self._round)
