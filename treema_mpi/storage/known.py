"""Reading known evaluations from where the user has them."""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..call.request import Request
from ..engine.known import MAX_CELLS, MAX_POINTS
from ..objectives.calling import as_numbers, lacks_objective
from ..objectives.constrained import Constraints
from ..problem import Floats
from ..problem.extras import by_name, has_extras, packed, split
from ..problem.labels import check_row_order
from ..problem.loss import MAX_RESIDUALS, Loss
from ..problem.outcomes import stacked, trimmed
from ..problem.params import Kind, Params
from ..problem.plain import plain
from ..problem.ranking import INFEASIBLE, Ranking, pack
from ..problem.steps import STEP_TOLERANCE
from ..support.errors import InputError
from ..support.notices import say
from ..tables.columns import constraint_table
from ..tables.evaluations import read_table
from . import journal, layout
from .files import Damaged
from .known_file import stored_known
from .reading import read_summary


class Given(NamedTuple):
    """Evaluations from elsewhere, with their outputs in parts."""

    points: Floats
    outputs: Floats  # the objective's values, in one column
    residuals: Any = ()  # by point, if there are any
    extras: Sequence[Any] = ()  # likewise, packed
    constraints: Any = ()  # a row of values by point, whose meaning is still to be found out
    was_infeasible: Any = ()  # by point, under the limits of its own run
    is_stored: bool = False  # by a run, and so not the user's word

    @property
    def named(self) -> list[dict[str, float]]:
        """Return each point's outputs by name."""
        return list(map(by_name, self.extras)) or [{}] * len(self.points)

    def take(self, rows: Any) -> "Given":
        parts = ([part[row] for row in rows] if len(part) else () for part in self[2:4])
        table = self.constraints if len(self.constraints) else np.empty((len(self.points), 0))
        flags = self.was_infeasible if len(self.was_infeasible) else np.zeros(len(table), bool)
        residuals, extras = parts
        return Given(
            self.points[rows],
            self.outputs[rows],
            residuals,
            extras,
            table[rows],
            flags[rows],
            self.is_stored,
        )


def read_known(request: Request) -> Given:
    """Return the evaluations of `request.known` that lie in the space."""
    source, space = request.known, request.space
    if not isinstance(source, str | PathLike):
        given = _from_arrays(source, request)
    elif (path := Path(source).expanduser()).is_dir():
        given = from_folder(path, request)
    else:
        given = _from_table(path, request)
    if len(given.points) > MAX_POINTS or given.points.size > MAX_CELLS:
        raise InputError(
            f"known has {len(given.points):,} points; the limits are {MAX_POINTS:,}, "
            f"and {MAX_CELLS:,} for points x variables"
        )
    given = given._replace(points=space.rounded(given.points, STEP_TOLERANCE))
    if not (inside := space.contains(given.points).all(axis=1)).all():
        cause = "lie outside the bounds" + " or between integers" * bool(len(space.types))
        cause += ", steps or choices" * bool(
            request.variables.steps or (request.params and request.params.choices)
        )
        say(f"{np.sum(~inside):,} of the {inside.size:,} known points {cause}, and are left out")
    return given.take(np.flatnonzero(inside))


def whole_outputs(given: Given, request: Request, values: Sequence[Any] | None = None) -> Floats:
    """Return the outputs as this run needs them, with the constraints computed if not given."""
    outputs, constraints = given.outputs, Constraints(request)
    if request.constraints or request.objective:
        values = constraints.by_row(given.points) if values is None else values
        rows = []
        for x, value, own, named in zip(
            given.points, outputs[:, 0], values, given.named, strict=True
        ):
            value = constraints.complete(x, value, own := list(own), named)
            rows.append(np.array([pack(value, own)]))
        outputs = stacked(rows)
    if request.ranking.loss and len(given.residuals):
        outputs = _with_residuals(outputs, given.residuals, request.ranking.loss)
    if not any(map(len, given.extras)):
        return outputs
    pairs = zip(map(trimmed, outputs), given.extras, strict=True)
    return stacked([np.append(*pair)[None] for pair in pairs])


def _with_residuals(outputs: Floats, residuals: Sequence[Floats], loss: Loss) -> Floats:
    """The values are computed anew, as they may be those of another loss."""
    rows = []
    for row, own in zip(map(trimmed, outputs), residuals, strict=True):
        value = float(loss.total(own)) if len(own) else row[0]
        rows.append(np.r_[value, row[1:], own] if value < np.inf else np.r_[np.nan, row[1:]])
    return stacked([row[None] for row in rows])


def checked_pair(points: Any, values: Any, request: Request, what: str, strict: bool) -> Given:
    """Return one point and its value, or several. None is the value of a failed point."""
    check_row_order(points, values, what)
    values, extras = _without_extras(_as_pairs(values, request))
    points = _checked_points(points, request, what, strict)
    values = np.ma.filled(_real(values, what), np.nan)
    if values.size != len(points) or values.shape[1:] not in ((), (1,)):
        raise InputError(f"{what} differ: {len(points)} points, but values of shape {values.shape}")
    return Given(points, values.reshape(-1, 1), (), extras)


def checked_residuals(points: Any, values: Any, request: Request, size: int) -> Given:
    """Return points with a vector of residuals for each, of the given `size` unless that is 0."""
    what, loss = "the points and residuals told", request.ranking.loss
    assert loss
    check_row_order(points, values, what)
    points, values = _checked_points(points, request, what, True), plain(values)
    is_listed = _length(values) == 1
    rows, extras = _without_extras([values] if len(points) == 1 and not is_listed else values)
    if _length(rows) != len(points):
        raise InputError(f"{what} differ: give a vector for each of the {len(points)} points")
    residuals = []
    for row in (_real(plain(row), what) for row in rows):
        own = row.compressed()
        if not (len(own) and loss.total(own) < math.inf):
            own = own[:0]
        elif not row.ndim or len(own) != (size := size or len(own)) or size > MAX_RESIDUALS:
            count = f"{size:,} residuals" if 0 < size <= MAX_RESIDUALS else "its residuals"
            raise InputError(
                f"a fit needs {count} from each point, as a vector of up to {MAX_RESIDUALS:,}, or "
                f"NaN if it failed, but got shape {row.shape}; nothing was taken"
            )
        residuals.append(own)
    totals = [[float(loss.total(own)) if len(own) else math.nan] for own in residuals]
    return Given(points, np.reshape(totals, (-1, 1)), residuals, extras)


def _length(values: Any) -> int | None:
    return len(list(values)) if np.iterable(values) else None


def _checked_points(points: Any, request: Request, what: str, strict: bool) -> Floats:
    dim = len(request.space.user_lower)
    points = np.ma.filled(_real(request.variables.rows(points, what, strict), what), np.nan)
    if not points.size or (points.ndim == 1 and (dim == 1 or len(points) == dim)):
        points = points.reshape(-1, dim)
    if points.ndim != 2 or points.shape[1] != dim:
        raise InputError(f"{what} have shape {points.shape}, but bounds has {dim} variables")
    if not np.isfinite(points).all():
        raise InputError(f"{what} have a coordinate that is not finite")
    return points


def _real(numbers: Any, what: str) -> Any:
    """Return a copy as a masked array."""
    try:
        if not np.iscomplexobj(numbers):
            return np.ma.array(numbers, float, copy=True)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be arrays of real numbers, one point per row")


def _as_pairs(values: Any, request: Request) -> Any:
    """Return the values with each mapping of outputs as a value that is unknown, and its extras.

    A mapping may also hold a column for each output, and so may a DataFrame.
    """
    if request.objective and hasattr(values, "to_dict"):
        values = values.to_dict("list") if hasattr(values, "columns") else values.to_dict()
    if isinstance(values, Mapping):
        if any(np.ndim(plain(own)) for own in values.values()):
            columns = zip(*map(plain, values.values()), strict=True)
            values = [dict(zip(values, row, strict=True)) for row in columns]
        else:
            values = [values]
    if type(values := plain(values)) not in (list, tuple) or has_extras(values):
        return values
    for own in values:
        if isinstance(own, Mapping) and not request.objective:
            raise InputError(lacks_objective(own))
    return [(math.nan, own) if isinstance(own, Mapping) else own for own in values]


def _without_extras(values: Any) -> tuple[Any, list[Any]]:
    """Any of the values may be (value, extras), as an objective returns it."""
    each = [values] if has_extras(values) else values
    if not (isinstance(each, list | tuple) and any(map(has_extras, each))):
        return values, []
    pairs: list[Any] = [value if has_extras(value) else (value, {}) for value in each]
    try:
        return [value for value, _ in pairs], [packed(extras) for _, extras in pairs]
    except TypeError as error:
        raise InputError(str(error)) from None


def _from_arrays(source: Any, request: Request) -> Given:
    """In a fit, a table in place of the values holds the residuals."""
    if not (isinstance(source, tuple | list) and len(source) == 2):
        raise InputError("known must be (points, values), a run folder or a CSV file")
    check_row_order(source[0], source[1], "the known points and values")
    values, extras = _without_extras(_as_pairs(source[1], request))
    residuals: Any = ()
    if request.ranking.loss and np.asarray(values, object).ndim == 2:
        numbers = as_numbers(values)
        if numbers is None or np.shape(values)[1] > MAX_RESIDUALS:
            raise InputError(f"known residuals must be up to {MAX_RESIDUALS:,} real numbers a row")
        residuals, values = numbers.astype(float).reshape(len(values), -1), np.zeros(len(values))
    given = checked_pair(source[0], values, request, "the known points and values", strict=False)
    return given._replace(residuals=residuals, extras=extras)


def _from_table(path: Path, request: Request) -> Given:
    choices = request.params.choices if request.params else {}
    table = read_table(
        path,
        len(request.space.user_lower),
        request.names,
        choices,
        request.wanted_outputs,
        bool(request.objective),
    )
    rows = zip(*table.extras.values(), strict=True)
    extras = [packed(dict(zip(table.extras, row, strict=True))) for row in rows]
    return Given(table.points, table.values[:, None], table.residuals, extras, table.constraints)


def from_folder(path: Path, request: Request) -> Given:
    summary, dim = read_summary(path), len(request.space.user_lower)
    if len(summary.x) != dim:
        raise InputError(f"the run in {path} has {len(summary.x)} variables, but bounds has {dim}")
    theirs = summary.extras.get("names") if request.names else None
    if theirs and sorted(theirs) != sorted(request.names or ()):
        raise InputError(f"the run in {path} has the variables {theirs}, not {request.names}")
    order = [theirs.index(name) for name in request.names or ()] if theirs else [*range(dim)]
    records, journalled = journal.read(path / layout.JOURNAL, dim)
    parts = [summary.evaluations(), (records["x"], journalled)]
    if (path / layout.KNOWN).exists():
        try:
            x, outputs, _ = stored_known(path)
            parts.append((x, outputs))
        except Damaged:
            say(f"{path / layout.KNOWN} is damaged, so that run's own known points are left out")
    if len(records) < summary.nfev / 2:
        say(f"{path} has journalled only {len(records):,} of its {summary.nfev:,} evaluations")
    points, outputs = np.concatenate([x for x, _ in parts]), stacked([y for _, y in parts])
    count, ranking = len(parts[0][0]), summary.ranking
    others = {x.tobytes() for x in points[count:]}  # a listed point is no further draw of theirs
    rows = [row for row, x in enumerate(points) if row >= count or x.tobytes() not in others]
    rows = [row for row in rows if not ranking.is_barred(outputs[row])]  # never evaluated
    points, kinds, outputs = points[rows][:, order], _kinds(summary.params, dim), outputs[rows]
    _renumber_choices(points, [kinds[j] for j in order], _kinds(request.params, dim))
    return from_records(points, outputs, ranking)


def from_records(points: Floats, outputs: Floats, ranking: Ranking) -> Given:
    """Return the evaluations that a run with this ranking has stored."""
    given = Given(points, outputs[:, :1], is_stored=True)
    if outputs.shape[1] == 1:
        return given
    residuals, extras = list(map(ranking.residuals, outputs)), [split(row)[1] for row in outputs]
    table, flags = constraint_table(outputs, ranking), ranking.scores(outputs) >= INFEASIBLE
    return given._replace(
        residuals=residuals, extras=extras, constraints=table, was_infeasible=flags
    )


def _renumber_choices(points: Floats, theirs: list[Kind], ours: list[Kind]) -> None:
    """The other run may have listed other values, in another order, or had numbers there."""
    for column, old, new in zip(points.T, theirs, ours, strict=True):
        if isinstance(old, str) and isinstance(new, str):
            continue
        values = column.tolist() if isinstance(old, str) else [old[int(k)] for k in column]
        if isinstance(new, str):
            column[:] = [math.nan if isinstance(each, str | None) else each for each in values]
        else:
            column[:] = [new.index(each) if each in new else -1 for each in values]


def _kinds(params: Params | None, dim: int) -> list[Kind]:
    return list(params.kinds.values()) if params else ["real"] * dim
