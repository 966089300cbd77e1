"""One call's arguments, checked."""

import hashlib
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.spec import MAX_MODELLED_DIM, Spec
from ..problem import Floats
from ..problem.builtin import Problem
from ..problem.constraints import Constraint, describe
from ..problem.formulas import Formula, of_output
from ..problem.params import Params
from ..problem.variables import (
    CHOICE,
    INTEGER,
    LOG,
    Names,
    Variables,
)
from ..results.summary import Result
from .methods import BY_CONTROL, Method


@dataclass(frozen=True)
class Request(Spec):
    """What the search knows, and besides that the objective and how the run is kept and shown."""

    fun: Callable[..., Any]
    objective: Formula | None  # over what `fun` returns, unless that is the value itself
    objective_name: str  # which may end in a unit
    args: tuple[Any, ...]
    vectorized: bool
    timeout: float | None
    ranks_per_evaluation: int
    given_width: int | None  # the setting, if it is given as a number
    has_auto_width: bool  # the setting is to be the number of evaluators, or the folder's
    constraints: tuple[Constraint, ...]
    variables: Variables
    box: Floats  # the bounds, with a distant limit for each open side, which a fit may pass
    takes_params: bool  # the objective takes a dictionary
    known: Any  # as it was given; the root reads it
    callback: Callable[[Result], bool] | None  # true to stop
    output: Path | None
    resume: bool
    progress: bool
    # The root applies it unless there is a run to resume. No other rank may look that early.
    if_new: Callable[["Request"], "Request"] | None = None
    sources: tuple[Path, ...] = ()  # files that define the job, of which the folder keeps copies
    # The free constraints' values at points that have lately met them, to spare a second call.
    screened: dict[bytes, list[list[float]]] = field(default_factory=dict)

    @property
    def names(self) -> Names:
        return self.variables.names

    @property
    def labels(self) -> Sequence[str]:
        """Return the variables' names, or else x0, x1 and so on."""
        return self.names or [f"x{j}" for j in range(len(self.box))]

    @property
    def formulas(self) -> list[Formula]:
        """Return those of the objective and of the constraints."""
        functions = [self.objective, *(constraint.fun for constraint in self.constraints)]
        return [each for each in functions if isinstance(each, Formula)]

    @property
    def wanted_outputs(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.formulas for name in each.outputs))

    @property
    def value_formula(self) -> Formula | None:
        """Return what gives the objective's value from stored outputs, if anything does."""
        label = getattr(self.fun, "output_name", "")
        return self.objective or (of_output(label) if label else None)

    @property
    def objective_title(self) -> str:
        """Return what the objective is called, or nothing if it is just the value."""
        formula = self.value_formula
        written = "" if not formula else formula.outputs[0] if formula.is_bare else formula.text
        return self.objective_name or written

    def numbers(self, x: Floats) -> list[float]:
        """Return a point as formulas see it."""
        return self.params.numbers(x) if self.params else x.tolist()

    @property
    def params(self) -> Params | None:
        return self.variables.params

    @property
    def method(self) -> Method:
        return BY_CONTROL[self.settings.control]

    @property
    def searchers(self) -> tuple[Any, ...]:
        return self.method.classes

    def new_goal(self) -> Any:
        return self.method.new_goal()

    @property
    def has_adaptive_method(self) -> bool:
        return self.method.is_adaptive

    @property
    def may_be_random(self) -> bool:
        is_ours = isinstance(self.fun, Problem | Formula)
        return not self.noisy and (self.has_costly_constraints or not is_ours)

    @property
    def has_costly_constraints(self) -> bool:
        return not all(constraint.is_cheap for constraint in self.constraints)

    @property
    def is_compiled(self) -> bool:
        return _is_compiled(self.fun)

    @property
    def is_quick(self) -> bool:
        functions = [self.fun, *(each.fun for each in self.constraints if not each.is_cheap)]
        return all(isinstance(each, Formula) or _is_compiled(each) for each in functions)

    @property
    def needs_kernels(self) -> bool:
        """Tell whether every rank needs the kernels from the start."""
        return self.is_compiled or self.settings.placement == "spread"

    @property
    def survives_crashes(self) -> bool:
        """Tell whether a resumed run may evaluate in child processes, to get past them."""
        return self.settings.on_error == "skip" and self.ranks_per_evaluation == 1

    @property
    def why_synchronous(self) -> str:
        """Return what keeps this call from being asynchronous, if anything does."""
        settings = self.settings
        if not self.method.is_adaptive or self.domain:
            return "only the method 'adaptive' can take results as they come"
        if settings.expensive is not None:
            return "the options that you have set ask for the islands, which work in generations"
        if self.dim > MAX_MODELLED_DIM:
            return f"its limit is {MAX_MODELLED_DIM} variables"
        return ""

    @property
    def why_ordered(self) -> str:
        """Return what makes the search treat choices as integers, if anything does."""
        settings = self.settings
        if not self.method.is_adaptive:
            return "only the method 'adaptive' takes them as categories"
        if self.method.has_proposers and settings.expensive is not None:
            return "the options that you have set ask for the islands"
        return "" if self.is_modelled else f"there are over {MAX_MODELLED_DIM} variables"

    def with_width(self, width: int) -> "Request":
        """Return it with that width, if the call has left the width to the run."""
        if not self.has_auto_width:
            return self
        return replace(self, settings=replace(self.settings, width=width))

    def for_evaluating(self) -> "Request":
        """Return it without what only the search needs, which may not pickle."""
        return replace(self, callback=None, known=None, own_core=None, screened={})

    def description(self) -> dict[str, Any]:
        """Return what every rank, and a resumed run, must agree on, as plain values."""
        _, types, steps, names, params = self.variables
        choices = params.choices if params else {}
        return {
            "names": list(names) if names else None,
            "choices": _by_column(choices, len(types)),
            "ordered": _mask(np.isin(range(len(types)), [*choices]) & ~(types & CHOICE > 0)),
            "objective": formula.text if (formula := self.value_formula) else None,
            "step": _by_column(steps, len(types)),
            "integrality": _mask(types & INTEGER),
            "log_scale": _mask(types & LOG),
            "constraints": describe(self.constraints),
            "bounds": self.box.tolist(),
            "x0": hashlib.sha256(self.x0.tobytes()).hexdigest()[:16] if len(self.x0) else None,
            "maximize": self.sign < 0,
            "all_optima": self.all_optima,
            "within": None if self.within is None else min(self.within, 1e300),
            "max_evals": self.max_evals,
            "target": self.target,
            "seed": self.seed,
            "asynchronous": self.asynchronous,
            "noisy": self.noisy,
            "loss": self.ranking.loss and list(self.ranking.loss),
            "timeout": self.timeout,
            "ranks_per_evaluation": self.ranks_per_evaluation,
            **asdict(self.settings),
        }


def _is_compiled(fun: Any) -> bool:
    extending = sys.modules.get("numba.extending")  # whoever has compiled has loaded it
    return isinstance(fun, Problem) or bool(extending and extending.is_jitted(fun))


def _mask(flags: Any) -> list[bool] | None:
    return (flags > 0).tolist() if flags.any() else None


def _by_column(entries: Mapping[int, Any], dim: int) -> list[Any] | None:
    return list(map(entries.get, range(dim))) if entries else None
