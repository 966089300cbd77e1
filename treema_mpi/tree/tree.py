"""The tree's nodes, and how individuals are dealt to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..kernels.population import Population, fittest, merge, take
from ..kernels.streams import new_stream
from ..support.stored import stored
from .node import Node


@stored("tree")
@dataclass
class Tree:
    layers: int = 0  # 0 until the cycle's tree has been planted
    nodes: list[Node] = field(default_factory=list)

    @property
    def node_size(self) -> int:
        return len(self.nodes[0].population.values) if self.nodes else 0

    def populations(self) -> list[Population]:
        return [node.population for node in self.nodes]

    def populate(self, niches: Sequence[Population], seed: int, cycle: int) -> None:
        """Give each niche a node. Nodes beyond them are pruned, and missing ones are made."""
        del self.nodes[len(niches) :]
        for index, niche in enumerate(niches):
            if index < len(self.nodes):
                self.nodes[index].repopulate(niche)
            else:
                self.nodes.append(Node(niche, new_stream(seed, cycle, index)))


def dealt(population: Population, count: int) -> list[Population]:
    """Niches that take the individuals by turns."""
    return [take(population, np.arange(i, len(population.values), count)) for i in range(count)]


def refilled(parts: Sequence[Population], fresh: Population, size: int) -> list[Population]:
    """Niches of `size` that each keep their own individuals, and take what they lack."""
    ends = np.cumsum([max(size - len(part.values), 0) for part in parts])
    pairs = zip(parts, np.split(np.arange(ends[-1]), ends[:-1]), strict=True)
    return [fittest(merge([part, take(fresh, rows)]), size) for part, rows in pairs]
