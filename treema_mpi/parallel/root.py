"""The root rank: it holds the search, sends out each round and decides when to stop."""

from collections.abc import Sequence
from time import perf_counter

from scipy.optimize import OptimizeResult

from ..request import Request
from ..tree.search import Search
from ..tree.tasks import Report, Task
from ..tree.tree import Halted
from .alarm import Alarm
from .host import Host, Order
from .placement import Planner
from .progress import Progress
from .transport import Link, Tag


class Root:
    def __init__(
        self, link: Link, request: Request, search: Search, host: Host, alarm: Alarm
    ) -> None:
        self._link = link
        self._request = request
        self._search = search
        self._host = host
        self._alarm = alarm
        self._planner = Planner(link.size, request.settings.placement == "spread")
        self._progress = Progress(request, link.size)

    def lead(self) -> OptimizeResult:
        try:
            reason = self._run_epochs()
        except Halted:
            assert self._alarm.stop
            reason = self._alarm.stop.reason
        return self._search.result(self._request, reason)

    def _run_epochs(self) -> str:
        search, request, alarm = self._search, self._request, self._alarm
        while not (reason := search.outcome(request)):
            if search.cycle_is_over():
                search.open_cycle(request)
            if alarm.stop:
                return alarm.stop.reason
            search.step(request, self._run_round)
            self._progress.epoch(search.tree)
            if request.callback and request.callback(search.result(request, "running")):
                alarm.sound("callback")
            alarm.check()
        return reason

    def _run_round(self, tasks: Sequence[Task]) -> list[Report]:
        link, began = self._link, perf_counter()
        placement = self._planner.place(len(tasks))
        self._progress.placed(placement)
        hosts, capacity = placement.hosts, self._search.widest_batch
        orders = [Order(tasks[host :: placement.ranks], placement, capacity) for host in hosts]
        for host in hosts[1:]:
            link.post(host, Tag.CALL, orders[host])
        link.flush()
        deliveries = {0: self._host.carry_out(orders[0])}
        deliveries.update(link.receive(Tag.REPORTS) for _ in hosts[1:])
        for delivery in deliveries.values():
            self._alarm.hear(delivery.stop)
        if not all(delivery.reports for delivery in deliveries.values()):
            raise Halted
        work = sum(delivery.work_seconds for delivery in deliveries.values())
        self._planner.observe(perf_counter() - began, work)
        return [
            deliveries[placement.host(node)].reports[node // placement.ranks]
            for node in range(len(tasks))
        ]
