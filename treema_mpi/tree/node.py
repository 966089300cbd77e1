"""A node's state."""

from dataclasses import dataclass, field
from typing import Any

from ..kernels.cores.shade import Memory
from ..kernels.cores.srtde import Newest
from ..kernels.local.cma_restarts import RestartState
from ..kernels.population import Population
from ..kernels.streams import Stream
from ..support.stored import stored


@stored("node")
@dataclass
class Node:
    population: Population
    stream: Stream
    memory: Memory | Newest | None = None
    restarts: RestartState = field(default_factory=RestartState)
    notes: dict[str, Any] = field(default_factory=dict)  # what a core keeps about the members

    def repopulate(self, population: Population) -> None:
        self.population, self.notes = population, {}
