"""What a problem may bring to the search besides its objective. Points are in search units."""

from typing import Any, NamedTuple, Protocol

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..problem import Floats, Ints
from .streams import Stream

# (point, other, stream, context): a rule changes `point` in place.
RULE_SIGNATURE = types.void(types.float64[::1], types.float64[::1], types.uint64[::1], types.int64)


class Rules(NamedTuple):
    """A domain's compiled operators for the cores' kernels, by address; 0 leaves their own."""

    draw: int = 0  # a new random point
    cross: int = 0  # mix the other parent into a copy of the first
    repair: int = 0  # put the parent's values back where a mutation went astray
    context: int = 0  # passed on to each


class Domain(Protocol):
    """Its methods run on any rank, and must depend on nothing but their arguments."""

    version: int  # raised whenever its objective or its operators change, as a searcher's is

    @property
    def rules(self) -> Rules: ...

    @property
    def annealing_cost(self) -> int:
        """The limit from which the descent of a child starts by annealing it."""

    def load(self) -> None:
        """Compile or load the domain's kernels, once per rank."""

    def draw(self, count: int, stream: Stream) -> Floats:
        """Random points, one per row."""

    def niches(self, count: int, size: int, stream: Stream) -> Floats:
        """The first populations, in the shape (count, size, variables)."""

    def distinct(self, points: Floats, count: int, strictness: float) -> Ints:
        """The first `count` rows, or fewer, that are each unlike those chosen before it.

        At a strictness of 0 only near copies are alike, and at 1 all of one broad family.
        """

    def vary(self, parent: Floats, mate: Floats, stream: Stream) -> Floats:
        """A child that may lie in another basin. The mate may be the parent itself."""

    def descend(self, point: Floats, fresh: bool, cutoff: float, limit: int) -> int | None:
        """Move a point downhill, and return how many evaluations that cost, at most `limit`.

        A `fresh` point is random, and a descent that cannot reach `cutoff` may give up. None says
        that the domain has no descent of its own.
        """


def _apply_rule(_: Any, address: Any, point: Any, other: Any, stream: Any, context: Any) -> Any:
    def generate(target: Any, builder: Any, _: Any, arguments: Any) -> Any:
        parameters = [target.get_value_type(kind) for kind in RULE_SIGNATURE.args]
        kind = ir.FunctionType(ir.VoidType(), parameters)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return target.get_dummy_value()

    return types.void(types.int64, *RULE_SIGNATURE.args), generate


apply_rule: Any = intrinsic(_apply_rule)
