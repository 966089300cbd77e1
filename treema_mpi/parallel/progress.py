"""The root's running commentary, on stderr."""

import math
import sys
from time import perf_counter

from ..request import Request
from ..tree.topology import node_count
from ..tree.tree import Tree
from .placement import Placement


class Progress:
    """Whole lines, further apart as a run goes on: under mpirun, stderr is never a terminal."""

    def __init__(self, request: Request, ranks: int) -> None:
        self._request = request
        self._ranks = ranks
        self._began = perf_counter()
        self._due = 0.0
        self._placement: Placement | None = None

    def say(self, text: str) -> None:
        if self._request.progress:
            print(text, file=sys.stderr, flush=True)

    def begin(self, tree: Tree, journalled: int) -> None:
        if tree.nfev or journalled:
            self.say(f"resuming after {tree.nfev + journalled:,} evaluations")
        width = max(self._request.settings.width, node_count(tree.cycle.layers))
        if self._ranks > width and self._request.settings.control == "adaptive":
            # Said with progress off too: idle ranks are paid for.
            print(
                f"treema: batches are sized for {width} ranks, so some of the {self._ranks} will "
                f"idle. Set width={self._ranks} (options= or --set) to use them all.",
                file=sys.stderr,
            )

    def placed(self, placement: Placement) -> None:
        previous, self._placement = self._placement, placement
        if placement != previous and self._request.progress:
            pruned = "pruned to " if previous and placement.nodes < previous.nodes else ""
            self.say(f"tree: {pruned}{_count(placement.nodes, 'node')}{self._where(placement)}")

    def _where(self, placement: Placement) -> str:
        if placement.ranks < self._ranks:
            return " on rank 0 alone, while evaluations are quicker than messages"
        if placement.ranks == 1:
            return " in one process"
        if placement.ranks <= placement.nodes:
            return f" on {placement.ranks} ranks"
        teams = (
            f"node {host} has ranks {_listed([host, *placement.helpers(host)])}"
            for host in placement.hosts
            if placement.helpers(host)
        )
        return f"; the other ranks join teams: {'; '.join(teams)}"

    def epoch(self, tree: Tree) -> None:
        elapsed, request = perf_counter() - self._began, self._request
        if not request.progress or elapsed < self._due:
            return
        self._due = elapsed + min(max(elapsed / 5, 0.5), 60)
        share = f" ({100 * tree.nfev // request.max_evals}%)" if request.max_evals else ""
        best = f"{request.sign * tree.best:.10g}" if tree.best < math.inf else "none yet"
        self.say(
            f"{elapsed:7.1f} s  {tree.nfev:>11,} evaluations{share}  best {best}  "
            f"{_count(len(tree.nodes), 'node')} of {tree.node_size}"
        )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _listed(ranks: list[int]) -> str:
    shown = ranks if len(ranks) <= 5 else [*ranks[:2], "...", ranks[-1]]
    return ", ".join(map(str, shown))
