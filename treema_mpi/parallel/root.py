"""The root rank: it holds the search, sends out each round and decides when to stop."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from time import perf_counter

import numpy as np

from ..feasibility import unpack
from ..objectives.fingerprint import Fingerprint
from ..objectives.function import Objective
from ..problem import Floats
from ..request import Request
from ..result import Result
from ..storage.folder import RunFolder
from ..tree.search import Search
from ..tree.tasks import Report, Task
from ..tree.tree import Halted, Tree
from .agreement import Replicas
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
        self._request = self.request = request
        self._search = search
        self._folder = folder
        self._paid = folder.paid if folder else {}
        self._planner = Planner(link.size, request.settings.placement == "spread")
        self.watch: Watch | None = None
        self.replicas: Replicas | None = None
        self.objective: Objective

    def lead(self, host: Host, alarm: Alarm, progress: Progress) -> Result:
        request, search = self._request, self._search
        self._host, self._alarm = host, alarm
        self._progress = progress
        folder, ranks = self._folder, self._link.size
        self._recorder = folder and Recorder(folder.path, request, search.tree, ranks)
        self._progress.begin(search.tree, journalled=sum(map(len, self._paid.values())))
        try:
            reason = self._run_epochs()
            self._review_changes(reason)
        except Halted:  # inside an epoch: the last checkpoint and the journal hold the state
            assert alarm.stop
            result = search.result(request, alarm.stop.reason)
            self._doubt(result)
            if folder and self._recorder:
                self._recorder.save()
                folder.save_result(request, search, result)
            return result
        finally:
            self._look_at_objective()
        self._checkpoint(reason)
        return self._doubt(search.result(request, reason))

    def _doubt(self, result: Result) -> Result:
        if self._folder and self._folder.changes.is_suspect:
            result["success"] = False
            result["message"] += " The objective has changed since fun was computed."
        return result

    def _look_at_objective(self) -> None:
        if self.replicas:
            self.replicas.check_draws()
        if self._folder:
            with suppress(OSError):  # the checkpoint meets the same fault, and reports it
                self._folder.changes.settle(Fingerprint(self._request).digests)

    def _review_changes(self, reason: str) -> None:
        if self._folder and self._folder.changes.is_suspect and not self._alarm.stop:
            request, search = self._request, self._search
            budget = request.max_evals or search.tree.cycle.end
            result = search.result(request, reason)
            self._folder.changes.review(result, request.sign, budget, self._measure)

    def _measure(self, x: Floats) -> tuple[float, float]:
        value, limits = self.objective.evaluate(x[None])[0], self._request.limits
        if not limits:
            return value, 0.0
        return unpack(value)[0], np.concatenate(limits.violations(value)).max(initial=0.0)

    def _checkpoint(self, reason: str = "running") -> None:
        if self._folder and self._recorder:
            self._recorder.save()  # first, so that a kill never leaves the trace behind
            self._folder.checkpoint(self._request, self._search, reason)

    def _run_epochs(self) -> str:
        search, request, alarm, folder = self._search, self._request, self._alarm, self._folder
        first_epoch = search.tree.epoch + 1
        while not (reason := search.outcome(request)):
            self._review_changes("running")
            if alarm.stop and not self._paid:
                return alarm.stop.reason
            if new_cycle := search.cycle_is_over():
                search.open_cycle(request)
            if folder and (new_cycle or folder.checkpoint_is_due()):
                self._checkpoint()
            search.step(request, self._run_round)
            if self._recorder:
                self._recorder.end_epoch()
            if search.tree.epoch == first_epoch:
                self._look_at_objective()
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
