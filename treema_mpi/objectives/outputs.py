"""A point's whole outputs: the constraints and then the objective, called back to back."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from ..call.request import Request
from ..problem import Floats
from ..problem.extras import MARK, by_name
from ..problem.loss import MAX_RESIDUALS
from ..problem.outcomes import Outcomes
from ..problem.ranking import pack
from ..support.errors import InputError
from ..support.notices import say
from ..support.wording import listed
from . import draws
from .calling import Caller, Rows, Watch, as_numbers, describe
from .constrained import Constraints, Values
from .external.failures import set_last_cause

Own = list[float]  # the objective's part: its value, and then any residuals and extras


class Outputs:
    def __init__(self, objective: Caller, request: Request) -> None:
        self._objective, self._constraints = objective, Constraints(request)
        self._vectorized, self._loss = request.vectorized, request.ranking.loss
        self._is_batched = request.vectorized and not draws.takes_rng(request)
        self._seed = request.seed if request.noisy else None
        self._gaps: Any = None  # which of the residuals are masked, once a point has worked
        self._wanted = request.objective.outputs if request.objective else []
        self._warned = False

    def fill(self, batch: Outcomes, watch: Watch) -> None:
        step, outer = len(batch) if self._is_batched else 1, draws.under_way.get()
        records: list[list[float]] = []  # which go into the batch together, as that is quicker
        moved = 0
        try:
            for first in range(0, len(batch), step):
                before, watch.cursor[0] = perf_counter(), first
                if self._seed is not None:
                    draws.under_way.set((self._seed, *batch.ticket(first)))
                if self._vectorized:
                    records += self._all(batch.points[first : first + step])
                else:
                    records.append(self._one(batch.points[first]))
                if (now := perf_counter()) >= watch.due:
                    moved = _move(records, batch, moved)
                    if watch.look(batch, first, first + step, now - before):
                        return
        finally:
            _move(records, batch, moved)
            draws.under_way.set(outer)

    def _one(self, x: Floats) -> list[float]:
        values, is_barred = self._constraints.at(x)
        return self._record(x, [math.nan] if is_barred else self._own(x, values), values)

    def _record(self, x: Floats, own: Own, values: Values) -> list[float]:
        if self._constraints.needs_outputs:
            outputs = by_name(own[own.index(MARK) :]) if MARK in own else {}
            if self._wanted and not outputs and math.isfinite(own[0]):
                fault = f"must return a mapping with {listed(self._wanted)}, or NaN if it fails"
                raise self._objective.at(InputError(f"the function {fault}, not {own[0]!r}"), x)
            own[0] = math.nan if self._wanted else own[0]
            own[0] = self._constraints.complete(x, own[0], values, outputs)
        return pack(own[0], values) + own[1:]

    def _all(self, rows: Floats) -> list[list[float]]:
        values = self._constraints.by_row(rows)
        wanted = [i for i, each in enumerate(values) if not self._constraints.bar(each)]
        found = self._own_by_row(rows[wanted], [values[i] for i in wanted]) if wanted else []
        by_row = dict(zip(wanted, found, strict=True))
        owns = (by_row.get(row, [math.nan]) for row in range(len(rows)))
        return list(map(self._record, rows, owns, values))

    def _own_by_row(self, rows: Floats, values: list[Values]) -> list[Own]:
        if len(rows) == 1:
            return [self._own(rows, values[0])]
        try:
            returned = self._objective.call(rows)
        except Exception:  # which rows fail must not depend on the batch
            return list(map(self._own, rows[:, None], values))
        returned, extras = self._objective.split_rows(returned, rows)
        owns = self._values_by_row(returned, rows)
        return [own + more for own, more in zip(owns, extras, strict=True)] if extras else owns

    def _values_by_row(self, returned: Any, rows: Floats) -> list[Own]:
        if not self._loss:
            return self._objective.one_per_row(returned, rows)[:, None].tolist()
        if not isinstance(returned, Rows) and np.shape(returned)[:-1][:1] != (len(rows),):
            raise TypeError(
                f"with vectorized=True, the residuals must be one row per point; given shape "
                f"{rows.shape}, the function returned {describe(returned)}"
            )
        return list(map(self._residuals, returned, rows))

    def _own(self, x: Floats, values: Values) -> Own:
        """An error is excused at an infeasible point: a constraint may mark where it is defined."""
        try:
            if isinstance(returned := self._objective.call(x), float) and not self._loss:
                return [returned]
            value, extras = self._objective.split(returned, x)
            if self._loss:
                return self._residuals(value, x) + extras
            if value is None and self._constraints.needs_outputs:  # in place of a mapping
                return [math.nan, *extras]
            value = value if isinstance(value, float) else self._objective.one_number(value, x)
            return [value, *extras]
        except Exception as error:
            if isinstance(error, InputError) or not self._constraints.are_broken(values):
                raise
            if not self._warned:
                self._warned = True
                say(f"ignoring errors at infeasible points: {error!r}")
            return [math.nan]

    def _residuals(self, returned: Any, x: Floats) -> Own:
        """Masked ones are gaps in the data, and left out. NumPy also masks where a model fails."""
        assert self._loss
        if (numbers := as_numbers(returned)) is None or not len(numbers):
            raise self._refusal("must be real numbers", returned, x)
        gaps = np.broadcast_to(np.ravel(np.ma.getmask(returned)), len(numbers))
        known = gaps if self._gaps is None else self._gaps
        kept = numbers[~(gaps & known) if len(known) == len(gaps) else ~gaps].astype(float)
        if gaps.all() or (total := float(self._loss.total(kept))) == math.inf:
            if self._gaps is None and len(numbers) > 1:
                _name_the_cause(~np.isfinite(numbers) & ~gaps)
            return [math.nan]
        if not np.ndim(returned):
            fault = "must be a vector and not their sum (for that, use minimize), or NaN to fail"
        elif len(kept) > MAX_RESIDUALS:
            fault = f"may be at most {MAX_RESIDUALS:,}"
        elif len(known) != len(gaps):
            fault = f"must be as many as before, {len(known)}"
        elif (known != gaps).any():
            fault = "must be masked where they were before (NaN, not a mask, fails a point)"
        else:
            self._gaps = gaps.copy()
            return [total, *kept.tolist()]
        raise self._refusal(fault, returned, x)

    def _refusal(self, fault: str, returned: Any, x: Floats) -> BaseException:
        message = f"the residuals {fault}, but the function returned {describe(returned)}"
        return self._objective.at(TypeError(message), x)


def _move(records: list[list[float]], batch: Outcomes, start: int) -> int:
    """Move the records into the batch's rows from `start` on, and return the next row."""
    rows = range(start, start + len(records))
    if len({*map(len, records)}) == 1:
        batch.put(list(rows), np.array(records))
    else:
        for row, record in zip(rows, records, strict=True):
            batch.put(row, record)
    records.clear()
    return rows.stop


def _name_the_cause(is_bad: Any) -> None:
    """A few residuals that fail at every point have a fault in their data, not in the point."""
    places = np.flatnonzero(is_bad).tolist()
    if is_partly := 0 < len(places) < len(is_bad):
        shown = ", ".join(map(str, places[:8])) + f" and {len(places) - 8} more" * (len(places) > 8)
        cause = f"the residuals are NaN or infinite at index {shown}, of {len(is_bad)}. If the data"
        cause += " have gaps there, leave them out or mask them (numpy.ma.masked_invalid)"
    else:
        cause = "none of the residuals is a finite number"
    set_last_cause(cause, may_be_the_points=not is_partly)
