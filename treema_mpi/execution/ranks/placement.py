"""Which rank hosts each node, and which ranks help it. Results never depend on this."""

import math
from typing import NamedTuple

TRIAL_SECONDS = 0.25  # how long the ranks work together before they are judged
TRIAL_ROUNDS = 3
LOSS = 1.2  # a round with no work to share takes a little longer on many ranks, and is no loss
QUEUE_SECONDS = 1.5e-3  # per rank: the root easily feeds all ranks with evaluations this slow


class Placement(NamedTuple):
    nodes: int
    ranks: int
    hosts: int  # the first so many ranks

    def host(self, node: int) -> int:
        return node % self.hosts

    def helpers(self, host: int) -> range:
        """Return a host's helpers. The ranks without a node are dealt out to the hosts."""
        return range(self.hosts + host, self.ranks, self.hosts)


class Planner:
    """Slow evaluations go through one queue on the root, and quick ones stay with their nodes.

    It uses every rank, unless messages are measured to cost more than the other ranks save.
    """

    def __init__(self, ranks: int, always_spread: bool, have_kernels: bool) -> None:
        self._ranks, self._always_spread = ranks, always_spread
        self._loaded = ranks if have_kernels else 1  # the ranks that have hosted a node
        self._is_loading = False
        self._spread = True
        self._spread_round = 0.0  # seconds, in the last trial
        self._patience = 10.0  # trials' worth of time on the root before the next trial
        self._retry_in = 0.0
        self._rounds, self._wall, self._work = 0, 0.0, 0.0

    def place(self, nodes: int, pace: float, is_sample: bool, is_blocked: bool) -> Placement:
        """`pace` is the seconds per evaluation; inf before the first."""
        ranks, is_light = self._ranks if self._spread else 1, self._loaded == 1
        if self._always_spread:
            has_queue = False
        elif is_light and (is_sample or pace == math.inf):
            has_queue = True
        else:
            has_queue = QUEUE_SECONDS * ranks <= pace < math.inf and not is_blocked
        hosts = 1 if has_queue else min(nodes, ranks)
        self._is_loading, self._loaded = hosts > self._loaded, max(hosts, self._loaded)
        return Placement(nodes, ranks, hosts)

    def observe(self, wall: float, work: float) -> None:
        """Note that a round took `wall` seconds, and one rank alone would have needed `work`."""
        if self._ranks == 1 or self._always_spread or self._is_loading:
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
