"""The progress of a run, on stderr."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter

from ...engine.loop import Monitor
from ...engine.search import Search
from ...problem.ranking import is_infeasible
from ...support.wording import counted
from ...tree.topology import node_count
from ..processes.signals import REPEAT_SECONDS, Signals
from ..ranks.counter import ProgressCounter
from ..ranks.placement import Placement
from .session import Session

TICK_SECONDS = 0.25
BAR_CELLS = 20


class Progress(Monitor):
    """A bar in a terminal or a notebook. In a log, whole lines, further apart as a run goes on."""

    def __init__(self, session: Session, ranks: int) -> None:
        self._session, self._request = session, session.request
        self._ranks = ranks
        self._is_live = self._request.progress and _can_redraw()
        self._began = perf_counter()
        self._due = 0.0
        self._placement: Placement | None = None
        self._inherited = 0  # evaluations of earlier attempts
        self._counted = 0  # slow ones of this attempt, which may not have been booked yet
        self._logged = 0
        self._drawn = 0  # characters of the bar now on the screen
        self._lock = threading.RLock()
        self._begin()

    @contextmanager
    def ticking(self, counter: ProgressCounter, signals: Signals) -> Iterator["Progress"]:
        """Keep the display moving while this rank is deep in an evaluation."""
        if not self._request.progress:
            yield self
            return
        over = threading.Event()

        def tick() -> None:
            told = False
            while not over.wait(TICK_SECONDS):
                self._counted = counter.total()
                if not told and signals.seconds_waited() > REPEAT_SECONDS:
                    told = True
                    self.say("stopping once the running evaluations end; Ctrl-C abandons them")
                self._show()

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield self
        finally:
            over.set()
            ticker.join()
            if self._is_live:
                self._show()
                self._write("\n")

    def say(self, text: str) -> None:
        if self._request.progress:
            with self._lock:
                self._write(f"\r{text:{self._drawn}}\n" if self._drawn else f"{text}\n")
                self._drawn = 0

    def _begin(self) -> None:
        budget, rounds = self._session.search.budget, self._session.journalled.values()
        journalled = sum(len(task) for tasks in rounds for task in tasks.values())
        self._inherited = self._logged = budget.spent + journalled
        if self._inherited:
            self.say(f"resuming after {self._inherited:,} evaluations")

    def placed(self, placement: Placement) -> None:
        if not self._request.progress or self._is_live:
            return
        if placement.nodes != node_count(self._session.search.tree.layers):  # a round of other work
            return
        previous, self._placement = self._placement, placement
        if placement != previous:
            pruned = "pruned to " if previous and placement.nodes < previous.nodes else ""
            self.say(f"tree: {pruned}{counted(placement.nodes, 'node')}{self._where(placement)}")

    def _where(self, placement: Placement) -> str:
        if placement.ranks < self._ranks:
            return " on rank 0 alone, while evaluations are quicker than messages"
        if placement.ranks == 1:
            return " in one process"
        if placement.hosts == 1 < placement.nodes:
            return f" on rank 0; all {placement.ranks} ranks take their points from one queue"
        if placement.hosts in (1, placement.ranks):
            return f" on {placement.ranks} ranks"
        teams = (
            f"node {host} has ranks {_listed([host, *placement.helpers(host)])}"
            for host in range(placement.hosts)
            if placement.helpers(host)
        )
        return f"; the other ranks join teams: {'; '.join(teams)}"

    def after_epoch(self, search: Search) -> None:
        if self._request.progress and perf_counter() - self._began >= self._due:
            self._show()

    def _show(self) -> None:
        with self._lock:
            elapsed = perf_counter() - self._began
            nfev = max(self._session.search.budget.spent, self._inherited + self._counted)
            if self._is_live:
                self._due = elapsed + TICK_SECONDS
                line = self._bar(nfev, elapsed)[: _columns() - 1]
                self._write(f"\r{line:{self._drawn}}")
                self._drawn = len(line)
            elif elapsed >= self._due and nfev > self._logged:
                self._due, self._logged = elapsed + min(max(elapsed / 5, 0.5), 60), nfev
                self.say(self._log_line(nfev, elapsed))

    def _log_line(self, nfev: int, elapsed: float) -> str:
        budget = self._request.max_evals
        share = f" ({100 * nfev // budget}%)" if budget else ""
        tree = self._session.search.tree
        nodes = counted(node_count(tree.layers), "node")
        sized = f"{nodes} of {tree.node_size}" if tree.nodes else nodes
        return f"{elapsed:7.1f} s  {nfev:>11,} evaluations{share}  best {self._best()}  {sized}"

    def _bar(self, nfev: int, elapsed: float) -> str:
        budget, limit = self._request.max_evals, self._request.max_time
        count = f"{nfev:,}/{budget:,}" if budget else f"{nfev:,} evaluations"
        text = f"{count}  best {self._best()}  {_clock(elapsed)}"
        if not budget and limit == math.inf:
            return text
        share, left = min(elapsed / max(limit, 1e-9), 1.0), limit - elapsed
        if budget:
            share = max(share, nfev / budget)
            if done := nfev - self._inherited:
                left = min(left, elapsed * (budget - nfev) / done)
        cells = "#" * int(share * BAR_CELLS)
        outlook = f", {_clock(left)} left" if 1 <= left < math.inf else ""
        return f"{int(100 * share):3}% [{cells:.<{BAR_CELLS}}] {text}{outlook}"

    def _best(self) -> str:
        if (score := self._session.search.answer(self._request).score) == math.inf:
            return "none yet"
        if self._request.constraints and is_infeasible(score):
            return "infeasible"
        return f"{self._request.sign * score:.10g}"

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal is no reason to end a run
            print(text, end="", file=sys.stderr, flush=True)


def _can_redraw() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or getattr(sys.stderr, "isatty", bool)()


def _columns() -> int:
    with suppress(OSError, ValueError, AttributeError):
        if sys.stderr.isatty():
            return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    return 120


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}".removeprefix("0:")


def _listed(ranks: list[int]) -> str:
    shown = ranks if len(ranks) <= 5 else [*ranks[:2], "...", ranks[-1]]
    return ", ".join(map(str, shown))
