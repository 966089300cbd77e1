"""Which rank hosts each node, and which ranks help it. Results never depend on this."""

from typing import NamedTuple

TRIAL_SECONDS = 0.25  # how long the ranks work together before they are judged


class Placement(NamedTuple):
    nodes: int
    ranks: int

    @property
    def hosts(self) -> range:
        return range(min(self.nodes, self.ranks))

    def host(self, node: int) -> int:
        return node % self.ranks

    def helpers(self, host: int) -> range:
        """The ranks without a node are dealt out to the hosts."""
        return range(self.nodes + host, self.ranks, self.nodes)


class Planner:
    """Uses every rank, unless messages are measured to cost more than the other ranks save."""

    def __init__(self, ranks: int, always_spread: bool) -> None:
        self._ranks = ranks
        self._adapts = ranks > 1 and not always_spread
        self._spread = True
        self._overhead = 0.0  # of a spread round
        self._rounds, self._wall, self._work = 0, 0.0, 0.0

    def place(self, nodes: int) -> Placement:
        return Placement(nodes, self._ranks if self._spread else 1)

    def observe(self, wall: float, work: float) -> None:
        """A round took `wall` seconds; one rank alone would have needed `work`."""
        if not self._adapts:
            return
        self._rounds, self._wall, self._work = (
            self._rounds + 1,
            self._wall + wall,
            self._work + work,
        )
        if self._wall < TRIAL_SECONDS:
            return
        if self._spread:
            self._overhead = self._wall / self._rounds
            self._spread = self._work > self._wall
        else:
            self._spread = self._work / self._rounds > 2 * self._overhead
        self._rounds, self._wall, self._work = 0, 0.0, 0.0
