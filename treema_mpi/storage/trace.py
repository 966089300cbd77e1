"""The trace: what a report shows beyond the result, in a size that a run's length does not set."""

import math
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Floats
from ..problem.space import Space
from . import layout
from .files import Damaged, read_arrays, replace_arrays

MAX_ROWS = 16_384  # of a series, unless it has too many lanes for MIN_BINS
MIN_BINS, MAX_BINS = 32, 256
MAX_EVENTS = 1000
GRID = {1: 2048, 2: 128}  # cells per variable, by the number of free variables
BOOKKEEPING = -1  # in place of a node: the root's work between rounds

_SUM, _LEAST, _MOST = np.add, np.minimum, np.maximum


class EventLog:
    """Rows of numbers, which are added as one flat list. It keeps the latest MAX_EVENTS."""

    def __init__(self, *columns: str) -> None:
        self.columns = columns
        self._cells = array("d")

    def add(self, cells: list[float]) -> None:
        self._cells.fromlist(cells)

    def rows(self) -> Floats:
        rows = self._thinned(np.array(self._cells).reshape(-1, len(self.columns)))
        self.restore(rows)
        return rows

    def restore(self, rows: Floats) -> None:
        self._cells = array("d", rows.astype(float).tobytes())

    def _thinned(self, rows: Floats) -> Floats:
        return rows[-MAX_EVENTS:]


class Series(EventLog):
    """A position, the columns that name a lane, then measures; a lane's rows merge by bins.

    Bins are a power of two wide, so wider ones hold narrower ones whole, and the outcome does
    not depend on when the rows were merged. They are narrower near the start, where most happens.
    """

    def __init__(self, position: str, lane: Sequence[str], **merges: np.ufunc) -> None:
        super().__init__(position, *lane, *merges)
        self._lane = slice(1, 1 + len(lane))
        self._merges = [_MOST] * (1 + len(lane)) + list(merges.values())
        self._due = 0

    def add(self, cells: list[float]) -> None:
        self._cells.fromlist(cells)
        if len(self._cells) > self._due:
            self._due = self.rows().size + MAX_ROWS * len(self.columns)

    def _thinned(self, rows: Floats) -> Floats:
        if not len(rows):
            return rows
        names = rows[:, self._lane]
        lane = names[:, 0] * 2**24 + names[:, -1]
        order = np.argsort(lane, kind="stable")
        rows, new_lane = rows[order], np.diff(lane[order], prepend=-math.inf) > 0
        bins = min(max(MAX_ROWS // int(new_lane.sum()), MIN_BINS), MAX_BINS)
        width = 2.0 ** math.frexp(rows[:, 0].max() / bins)[1]
        narrowest = width / 64 if bins == MAX_BINS else width
        widths = np.ldexp(1 / 16, np.frexp(rows[:, 0])[1]).clip(narrowest, width)
        starts = np.flatnonzero(
            new_lane | (np.diff(rows[:, 0] // widths * widths, prepend=-1) != 0)
        )
        columns = zip(self._merges, rows.T, strict=True)
        return np.column_stack([merge.reduceat(column, starts) for merge, column in columns])


class Landscape(EventLog):
    """The lowest point met in each cell of a grid over one or two free variables."""

    def __init__(self) -> None:
        super().__init__("cell", "value", "x", "y")
        self._grid = np.full((max(side**dim for dim, side in GRID.items()), 4), math.nan)

    def offer(self, points: Floats, values: Floats, space: Space) -> None:
        """`points` are in search units; their cells keep them in the user's."""
        side, cells = GRID[len(space.lower)], np.zeros(len(values), int)
        with np.errstate(all="ignore"):
            for column, lower, width in zip(points.T, space.lower, space.width, strict=True):
                cells = cells * side + ((column - lower) * (side / width)).astype(int).clip(
                    0, side - 1
                )
        before = self._grid[:, 1].copy()  # NaN in an empty cell
        least = np.fmin(before, math.inf)
        np.minimum.at(least, cells, values)
        least[least == before] = math.nan
        ties = np.flatnonzero(values == least[cells])
        lowest = ties[np.unique(cells[ties], return_index=True)[1]]
        x = space.decode(points[lowest])[:, space.column[[0, -1]]]
        self.restore(np.column_stack([cells[lowest], values[lowest], x]))

    def rows(self) -> Floats:
        return self._grid[~np.isnan(self._grid[:, 0])]

    def restore(self, rows: Floats) -> None:
        self._grid[rows[:, 0].astype(int)] = rows


class Trace:
    """docs/reports.md describes each table. Values are the search's: lower is better."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.epoch = 0  # the last one in `nodes`, `stages` and `landscape`
        self.seconds = 0.0  # of all attempts together
        self.nodes = Series("nfev", ["node"], spent=_SUM, best=_LEAST, restarts=_SUM, searches=_SUM)
        self.work = Series("seconds", ["rank", "node"], busy=_SUM)
        self.stages = EventLog("nfev", "nodes")
        self.attempts = EventLog("nfev", "seconds", "ranks")
        self.landscape = Landscape()

    def _tables(self) -> dict[str, EventLog]:
        return {name: table for name, table in vars(self).items() if isinstance(table, EventLog)}

    def records(self) -> dict[str, Any]:
        """Return each table as a structured array."""
        return {
            name: table.rows().view([(column, float) for column in table.columns])[:, 0]
            for name, table in self._tables().items()
        }

    def save(self, folder: Path) -> None:
        state = {"seed": str(self.seed), "epoch": self.epoch, "seconds": self.seconds}
        replace_arrays(folder / layout.TRACE, **state, **self.records())

    @classmethod
    def read(cls, folder: Path, seed: int) -> "Trace":
        """Raises Damaged unless the folder has a whole trace of the run with this seed."""
        trace = cls(seed)
        members = read_arrays(folder / layout.TRACE, *vars(trace))
        arrays = dict(zip(vars(trace), members, strict=True))
        try:
            trace.epoch, trace.seconds = int(arrays["epoch"]), float(arrays["seconds"])
            for name, table in trace._tables().items():
                table.restore(np.column_stack([arrays[name][key] for key in table.columns]))
        except (TypeError, ValueError, IndexError):
            raise Damaged(f"{layout.TRACE} is damaged") from None
        if str(arrays["seed"]) != str(seed):
            raise Damaged(f"{layout.TRACE} belongs to another run")
        return trace
