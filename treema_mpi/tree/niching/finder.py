"""What the controls that map optima have in common."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...request import Request
from ..spots import Spots
from ..tasks import Runner
from ..tree import Tree
from .archive import Archive
from .crew import Crew
from .valleys import Ground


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
        # Infinite values are routine here, but the objective keeps the user's settings.
        with_users_errstate = np.errstate(**np.geterr())(run)
        with np.errstate(all="ignore"):
            self.find(Ground(tree, request, with_users_errstate))

    def find(self, ground: Ground) -> None:
        """One epoch, which spends at least one evaluation."""
        raise NotImplementedError

    def optima(self, tree: Tree, request: Request) -> Spots:
        optima = self.archive.optima
        return optima.take(self.archive.wanted(optima, tree.best, request.within))

    def extras(self, optima: Spots, request: Request) -> dict[str, Any]:
        """Further entries of the result."""
        return {}
