"""The root rank: it holds the search, sends out each round and decides when to stop."""

from collections.abc import Callable, Sequence
from time import perf_counter

from ..request import Request
from ..result import Result
from ..storage.folder import RunFolder
from ..tree.search import Search
from ..tree.tasks import Report, Task
from ..tree.tree import Halted, Tree
from .alarm import Alarm
from .host import Host, Order
from .placement import Planner
from .progress import Progress
from .recorder import Recorder
from .transport import Link, Tag

Watch = Callable[[Tree], None]  # looks at the tree after each epoch


class Root:
    def __init__(
        self, link: Link, request: Request, search: Search, folder: RunFolder | None
    ) -> None:
        self._link = link
        self._request = request
        self._search = search
        self._folder = folder
        self._paid = folder.paid if folder else {}
        self._planner = Planner(link.size, request.settings.placement == "spread")
        self.watch: Watch | None = None

    def lead(self, host: Host, alarm: Alarm, progress: Progress) -> Result:
        request, search = self._request, self._search
        self._host, self._alarm = host, alarm
        self._progress = progress
        folder, ranks = self._folder, self._link.size
        self._recorder = folder and Recorder(folder.path, request, search.tree, ranks)
        self._progress.begin(search.tree, journalled=sum(map(len, self._paid.values())))
        try:
            reason = self._run_epochs()
        except Halted:  # inside an epoch: the last checkpoint and the journal hold the state
            assert alarm.stop
            result = search.result(request, alarm.stop.reason)
            if folder and self._recorder:
                self._recorder.save()
                folder.save_result(request, search, result)
            return result
        self._checkpoint(reason)
        return search.result(request, reason)

    def _checkpoint(self, reason: str = "running") -> None:
        if self._folder and self._recorder:
            self._recorder.save()  # first, so that a kill never leaves the trace behind
            self._folder.checkpoint(self._request, self._search, reason)

    def _run_epochs(self) -> str:
        search, request, alarm, folder = self._search, self._request, self._alarm, self._folder
        while not (reason := search.outcome(request)):
            if alarm.stop and not self._paid:
                return alarm.stop.reason
            if new_cycle := search.cycle_is_over():
                search.open_cycle(request)
            if folder and (new_cycle or folder.checkpoint_is_due()):
                self._checkpoint()
            search.step(request, self._run_round)
            if self._recorder:
                self._recorder.end_epoch()
            self._progress.epoch(search.tree)
            if self.watch:
                self.watch(search.tree)
            if request.callback and request.callback(search.result(request, "running")):
                return search.outcome(request) or "callback"
            alarm.check()
        return reason

    def _run_round(self, tasks: Sequence[Task]) -> list[Report]:
        link, recorder, began = self._link, self._recorder, perf_counter()
        if recorder:
            recorder.begin_round()
        witness = bool(recorder and recorder.wants_points)
        placement = self._planner.place(len(tasks))
        self._progress.placed(placement)
        hosts, step = placement.hosts, placement.ranks
        capacity, round = self._search.widest_batch, self._search.tree.round
        paid = [self._paid.pop((round, node), {}) for node in range(len(tasks))]
        orders = [
            Order(tasks[at::step], placement, capacity, round, paid[at::step], witness)
            for at in hosts
        ]
        for host in hosts[1:]:
            link.post(host, Tag.CALL, orders[host])
        link.flush()
        deliveries = {0: self._host.carry_out(orders[0])}
        deliveries.update(link.receive(Tag.REPORTS) for _ in hosts[1:])
        for delivery in deliveries.values():
            self._alarm.hear(delivery.stop)
        if recorder:
            recorder.book_time(deliveries.values())
        if not all(delivery.reports for delivery in deliveries.values()):
            raise Halted
        work = sum(delivery.work_seconds for delivery in deliveries.values())
        self._planner.observe(perf_counter() - began, work)
        reports = [
            deliveries[placement.host(node)].reports[node // step] for node in range(len(tasks))
        ]
        if recorder:
            recorder.end_round(tasks, reports, deliveries.values())
        return reports
