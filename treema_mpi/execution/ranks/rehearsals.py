"""Short tasks on a flat function, each of which calls one group of kernels and so compiles it.

A rehearsal's name, such as "evolve,core=jde", tells all that another process needs to make it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...call.checking import make_request
from ...call.request import Request
from ...engine.searcher import Proposer
from ...engine.tasks import Sample, Task
from ...kernels.cores.budget import BudgetProgress
from ...kernels.evaluation import BatchFunction, Evaluator, allowance, call_compiled, new_evaluator
from ...kernels.local import cma
from ...kernels.local.cma_restarts import NodeContext
from ...kernels.local.cma_state import new_cma, strategy
from ...kernels.local.ils import new_ils
from ...kernels.local.perturbations import hop
from ...kernels.local.quadratic import solve_program
from ...kernels.models import interior
from ...kernels.models.interior import Problems
from ...kernels.models.paths import Paths, slopes_at
from ...kernels.point_set import nearest
from ...kernels.population import Population, new_population, scatter
from ...kernels.streams import below, new_stream, sourced, uniform
from ...problem.settings import MIN_NODE_SIZE, Settings
from ...problem.transform import centre
from ...searchers.descent.sqp.batched import descends
from ...searchers.ils import IlsTuning, Iterate, IteratedLocalSearch
from ...searchers.islands.adaptive import AUTO_CORES
from ...searchers.islands.classic import AUTO_CORE
from ...searchers.islands.evolve import Evolve, Share
from ...searchers.models.neighbourhood import Neighbourhood
from ...searchers.models.posterior import Posterior, first_guess
from ...searchers.models.search import TrustRegions
from ...searchers.models.tuning import RegionTuning
from ...tree.speciation import speciate
from ...tree.tree import Tree

NODES = 4


def needed(spec: Request) -> Iterator[str]:
    """Yield the rehearsals whose kernels a run can reach, the longest first."""
    settings, is_cheap = spec.settings, _reaches_cheap_evaluations(spec)
    has_islands = is_cheap and spec.method.has_populations
    if is_cheap and IteratedLocalSearch in spec.searchers and IteratedLocalSearch.suits(spec):
        yield "iterate"
    local_search = settings.local_search if is_cheap else "none"
    if local_search != "none":
        yield f"evolve,local_search={local_search}"
    if is_cheap and spec.all_optima and local_search != "cma":
        yield "evolve,local_search=cma"
    if _expensive_evals(spec):
        has_regions = any(RegionTuning in kind.tunings for kind in spec.searchers)
        if has_regions and TrustRegions.suits(spec) and not spec.ranking.loss:
            yield from ("model", "step")
        yield "learn"
    if has_islands:
        auto = AUTO_CORES if spec.method.is_adaptive else (AUTO_CORE,)
        for core in auto if settings.core == "auto" else {settings.core} - {"none", "own"}:
            yield f"evolve,core={core},inner={settings.inner},random={settings.core_source}"
        yield f"cross,replacement={settings.replacement},random={settings.random}"
    if descends(spec):
        yield "solve"
    yield "sample"


def _expensive_evals(spec: Request) -> float:
    proposers = [kind for kind in spec.searchers if issubclass(kind, Proposer) and kind.suits(spec)]
    last = max((kind.lasts(spec) for kind in proposers), default=0)
    return min(spec.expensive_evals(spec.max_evals or 1), last)


def _reaches_cheap_evaluations(spec: Request) -> bool:
    return _expensive_evals(spec) < (spec.max_evals or math.inf)


def rehearse(name: str) -> None:
    kind, *pairs = name.split(",")
    settings = Settings("classic", core="none", local_search="none")
    settings = replace(settings, **dict(pair.split("=") for pair in pairs))  # type: ignore[arg-type]
    getattr(_Rehearsals(settings), kind)()


class _Rehearsals:
    def __init__(self, settings: Settings) -> None:
        self.spec = replace(make_request(float, [(0, 1)]), settings=settings)
        self.space, self.stream = self.spec.space, new_stream(0)
        self.points = np.linspace(self.space.lower, self.space.upper, NODES * MIN_NODE_SIZE)
        self.population = new_population(self.points, np.zeros(len(self.points)))
        self._flat = BatchFunction(lambda start, stop: self.evaluator.values.fill(0.0))
        self.evaluator: Evaluator = new_evaluator(self.space, 100, 1.0, self._flat)

    def sample(self) -> None:
        """Call what every run calls from Python."""
        self._perform(Sample(0, self.points))
        scatter(self.points, self.space, self.stream)
        below(self.stream, 2)
        hop(self.points[0], 0.0, self.space, self.stream)
        uniform(self.stream)
        allowance(self.evaluator)
        call_compiled(0, self.space.lower, self.space.lower)
        nearest(self.space.decode(self.points), self.points, self.space)

    def learn(self) -> None:
        es = new_cma(self.space.lower, 1.0, 4, self.space)
        es.steps[:] = 1.0
        cma.learn(es, strategy(1, 4), np.arange(4))

    def model(self) -> None:
        points, limits = np.array([[-1.0], [0.0], [1.0]]), np.array([[-math.inf, math.inf]])
        outputs = np.zeros(1, int), points.T.copy(), limits, np.ones((1, 3))
        sample = Neighbourhood(np.arange(3), points, *outputs, has_failures=False)
        models = Posterior(sample, first_guess(1, 1), 1, points / 2, np.zeros((1, 1, 3)))
        models.values(points)

    def step(self) -> None:
        paths = Paths(*(np.ones((1, 2, 2)[:rank]) for rank in (2, 2, 3, 3, 3, 1, 1)))
        none = np.ones((0, 1))
        problems = Problems(np.zeros(1, int), np.ones(1), none, none, np.ones(0), none, none)
        interior.solve(paths, problems, none, none)
        slopes_at(paths, 0, 0, none, none)

    def solve(self) -> None:
        solve_program(np.eye(1), np.ones(1), np.eye(1), np.ones((2, 1)), np.ones(1), np.ones(1))
        centre(self.space, self.points[0])

    def iterate(self) -> None:
        self._perform(Iterate(0, new_ils(1, 1, self.stream), IlsTuning().moves(1, 1), 0, 0))

    def evolve(self) -> None:
        core, local_search = self.spec.settings.core, self.spec.settings.local_search
        share = Share(core, 50 * (core != "none"), 20 * (local_search != "none"), measures="none")
        self._epoch(Tree(1), [self.population], share)

    def cross(self) -> None:
        scatter(self.points, self.space, sourced(self.stream, self.spec.settings.random))
        centre(self.space, self.points[0])
        self._epoch(Tree(2), speciate(self.population, NODES, self.space), Share("none", 0, 0))

    def _epoch(self, tree: Tree, niches: list[Population], share: Share) -> None:
        tree.populate(niches, 0, 0)
        outside = NodeContext(0.0, self.space.lower, 100, 1), BudgetProgress(0, 1)
        nodes = enumerate(tree.nodes)
        self._perform(*(Evolve(k, node, len(niches), share, 70, *outside) for k, node in nodes))

    def _perform(self, *tasks: Task) -> None:
        mail = {route: mates for task in tasks for route, mates in task.outgoing().items()}
        for task in tasks:
            task.perform(self.evaluator, self.spec, mail)
