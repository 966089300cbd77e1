"""What the controls that map optima have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...problem import Floats
from ...request import Request
from ..spots import Spots
from ..tasks import Runner
from ..tree import Tree
from .archive import Archive
from .crew import Crew
from .descent import Bottom
from .valleys import Ground

GAUGING_POINTS = 26  # under constraints, a sample may have no feasible point to take a scale from


@contextmanager
def _on_the_ground(tree: Tree, request: Request, run: Runner) -> Iterator[Ground]:
    """Infinite values are routine here, but the objective keeps the user's error settings."""
    ground = Ground(tree, request, np.errstate(**np.geterr())(run))
    with np.errstate(all="ignore"):
        yield ground


@dataclass
class Finder:
    """One serves a whole run, as its archive outlasts the cycles. Its fields are checkpointed."""

    archive: Archive = field(default_factory=Archive)
    crew: Crew = field(default_factory=Crew)
    exploration: float = 1.0
    found_before: int = 0  # this cycle

    @staticmethod
    def first_budget(request: Request) -> int:
        return 10_000 * request.dim

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        """The layers and the whole population of a cycle."""
        raise NotImplementedError

    def step(self, tree: Tree, request: Request, run: Runner) -> None:
        with _on_the_ground(tree, request, run) as ground:
            self.find(ground)
            archive = self.archive
            if request.constraints and not archive.gauged and ground.left > GAUGING_POINTS:
                archive.span = ground.span(GAUGING_POINTS)

    def hear(
        self, minima: list[tuple[Floats, float]], tree: Tree, request: Request, run: Runner
    ) -> None:
        """Enter the minima that constrained descents have reached by themselves."""
        if request.constraints:
            bottoms = [Bottom(*minimum, 0.0, 0.0, False, 0, 0, 0, True) for minimum in minima]
            with _on_the_ground(tree, request, run) as ground:
                self.archive.enter(bottoms, ground)

    def find(self, ground: Ground) -> None:
        """One epoch, which spends at least one evaluation."""
        raise NotImplementedError

    def optima(self, tree: Tree, request: Request) -> Spots:
        optima = self.archive.optima
        return optima.take(self.archive.wanted(optima, tree.best, request.within))

    def extras(self, optima: Spots, request: Request) -> dict[str, Any]:
        """Further entries of the result."""
        return {}
