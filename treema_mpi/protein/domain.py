"""Folding as the search sees it: an energy over periodic variables, with its own operators."""

import zlib
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from ..compiling.jit import kernel, once_per_host, own_cache
from ..kernels.domain import RULE_SIGNATURE, Rules
from ..kernels.evaluation import call_compiled
from ..kernels.streams import Stream, new_stream
from ..objectives.compiled import compile_objective
from ..problem import Floats, Ints
from ..problem.builtin import Problem
from ..problem.outcomes import NO_VALUE
from . import descent, dynamics, operators, seeding
from .angle_lists import new_moves
from .descent import GRADIENT_COST
from .energy import fold_energy
from .field import BLURRED, EXACT, GHOST, HOT, SOFT, STAGES, by_pair, new_model
from .likeness import Traces
from .model import CONTACTS
from .operators import DEGREES, TURN
from .packing import pack
from .preferences import region_chances
from .residues import HEAVY_SITES
from .statistics import Statistics, fold_class
from .target import Target
from .variation import Variation

Plan = tuple[tuple[int, int], ...]

# Descents as (stage, gradients). At first a chain may pass through itself.
FROM_RANDOM = (GHOST, 120), (BLURRED, 120), (EXACT, 60)
FROM_CHILD = (BLURRED, 15), (SOFT, 15), (EXACT, 15), (EXACT, 60)
ANNEALED = (BLURRED, 30), (HOT, 1200), (SOFT, 40), (EXACT, 30), (EXACT, 60)
TEMPERATURES = 1.7, 0.55  # at the start and the end of annealing
UNCLOSED = 0.15, 0.8  # of the moves; more without a gradient, where they alone change the fold
HOPELESS = 0.2  # per residue: a child this far above the cutoff skips its last stage
ALIKE = 0.02, 0.4  # RMSD as a share of the radius of gyration, at a strictness of 0 and of 1
EXTENDED = -75.0, 145.0, 180.0  # the first model, so that even the shortest run has a sound one
STIFFNESS = 0.002, 0.002, 0.015  # of phi, psi and omega; see inertia.py


class Folding:
    """A `kernels.domain.Domain`. `outer` stands in for the built-in base energy."""

    version = 3

    def __init__(
        self,
        target: Target,
        statistics: Statistics,
        published: bool,
        outer: Callable[[Floats], float] | None = None,
    ) -> None:
        self.target, self.outer, self._published = target, outer, published
        chances, length = region_chances(target, statistics), len(target.sequence)
        self.packed, self.model = pack(new_model(target, chances, statistics, published, not outer))
        moves = new_moves(target, chances, statistics, published, self.packed.ctypes.data)
        self._packed_moves, self.moves = pack(moves)
        self._context = self._packed_moves.ctypes.data
        self._radius_limit = statistics.radius_limits[fold_class(target.classes), length]
        self._variation = Variation(self.moves.hinges, self._context, UNCLOSED[bool(outer)])
        self._workspace = descent.new_workspace(np.tile(STIFFNESS, length))

    def problem(self, name: str) -> Problem:
        size = 3 * len(self.target.sequence)
        formula = _defer if self.outer else fold_energy
        return _Energy(
            name, [TURN] * size, formula, self.packed, _periodic=range(size), _domain=self
        )

    def energy(self, torsions: Floats) -> float:
        """It leaves the terms and the coordinates in `model`."""
        value = call_compiled(_energy_address(), torsions, self.packed)
        return value + self.outer(torsions) if self.outer else value

    def atoms(self) -> Floats:
        """Of the last energy's model, by residue and site."""
        return self.model.sites[:, :, :HEAVY_SITES].transpose(0, 2, 1).astype(float)

    def with_distances(self, polynomials: Floats) -> "Folding":
        """A copy to `relax` with, whose energy has these terms too; see restraints.py."""
        other, table = copy(self), by_pair(*polynomials)
        if self.target.distances:
            table += self.model.distances
        other.packed, other.model = pack(self.model._replace(distances=table))
        return other

    def with_weaker_contacts(self, share: float) -> "Folding":
        """A copy to `relax` with, in which that term has only a share of its weight."""
        other, weights = copy(self), self.model.weights.copy()
        weights[:, CONTACTS] *= share
        other.packed, other.model = pack(self.model._replace(weights=weights))
        return other

    @property
    def rules(self) -> Rules:
        draw, cross, repair = map(_rule, (operators.draw, operators.cross, operators.repair))
        return Rules(draw.address, cross.address, repair.address, self._context)

    @property
    def annealing_cost(self) -> int:
        return _cost(ANNEALED)

    def load(self) -> None:
        _energy_address()  # takes the host's lock itself
        once_per_host(f"folding-{self._published}-{bool(self.outer)}", self._rehearse)

    def _rehearse(self) -> None:
        stream = new_stream(0)
        points = self.draw(2, stream)
        Traces(points).distances(self.distinct(points, 2, 0.0))
        if self._published:
            self.rules  # noqa: B018 (compiles them)
        self._variation.load(points[0], stream)  # with any method, the ensemble needs these
        self.relax(points[0], ((HOT, 0), (EXACT, 1)))

    def draw(self, count: int, stream: Stream) -> Floats:
        points = np.empty((count, len(self.model.gradient)))
        operators.draw_rows(points, stream, self._context)
        return points

    def niches(self, count: int, size: int, stream: Stream) -> Floats:
        points = self.draw(seeding.SAMPLES, stream)
        niches = points[seeding.seeds(points * DEGREES, self._radius_limit, count, size)]
        niches[0, 0] = np.resize(EXTENDED, points.shape[1]) / DEGREES
        return niches

    def distinct(self, points: Floats, count: int, strictness: float) -> Ints:
        rmsd = np.interp(strictness, (0, 1), ALIKE) * self.model.radius[0]
        return Traces(points * DEGREES).leaders(count, float(rmsd))

    def vary(self, parent: Floats, mate: Floats, stream: Stream) -> Floats:
        return self._variation.child(parent, mate, stream)

    def descend(self, point: Floats, fresh: bool, cutoff: float, limit: int) -> int | None:
        if self.outer:
            return None
        torsions, spent, value = point * DEGREES, 0, -np.inf
        plan = FROM_RANDOM if fresh else ANNEALED if limit >= _cost(ANNEALED) else FROM_CHILD
        haste = min(1.0, limit / _cost(plan))
        for number, (stage, steps) in enumerate(plan, start=1):
            hopeless = number == len(plan) and value > cutoff + HOPELESS * len(point) / 3
            if stage == HOT:
                self._anneal(torsions, steps)
                spent += GRADIENT_COST * steps
            elif (most := int(haste * steps)) and not hopeless:
                value, calls = descent.minimize(*self._at(stage), torsions, most, self._workspace)
                spent += GRADIENT_COST * calls
        point[:] = ((torsions + 180) % 360 - 180) / DEGREES
        return spent

    def relax(self, torsions: Floats, plan: Plan) -> None:
        """Take torsions in degrees through all of a plan, outside any budget."""
        for stage, steps in plan:
            if stage == HOT:
                self._anneal(torsions, steps)
            else:
                descent.minimize(*self._at(stage), torsions, steps, self._workspace)

    def _anneal(self, torsions: Floats, steps: int) -> None:
        stream = new_stream(zlib.crc32(torsions.tobytes()))  # a descent has only its arguments
        scratch = self._workspace[-1], np.zeros(len(torsions), np.float32), np.zeros(len(torsions))
        dynamics.anneal(
            *self._at(HOT), torsions, np.linspace(*TEMPERATURES, steps), stream, *scratch
        )

    def _at(self, stage: int) -> tuple[int, Floats, int, float]:
        return _energy_address(), self.packed, stage, STAGES[stage].mass


def _cost(plan: Plan) -> int:
    return GRADIENT_COST * sum(steps for _, steps in plan)


@dataclass(frozen=True, eq=False)
class _Energy(Problem):
    def __call__(self, x: ArrayLike) -> float:
        return float(self._domain.energy(np.array(x, dtype=float)))


@kernel
def _defer(torsions: Floats, packed: Floats) -> float:
    """Machine code's way to have the problem called from Python."""
    return NO_VALUE


@cache
def _energy_address() -> int:
    return compile_objective(Problem("energy", [], fold_energy), ()).address


@cache
def _rule(rule: Any) -> Any:
    with own_cache(rule.py_func) as cached:
        return numba.cfunc(RULE_SIGNATURE, cache=cached, error_model="numpy")(rule.py_func)
