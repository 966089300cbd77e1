"""A rank hosting nodes for one round."""

from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

from ..objectives.compiled import Compiled
from ..request import Request
from ..search.evaluation import BatchFunction, new_evaluator
from ..tree.exchange import Mail
from ..tree.tasks import Report, Task
from .alarm import Stop
from .desk import Desk, Job
from .placement import Placement
from .team import Team
from .transport import Link, Tag

DIRECT_SECONDS = 2e-5  # a compiled objective quicker than this is called with no look at the clock


class Order(NamedTuple):
    tasks: Sequence[Task]
    placement: Placement
    capacity: int  # the widest batch


class Delivery(NamedTuple):
    reports: list[Report]
    work_seconds: float  # what the tasks would have taken on one rank
    stop: Stop | None


class Host:
    def __init__(self, link: Link, request: Request, desk: Desk, compiled: Compiled | None) -> None:
        self._link = link
        self._request = request
        self._desk = desk
        self._compiled = compiled
        self._team = Team(link, desk)
        self._batch_function = BatchFunction(self._fill)
        self._allocate(0)

    def _allocate(self, capacity: int) -> None:
        box, sign = self._request.box, self._request.sign
        self._watched = new_evaluator(box, capacity, sign, self._batch_function)
        self._points, self._values = self._watched.points, self._watched.values
        if self._compiled:
            self._direct = self._watched._replace(
                point_function=self._compiled.address, constants=self._compiled.constants
            )

    def carry_out(self, order: Order) -> Delivery:
        if order.capacity != len(self._values):
            self._allocate(order.capacity)
        team = self._team
        team.helpers, team.seconds_saved = order.placement.helpers(self._link.rank), 0.0
        mail = self._exchange(order)
        began = perf_counter()
        reports = [self._perform(task, mail) for task in order.tasks]
        work = perf_counter() - began + team.seconds_saved
        return Delivery(reports, work, self._desk.alarm.stop)

    def _exchange(self, order: Order) -> Mail:
        """Swap mates with the ranks that host our nodes' parents and children."""
        mail: Mail = {}
        for task in order.tasks:
            mail |= task.outgoing()
        if len(order.placement.hosts) > 1:
            host, link = order.placement.host, self._link
            for (sender, receiver), mates in mail.items():
                if host(receiver) != link.rank:
                    link.post(host(receiver), Tag.MATES, {(sender, receiver): mates})
            for task in order.tasks:
                while any((sender, task.index) not in mail for sender in task.senders()):
                    mail |= link.receive(Tag.MATES)[1]
            link.flush()
        return mail

    def _perform(self, task: Task, mail: Mail) -> Report:
        desk, request = self._desk, self._request
        direct = self._compiled and desk.pace < DIRECT_SECONDS and not desk.halting()
        began = perf_counter()
        evaluator = self._direct if direct else self._watched
        report = task.perform(evaluator, request.settings, request.signed_target, mail)
        if direct and report.spent and (now := perf_counter()) >= desk.due:
            desk.rest((now - began) / report.spent)
        if report.halted and not desk.alarm.stop:
            raise RuntimeError("an evaluation was interrupted, and its error was lost")
        return report

    def _fill(self, start: int, stop: int) -> None:
        """The kernels' batch function. No exception can pass back through them."""
        desk = self._desk
        try:
            if desk.alarm.stop and desk.halting():
                return
            if self._team.helpers and self._team.worth_sharing(stop - start):
                self._team.share(list(range(start, stop)), self._job_for, self._values)
            else:
                desk.objective.fill(self._points, self._values, start, stop, desk)
        except BaseException as error:
            desk.alarm.fail(error)

    def _job_for(self, rows: list[int]) -> Job:
        return Job(rows, self._points[rows])
