"""What a control decides: the tree's shape, each epoch's quotas, and when to reorganize."""

from typing import Protocol

from ..request import Request
from .tasks import Report, Runner, Share
from .tree import Tree


class Control(Protocol):
    """One is made for each cycle. Its fields are part of the checkpoint."""

    exploration: float  # the nodes' mean diversity, relative to the cycle's start

    @staticmethod
    def first_budget(request: Request) -> int:
        """The first cycle's evaluations in a run without `max_evals`."""

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        """The layers and the whole population of a cycle."""

    def stage_end(self, tree: Tree) -> int:
        """The evaluation count at which the outermost layer is due to be pruned."""

    def plant(self, tree: Tree, request: Request, run: Runner) -> None:
        """Start the cycle, from the individuals of any earlier one and from `x0`."""

    def shares(self, tree: Tree, request: Request) -> list[Share]:
        """Each node's core, and its evaluations for that and for local search, next epoch."""

    def prune(self, tree: Tree, request: Request, run: Runner) -> None:
        """Regroup into the layers that are left."""

    def review(self, tree: Tree, request: Request, reports: list[Report], run: Runner) -> None:
        """Act on an epoch after which no layer was pruned."""
