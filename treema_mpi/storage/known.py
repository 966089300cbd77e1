"""Known evaluations: reading them from where the user has them, and keeping them with a run."""

import io
import zipfile
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.known import MAX_CELLS, MAX_POINTS, Known
from ..errors import InputError
from ..notices import say
from ..objectives.calling import as_numbers
from ..objectives.constrained import Constraints
from ..problem import Floats
from ..problem.loss import MAX_RESIDUALS, Loss
from ..problem.outcomes import stacked, trimmed
from ..problem.ranking import pack
from ..request import Request
from . import journal, layout
from .files import Damaged, replace_file
from .reading import read_summary
from .table import read_table


def read_known(request: Request) -> tuple[Floats, Floats]:
    """The points of `request.known` that lie in the space, and their outputs."""
    source, dim = request.known, len(request.space.user_lower)
    residuals: Any = ()  # by point, where they are known
    if not isinstance(source, str | PathLike):
        points, outputs, residuals = _from_arrays(source, request)
    elif (path := Path(source).expanduser()).is_dir():
        points, outputs, residuals = _from_folder(path, request)
    else:
        points, values, constraints = read_table(path, dim, request.names)
        outputs = _with_sizes(values, constraints, request)
    if len(points) > MAX_POINTS or points.size > MAX_CELLS:
        raise InputError(
            f"known has {len(points):,} points; the limits are {MAX_POINTS:,}, "
            f"and {MAX_CELLS:,} for points x variables"
        )
    if not (inside := request.space.contains(points).all(axis=1)).all():
        cause = "lie outside the bounds" + " or between integers" * bool(len(request.space.types))
        say(f"{np.sum(~inside):,} of the {len(points):,} known points {cause}, and are left out")
    points, outputs = points[inside], completed(points[inside], outputs[inside], request)
    if request.ranking.loss and len(residuals):
        outputs = _with_residuals(
            outputs, list(compress(residuals, np.ravel(inside))), request.ranking.loss
        )
    return points, outputs


def _with_residuals(outputs: Floats, residuals: list[Floats], loss: Loss) -> Floats:
    """The values are computed anew, as they may be those of another loss."""
    rows = []
    for row, own in zip(map(trimmed, outputs), residuals, strict=True):
        value = float(loss.total(own)) if len(own) else row[0]
        rows.append(np.r_[value, row[1:], own] if value < np.inf else np.r_[np.nan, row[1:]])
    return stacked([row[None] for row in rows])


def completed(points: Floats, outputs: Floats, request: Request) -> Floats:
    """The outputs as this run needs them: constraint values that are missing are computed."""
    if not request.constraints:
        return outputs[:, :1]
    has_values = outputs.shape[1] > 1
    if any(constraint.runs_program for constraint in request.constraints):
        if has_values or not len(points):
            return outputs
        raise InputError(
            "known has no constraint values, and to get them would run the program again: "
            "give a run folder or a journal's CSV that has them"
        )
    constraints = Constraints(request)

    def computed(rows: Any) -> Floats:
        pairs = zip(outputs[rows, 0], constraints.by_row(points[rows]), strict=True)
        return stacked([np.array([pack(*pair)]) for pair in pairs])

    if has_values and len(points):
        pairs = zip(computed([0, -1]), outputs[[0, -1]], strict=True)
        if all(_agree(trimmed(ours), trimmed(theirs)) for ours, theirs in pairs):
            return outputs
        say("the known constraint values are not those of these constraints; computing them anew")
    return computed(slice(None))


def _agree(ours: Floats, theirs: Floats) -> bool:
    """As far as a table that was written with six digits can show."""
    return len(ours) == len(theirs) and np.allclose(ours, theirs, 1e-5, 0, equal_nan=True)


def checked_pair(points: Any, values: Any, dim: int, what: str) -> tuple[Floats, Floats]:
    """One point and its value, or one point per row and their values. None is a failed point."""
    try:
        if np.iscomplexobj(points) or np.iscomplexobj(values):
            raise TypeError
        points, values = np.array(points, float), np.ma.filled(np.ma.array(values, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be arrays of real numbers, one point per row") from None
    if not points.size or (points.ndim == 1 and (dim == 1 or len(points) == dim)):
        points = points.reshape(-1, dim)
    if points.ndim != 2 or points.shape[1] != dim:
        raise InputError(f"{what} have shape {points.shape}, but bounds has {dim} variables")
    if values.size != len(points) or values.shape[1:] not in ((), (1,)):
        raise InputError(f"{what} differ: {len(points)} points, but values of shape {values.shape}")
    if not np.isfinite(points).all():
        raise InputError(f"{what} have a coordinate that is not finite")
    return points, values.reshape(-1, 1)


def _from_arrays(source: Any, request: Request) -> tuple[Floats, Floats, Any]:
    """In a fit, a table in place of the values holds the residuals."""
    if not (isinstance(source, tuple | list) and len(source) == 2):
        raise InputError("known must be (points, values), a run folder or a CSV file")
    dim, what = len(request.space.user_lower), "the known points and values"
    given, values = source
    residuals: Any = ()
    if request.ranking.loss and np.asarray(values, object).ndim == 2:
        numbers = as_numbers(values)
        if numbers is None or np.shape(values)[1] > MAX_RESIDUALS:
            raise InputError(f"known residuals must be up to {MAX_RESIDUALS:,} real numbers a row")
        residuals, values = numbers.astype(float).reshape(len(values), -1), np.zeros(len(values))
    return *checked_pair(given, values, dim, what), residuals


def _from_folder(path: Path, request: Request) -> tuple[Floats, Floats, Any]:
    summary, dim = read_summary(path), len(request.space.user_lower)
    if len(summary.x) != dim:
        raise InputError(f"the run in {path} has {len(summary.x)} variables, but bounds has {dim}")
    theirs = summary.extras.get("names") if request.names else None
    if theirs and sorted(theirs) != sorted(request.names or ()):
        raise InputError(f"the run in {path} has the variables {theirs}, not {request.names}")
    order = [theirs.index(name) for name in request.names or ()] if theirs else slice(None)
    records, journalled = journal.read(path / layout.JOURNAL, dim)
    parts = [summary.evaluations(), (records["x"], journalled)]
    if (path / layout.KNOWN).exists():
        try:
            parts.append(_stored(path)[:2])
        except Damaged:
            say(f"{path / layout.KNOWN} is damaged, so that run's own known points are left out")
    if len(records) < summary.nfev / 2:
        say(f"{path} has journalled only {len(records):,} of its {summary.nfev:,} evaluations")
    points, outputs = np.concatenate([x for x, _ in parts]), stacked([y for _, y in parts])
    distinct = np.sort(np.unique(points, axis=0, return_index=True)[1])
    points, outputs, residuals = points[distinct], outputs[distinct], []
    if summary.ranking.loss:
        residuals = list(map(summary.ranking.residuals, outputs))
        outputs = stacked([summary.ranking.without_residuals(row)[None] for row in outputs])
    if not _fit(outputs, len(summary.ranking.limits), request):
        outputs = outputs[:, :1]
    return points[:, order], outputs, residuals


def _fit(outputs: Floats, count: int, request: Request) -> bool:
    """Whether stored constraint values can be those of this run's constraints."""
    wanted = [pair[0].size for pair in request.ranking.limits]
    if count != len(wanted) or outputs.shape[1] == 1:
        return False
    sizes = outputs[:, 1 : 1 + count].max(axis=0)
    return all(size in (1, found) for size, found in zip(wanted, sizes, strict=True))


def _with_sizes(values: Floats, constraints: Floats, request: Request) -> Floats:
    """Outputs from a table, which does not say where one constraint's columns end."""
    sizes = [pair[0].size for pair in request.ranking.limits]
    spare = constraints.shape[1] - sum(sizes)
    if spare > 0 and sizes.count(1) == 1:  # the one constraint whose limits allow any size
        sizes[sizes.index(1)] += spare
    if not sizes or constraints.shape[1] != sum(sizes):
        return values[:, None]
    return np.c_[values, np.tile(sizes, (len(values), 1)), constraints]


def save_known(folder: Path, known: Known) -> None:
    content = io.BytesIO()
    np.savez(content, x=known.points, outputs=known.outputs, due=known.due)
    replace_file(folder / layout.KNOWN, content.getvalue())


def load_known(folder: Path, known: Known, expected: int) -> None:
    """Add the folder's own, of which its checkpoint has seen `expected`."""
    path = folder / layout.KNOWN
    if not (expected or path.exists()):
        return
    try:
        known.add(*_stored(folder))
    except Damaged:
        raise InputError(
            f"{path} is missing or damaged. Restore it, or give {folder} as known= to a new run"
        ) from None


def _stored(folder: Path) -> tuple[Any, ...]:
    try:
        with zipfile.ZipFile(folder / layout.KNOWN) as archive:  # it tests each member's checksum
            members = [io.BytesIO(archive.read(f"{name}.npy")) for name in ("x", "outputs", "due")]
        return tuple(np.load(member, allow_pickle=False) for member in members)
    except Exception:  # zipfile has a dozen kinds of error for one wrong bit
        raise Damaged from None
