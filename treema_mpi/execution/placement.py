"""Which rank hosts each node, and which ranks help it. Results never depend on this."""

from typing import NamedTuple

TRIAL_SECONDS = 0.25  # how long the ranks work together before they are judged
TRIAL_ROUNDS = 3
LOSS = 1.2  # a round with no work to share takes a little longer on many ranks, and is no loss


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
        self._spread_round = 0.0  # seconds, in the last trial
        self._patience = 10.0  # trials' worth of time on the root before the next trial
        self._retry_in = 0.0
        self._rounds, self._wall, self._work = 0, 0.0, 0.0

    def place(self, nodes: int) -> Placement:
        return Placement(nodes, self._ranks if self._spread else 1)

    def observe(self, wall: float, work: float) -> None:
        """A round took `wall` seconds; one rank alone would have needed `work`."""
        if not self._adapts:
            return
        self._rounds += 1
        self._wall += wall
        self._work += work
        if self._wall < TRIAL_SECONDS or (self._spread and self._rounds < TRIAL_ROUNDS):
            return
        if not self._spread:
            self._retry_in -= self._wall  # one stall must not idle the ranks for good
            self._spread = self._retry_in < 0 or self._work / self._rounds > 2 * self._spread_round
        elif self._wall > LOSS * self._work:
            self._spread, self._spread_round = False, self._wall / self._rounds
            self._retry_in, self._patience = self._patience * self._wall, 4 * self._patience
        self._rounds, self._wall, self._work = 0, 0.0, 0.0
