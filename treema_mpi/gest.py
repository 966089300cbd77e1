"""A generator in the `gest-api` standard, as libEnsemble, Xopt and Optimas take them."""

import math
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from .optimizer import Optimizer
from .problem.declared import Choice, Integer
from .results.optimize_result import OptimizeResult
from .support.errors import InputError

try:
    import gest_api
    from gest_api import vocs as kinds
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("treema_mpi.gest needs: pip install 'treema-mpi[gest]'") from error

__all__ = ["Generator"]
ENDLESS = 10**12  # a budget for drivers that keep their own


class Generator(gest_api.Generator):
    """The search as a generator in the `gest-api` standard, for libEnsemble and the like.

    It is an asynchronous `Optimizer`, and needs the `gest` extra.

    Parameters
    ----------
    vocs
        A `gest_api.vocs.VOCS`: the variables, exactly one objective, and any constraints on the
        outputs, constants and observables.
    **options
        Arguments of `Optimizer`, such as `seed`. Leave the budget to the driver.

    Examples
    --------
    >>> from gest_api.vocs import VOCS
    >>> from treema_mpi.gest import Generator
    >>> generator = Generator(VOCS(variables={"a": [0, 5]}, objectives={"f": "MINIMIZE"}), seed=1)
    >>> for _ in range(25):
    ...     generator.ingest([p | {"f": (p["a"] - 2) ** 2} for p in generator.suggest(4)])
    >>> round(generator.result().params["a"], 2)
    2.0

    References
    ----------
    - docs/other-tools.md has a whole libEnsemble script.
    """

    def __init__(self, vocs: Any, **options: Any) -> None:
        super().__init__(vocs)
        self.vocs, self._spare, self._told = vocs, list[dict[str, Any]](), dict[Any, Any]()
        ((self._objective, aim),) = vocs.objectives.items()
        self._sign = -1.0 if isinstance(aim, kinds.MaximizeObjective) else 1.0
        constraints = [
            NonlinearConstraint(partial(self._output, name), *_limits(constraint))
            for name, constraint in vocs.constraints.items()
        ]
        bounds = {name: _declared(variable) for name, variable in vocs.variables.items()}
        options = {"max_evals": ENDLESS, "asynchronous": True} | options
        self._optimizer = Optimizer(bounds, constraints=constraints, **options)

    def _validate_vocs(self, vocs: Any) -> None:
        aims = list(vocs.objectives.values())
        if len(aims) != 1 or isinstance(aims[0], kinds.ExploreObjective):
            raise InputError("treema_mpi needs exactly one objective, to MINIMIZE or MAXIMIZE")
        for name, variable in vocs.variables.items():
            if isinstance(variable, kinds.ContextualVariable) or isinstance(variable.dtype, tuple):
                raise InputError(f"variable {name!r} must be one value that the search may set")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Get the next points to evaluate.

        Parameters
        ----------
        num_points
            Exactly so many, or a `ValueError` if fewer are left; by default, what fills a batch.

        Returns
        -------
        list of dict
            Each point's variables, and the constants.
        """
        if num_points is None or num_points > len(self._spare):
            self._spare += self._optimizer.ask(num_points and num_points - len(self._spare))
        if (count := len(self._spare) if num_points is None else num_points) > len(self._spare):
            raise InputError(f"the search has {len(self._spare)} points left, not {count}")
        points, self._spare = self._spare[:count], self._spare[count:]
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [self._as_stored(point) | constants for point in points]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Hand in evaluated points, in any order.

        Parameters
        ----------
        results
            A dictionary of variables and outputs for each. It need not have been suggested.
        """
        points = self._as_asked(results)
        self._told = {(*point.values(),): each for point, each in zip(points, results, strict=True)}
        self._optimizer.tell(points, list(map(self._answer, results)))

    def _as_stored(self, point: dict[str, Any]) -> dict[str, Any]:
        return {name: _stored(kind, point[name]) for name, kind in self.vocs.variables.items()}

    def _as_asked(self, results: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Return the search's own point for each result, with the digits that a dtype dropped."""
        originals = defaultdict(list)
        for point in self._optimizer.outstanding:
            if point not in self._spare:
                originals[(*self._as_stored(point).values(),)].append(point)
        points = map(self._as_stored, results)
        return [same.pop(0) if (same := originals[(*p.values(),)]) else p for p in points]

    def _answer(self, outputs: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        value, names = outputs[self._objective], self.vocs.output_names
        given = {name: np.asarray(outputs[name]) for name in names if name in outputs}
        extras = {name: x for name, x in given.items() if x.dtype.kind in "fiub" and not x.ndim}
        return value if value is None else self._sign * value, extras

    def _output(self, name: str, point: dict[str, Any]) -> Any:
        value = self._told[(*point.values(),)][name]
        if value is None:
            return np.nan
        for limit in _stated(self.vocs.constraints[name]):
            if isinstance(value, np.floating) and value == limit:  # in its own precision
                return limit
        return value

    def result(self) -> OptimizeResult:
        """Get the best point so far.

        Returns
        -------
        scipy.optimize.OptimizeResult
            As from `minimize`. `outputs` has the objective; `fun` is negated if that is maximized.
        """
        result = self._optimizer.result()
        for column, (name, variable) in enumerate(self.vocs.variables.items()):
            if isinstance(variable, kinds.ContinuousVariable):
                result.x[column] = result.params[name] = _stored(variable, result.params[name])
        return result

    def finalize(self) -> None:
        """Let go of the run folder, if there is one."""
        self._optimizer.close()


def _declared(variable: Any) -> Any:
    if isinstance(variable, kinds.ContinuousVariable):
        is_whole = variable.dtype is not None and np.issubdtype(variable.dtype, np.integer)
        return Integer(*variable.domain) if is_whole else variable.domain
    values = variable.values
    if all(type(value) is int for value in values) and max(values) - min(values) < len(values):
        return Integer(min(values), max(values))
    return Choice(values)


def _stored(variable: Any, value: Any) -> Any:
    """Return the allowed value that a driver holds for this one, in the variable's dtype."""
    if (dtype := np.dtype(variable.dtype)).kind != "f" or dtype.itemsize >= 8:
        return value
    number = dtype.type(value)
    if isinstance(variable, kinds.DiscreteVariable):
        return next((each for each in variable.values if dtype.type(each) == number), value)
    low, high = variable.domain
    if not low <= float(number) <= high and number in np.array([low, high], dtype):
        number = np.nextafter(number, dtype.type((low + high) / 2))  # rounded past its bound
    return float(number)


def _stated(constraint: Any) -> list[float]:
    is_range = isinstance(constraint, kinds.BoundsConstraint)
    return constraint.range if is_range else [constraint.value]


def _limits(constraint: Any) -> list[float]:
    """Return the least and the greatest value that pass. Only a range includes its ends."""
    if isinstance(constraint, kinds.LessThanConstraint):
        return [-math.inf, math.nextafter(constraint.value, -math.inf)]
    if isinstance(constraint, kinds.GreaterThanConstraint):
        return [math.nextafter(constraint.value, math.inf), math.inf]
    return _stated(constraint)
