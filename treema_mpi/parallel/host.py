"""A rank hosting nodes for one round."""

from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..problem import Floats
from ..request import Request
from ..search.evaluation import NO_VALUE, BatchFunction, new_evaluator
from ..storage.journal import Paid
from ..tree.exchange import Mail
from ..tree.tasks import Report, Sample, Task
from .alarm import Stop
from .desk import Desk, Job
from .judge import Judge
from .placement import Placement
from .team import Team
from .transport import Link, Tag

DIRECT_SECONDS = 2e-5  # a compiled objective quicker than this is called with no look at the clock
QUICK_EVALS = 100  # it must first have been that quick so many times in a row
TASK_SECONDS = 5e-4  # allowed for a task's own work, when its time is taken for the objective's


class Order(NamedTuple):
    tasks: Sequence[Task]
    placement: Placement
    capacity: int  # the widest batch
    round: int
    paid: list[Paid]  # by task: values from the journal of an interrupted attempt
    witness: bool = False  # send back every evaluated point, for the trace


class Delivery(NamedTuple):
    reports: list[Report]
    work_seconds: float  # what the tasks would have taken on one rank
    stop: Stop | None
    busy: Sequence[tuple[int, int, float]] = ()  # rank, node, seconds
    seen: Sequence[tuple[Floats, Floats]] = ()  # batches in search units, and their raw values


class Host:
    def __init__(self, link: Link, request: Request, desk: Desk) -> None:
        self._link = link
        self._request = request
        self._desk = desk
        self._compiled = desk.objective.compiled
        self._quick = 0  # evaluations in a row that were under DIRECT_SECONDS
        self._judge: Judge | None = None
        self._team = Team(link, desk)
        self._batch_function = BatchFunction(self._fill)
        self._allocate(0)

    def _allocate(self, capacity: int) -> None:
        box, sign = self._request.box, self._request.sign
        self._watched = new_evaluator(box, capacity, sign, self._batch_function)
        self._points, self._values = self._watched.points, self._watched.values
        if self._request.constraints:  # readings, which the judge turns into the kernels' values
            self._values = np.empty(capacity, object)
        if self._compiled:
            x = self._desk.in_flight.rows[0]
            self._watched = self._watched._replace(constants=self._compiled.constants, x=x)

    def carry_out(self, order: Order) -> Delivery:
        if order.capacity != len(self._values):
            self._allocate(order.capacity)
        team, rank = self._team, self._link.rank
        team.helpers = order.placement.helpers(rank)
        mail = self._exchange(order)
        reports, busy, work = [], [], 0.0
        self._witness = order.witness
        self._seen: list[tuple[Floats, Floats]] = []
        for task, paid in zip(order.tasks, order.paid, strict=True):
            self._round, self._node, self._paid = order.round, task.index, paid
            team.seconds_saved, team.helped, began = 0.0, {}, perf_counter()
            reports.append(self._perform(task, mail))
            seconds = perf_counter() - began + team.seconds_saved
            work += seconds
            for helper, share in team.helped.items():
                busy.append((helper, task.index, share))
                seconds -= share
            busy.append((rank, task.index, seconds))
        return Delivery(reports, work, self._desk.alarm.stop, busy, self._seen)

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
        self._choose_path()
        began = perf_counter()
        if request.limits:
            self._judge = Judge(request.limits, request.sign, keeps_all=isinstance(task, Sample))
        report = task.perform(self._watched, request, mail)
        desk.in_flight.end()
        if self._judge:
            self._judge.complete(report)
        if self._watched.point_function[0] and report.spent and (now := perf_counter()) >= desk.due:
            seconds = max(now - began - TASK_SECONDS, 0.0)
            self._quick *= seconds < DIRECT_SECONDS * report.spent
            desk.rest(seconds / report.spent)
        if report.halted and not desk.alarm.stop:
            raise RuntimeError("an evaluation was interrupted, and its error was lost")
        return report

    def _observe(self, count: int, seconds: float) -> None:
        is_quick = seconds < DIRECT_SECONDS * (count + 1)  # one more for the batch's own work
        self._quick = self._quick + count if is_quick else 0
        self._choose_path()

    def _choose_path(self) -> None:
        """Have the kernels call a compiled objective themselves, unless Python must see to it."""
        desk = self._desk
        if not self._compiled:
            return
        is_isolated = desk.isolation and desk.isolation.applies_to(self._round)
        needs_python = self._witness or self._paid or is_isolated or desk.slow <= DIRECT_SECONDS
        is_direct = self._quick >= QUICK_EVALS and not (needs_python or desk.halting())
        self._watched.point_function[0] = self._compiled.address if is_direct else 0
        if is_direct:
            desk.in_flight.begin(self._round, self._points[:0], 1)

    def _fill(self, start: int, stop: int) -> None:
        """The kernels' batch function. No exception can pass back through them."""
        desk, team, values = self._desk, self._team, self._watched.values
        try:
            if self._judge:
                self._values[start:stop] = NO_VALUE
            if self._paid or (team.helpers and team.worth_sharing(stop - start)):
                self._fill_rows(self._unpaid(start, stop))
            elif not (desk.alarm.stop and desk.halting()):
                desk.rows, began = self._rows, perf_counter()
                desk.fill(self._round, self._points, self._values, start, stop)
                if self._compiled:
                    self._observe(stop - start, perf_counter() - began)
        except BaseException as error:
            desk.alarm.fail(error)
        try:  # also after an error: the points before it count
            if self._judge:
                values[start:stop] = self._judge.values(self._values[start:stop].tolist())
            if self._witness:
                batch = self._watched.trials[start:stop].copy(), values[start:stop].copy()
                self._seen.append(batch)
        except BaseException as error:
            desk.alarm.fail(error)

    def _fill_rows(self, rows: list[int]) -> None:
        if self._team.worth_sharing(len(rows)):
            self._team.share(rows, self._job_for, self._values)
        elif rows:
            self._values[rows] = self._desk.do(self._job_for(rows))

    def _unpaid(self, start: int, stop: int) -> list[int]:
        """Take from the journal what it has, and return the other rows."""
        job, values = self._rows(start, stop)
        if self._paid:
            keys = zip(job.indices, map(np.ndarray.tobytes, job.points), strict=True)
            values[:] = [self._paid.pop(key, NO_VALUE) for key in keys]
        return (start + np.flatnonzero(values == NO_VALUE)).tolist()

    def _rows(self, start: int, stop: int) -> tuple[Job, Floats]:
        return self._job_for(list(range(start, stop))), self._values[start:stop]

    def _job_for(self, rows: list[int]) -> Job:
        first = int(self._watched.ledger["spent"][0])
        return Job(self._round, self._node, [first + row for row in rows], self._points[rows])
