"""The interface of a searcher."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from ..problem import Floats
from ..problem.evaluations import Evaluations
from ..problem.settings import MIN_NODE_SIZE
from .context import Context
from .spec import Spec
from .tasks import Work


class Proposal(NamedTuple):
    """Points to evaluate, in search units, and anything by which their proposer will know them."""

    points: Floats
    notes: Sequence[Any] = ()  # none, or one for each point


@dataclass
class Searcher:
    """One way of searching: a dataclass whose fields are its whole state between two epochs.

    It is marked `@stored(key)`, and that key names it in checkpoints. A method's first searcher
    leads: it shapes the tree, and spends in every epoch.
    """

    # Raise it whenever the searcher, or a kernel under it, would evaluate other points than before.
    # Unfinished runs are then continued from their records, not replayed.
    version: ClassVar[int] = 1
    tunings: ClassVar[tuple[Any, ...]] = ()  # the frozen dataclasses of its constants
    leaders: ClassVar[float] = math.inf  # how many searches in one batch its progress speaks for

    # Its fields cannot hold its state within a cycle, so a resume replays the cycle's journal.
    is_replayed: ClassVar[bool] = False

    exploration = 1.0  # of a lead with populations: their diversity, relative to the cycle's start

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return True

    @classmethod
    def lasts(cls, spec: Spec) -> float:
        """Return after how many evaluations of the run it retires. A lead's cycle ends there."""
        return math.inf

    @classmethod
    def first_budget(cls, spec: Spec) -> int:
        """Return the first cycle's evaluations in a run without `max_evals`, if it leads."""
        return 10_000 * spec.dim

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        """Return the layers and the whole population of a cycle, if it leads."""
        return 1, MIN_NODE_SIZE

    def share(self, spec: Spec, waiting: int = 0) -> float:
        """Return its weight while it makes no progress, and `waiting` of its searches wait.

        A lead's is inf while it must have all the evaluations.
        """
        return 1.0

    def delay(self, spec: Spec) -> float:
        """It first gets a turn when the others have had so many evaluations, over their weights."""
        return 0.0

    def promise(self, spec: Spec) -> float:
        """Return the progress, from 0 to 1, that it is credited with at the start."""
        return 0.0

    def half_life(self, context: Context) -> float:
        """Return the evaluations in which its progress halves; 0 if progress earns it nothing."""
        return 0.0

    def admit(self, context: Context) -> None:
        """Take up `context.known`, while the proposers are at work."""

    def step(self, context: Context) -> Work[Any]:
        """Do its part of one epoch. It may return whether it has gained, if it knows best."""
        raise NotImplementedError

    def renewed(self, context: Context) -> Self:
        """Return its state at the start of a cycle."""
        return type(self)()


@dataclass
class Proposer(Searcher):
    """A searcher for expensive evaluations, which is asked for points and told their results.

    It is asked again while earlier points are under way. In batches it is then told all its results
    at once, and in an asynchronous run one at a time, in any order.
    """

    repeats_points: ClassVar[bool] = False  # they are evaluated even if the archive has them

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return spec.is_modelled

    def is_due(self, context: Context) -> bool:
        """Tell whether it takes part at this stage of the run."""
        return True

    def ask(self, context: Context, most: int) -> Proposal:
        """Return the points that its next search can use now, but no more than `most`."""
        raise NotImplementedError

    def tell(self, context: Context, found: Evaluations, notes: list[Any]) -> bool:
        """Take results with their notes. Return False if a gain among them promises no more."""
        raise NotImplementedError

    def waiting(self, context: Context) -> int:
        """Return how many of its searches wait for results, ahead of the one that is next."""
        return 0

    def renewed(self, context: Context) -> Self:
        return self
