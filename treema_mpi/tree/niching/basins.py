"""The default way to map optima: descents from several sources, fed by what each has found."""

from dataclasses import dataclass, field

from ...request import Request
from ...settings import MIN_NODE_SIZE
from ..topology import node_count
from .crew import descent_cost, layers_for
from .descent import Descent
from .finder import Finder
from .sources import SOURCES
from .valleys import Ground

FIRST_SAMPLE, GROWTH, MAX_SAMPLE = 64, 1.5, 10_000  # the first is per variable
MAX_SAMPLE_CELLS = 2_000_000
DESCENTS_PER_NODE = 10  # that the budget must hold, for the tree to branch


@dataclass
class Basins(Finder):
    # By source. A descent that finds a new optimum is free; a larger reward starves the others.
    spent: list[float] = field(default_factory=lambda: [0.0] * len(SOURCES))
    looks: list[int] = field(default_factory=lambda: [0] * len(SOURCES))
    backlog: list[list[Descent]] = field(default_factory=lambda: [[] for _ in SOURCES])

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        layers = request.settings.layers or layers_for(request, budget, DESCENTS_PER_NODE)
        first_sample = max(
            min(FIRST_SAMPLE * request.dim, 1000), MIN_NODE_SIZE * node_count(layers)
        )
        return layers, request.settings.population or first_sample

    def find(self, ground: Ground) -> None:
        tree, request = ground.tree, ground.request
        if request.settings.resize:  # towards the end, the nodes that are left finish the best
            tree.layers = min(tree.layers, layers_for(request, ground.left, 0.5))
        nodes = node_count(tree.layers)
        for _ in range(self.crew.vacancies(ground, nodes)):
            self._propose(ground)
        if self.crew.busy and ground.left:
            for bottom, new in self.crew.work(self.archive, ground, nodes):
                self.spent[bottom.source] += (not new) * bottom.spent - descent_cost(request.dim)

    def _propose(self, ground: Ground) -> None:
        """Queue one descent, from the source that has had least of its share."""
        for _ in range(2 * len(SOURCES)):
            source = min(range(len(SOURCES)), key=lambda row: self.spent[row] / SOURCES[row][1])
            if not self.backlog[source]:
                self._look(source, ground)
            if self.backlog[source]:
                descent = self.backlog[source].pop(0)
                descent.source = source
                self.spent[source] += descent_cost(ground.request.dim)  # put right when it ends
                self.crew.waiting.append(descent)
                return

    def _look(self, source: int, ground: Ground) -> None:
        tree, before = ground.tree, ground.tree.nfev
        wanted = tree.cycle.population * GROWTH ** min(self.looks[source], 50)
        most = min(MAX_SAMPLE, MAX_SAMPLE_CELLS / ground.request.dim, ground.left / 8)
        count = int(max(min(wanted, most), 1))
        if ground.left:
            self.backlog[source] = SOURCES[source][0](ground, self.archive, count)
        self.looks[source] += tree.nfev > before
        # A source with nothing to offer waits its turn like one that has tried.
        idle = 0 if self.backlog[source] else descent_cost(ground.request.dim)
        self.spent[source] += max(tree.nfev - before, idle)
