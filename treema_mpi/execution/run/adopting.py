"""Turning evaluations from elsewhere into outputs of this run, without running them all again.

Formulas are computed anew. Each other constraint is found among the stored values by what it gives
at the most promising point, where a run folder's value is confirmed as well. Points whose values
cannot be used still show where to start.
"""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ...call.request import Request
from ...objectives.constrained import Constraints, Values
from ...problem import Floats
from ...problem.outcomes import stacked, trimmed
from ...problem.ranking import INFEASIBLE, pack
from ...storage.changes import agrees
from ...storage.known import Given, whole_outputs
from ...storage.reranking import among_outputs, spread_starts
from ...support.notices import say

MOST_PROBES = 5
MOST_FAILURES = 3  # of one probe, for a simulator may fail now and then
TABLE_DIGITS = 1e-5  # a table may have been written with six digits
# A constraint that the stored points lack is computed for them unless it is a simulation itself.
QUICK_SECONDS, SHARE_OF_AN_EVALUATION = 1e-3, 0.1
QUICK_SECONDS_UNCOMPARED = 0.1  # where no evaluation has been timed

Evaluate = Callable[[Floats], Floats]  # a point's outputs, outside the search


class Adopted(NamedTuple):
    points: Floats
    outputs: Floats
    starts: Floats  # points without outputs, for the search to evaluate first


class Adoption:
    """`evaluate` is None where the objective cannot be called, and its values are trusted."""

    def __init__(self, given: Given, request: Request, evaluate: Evaluate | None) -> None:
        self._given, self._request, self._constraints = given, request, Constraints(request)
        # A noisy run's answer is a mean of fresh repeats, so its known values need no check.
        self._evaluate = evaluate if given.is_stored and not request.noisy else None
        self._quick_seconds = QUICK_SECONDS_UNCOMPARED if evaluate else math.inf
        pairs = zip(request.constraints, self._constraints.measures, strict=True)
        # For each constraint, its values by point; None while they are missing.
        self._values: list[Values | None] = [
            measure.by_row(given.points) if own.is_cheap else among_outputs(own, given, request)
            for own, measure in pairs
        ]
        # For each of the missing, the stored columns at which its values may begin.
        count = given.constraints.shape[1]
        self._places = {k: [*range(count)] for k, own in enumerate(self._values) if own is None}
        self._probed: dict[int, Floats] = {}
        self.calls = 0  # of the costly constraints alone

    def settle(self) -> Adopted:
        if cause := self._obstacle():
            return self._as_starts(cause)
        points = self._given.points
        return Adopted(points, self._outputs(), points[:0])

    def _obstacle(self) -> str:
        """Find every constraint's values and confirm the best point, or say why that fails."""
        while True:
            if cause := self._compute_new():
                return cause
            if not (self._evaluate or self._places):
                return ""
            row, is_whole = self._order()[0], None not in self._values
            if row in self._probed and is_whole:
                return ""
            if not np.isfinite(self._given.outputs[row, 0]):  # no point has a value
                self._places = {k: [] for k, own in enumerate(self._values) if own is None}
                return self._compute_new()
            if row in self._probed or len(self._probed) == MOST_PROBES:
                return "their constraint values could not be matched with this run's"
            if cause := self._probe(row):
                return cause

    def _outputs(self) -> Floats:
        """Return the points' outputs as far as they are known, with a missing constraint as met."""
        count = len(self._given.points)
        columns = [
            own or [np.clip(0.0, *limits.reshape(2, -1)).tolist()] * count
            for own, limits in zip(self._values, self._request.ranking.limits, strict=True)
        ]
        return whole_outputs(self._given, self._request, list(zip(*columns, strict=True)))

    def _order(self) -> list[int]:
        """Return the rows, best first. For missing constraints, their own run's verdict counts."""
        scores = self._request.ranking.scores(self._outputs())
        is_doubtful = self._given.was_infeasible & (None in self._values)
        return np.lexsort([scores, is_doubtful | (scores >= INFEASIBLE)]).tolist()

    def _probe(self, row: int) -> str:
        given, ranking = self._given, self._request.ranking
        x, stored = given.points[row], self._outputs()[row, 0]
        if self._evaluate:
            fresh = self._evaluated(self._evaluate, x)
        else:
            fresh, self.calls = np.array(pack(stored, self._constraints.at(x)[0])), self.calls + 1
        self._probed[row] = fresh
        sizes = abs(given.outputs[np.isfinite(given.outputs)])
        if not (ranking.is_barred(fresh) or agrees(fresh[0], stored, np.median(sizes))):
            return f"the best of them gives {fresh[0]:.12g} here, not {stored:.12g}"
        self._match(row, ranking.values(fresh))
        return ""

    def _evaluated(self, evaluate: Evaluate, x: Floats) -> Floats:
        for _ in range(MOST_FAILURES):
            began, outputs = perf_counter(), evaluate(x)
            seconds = SHARE_OF_AN_EVALUATION * (perf_counter() - began)
            self._quick_seconds = max(QUICK_SECONDS, seconds)
            if not np.isnan(outputs[0]) or self._request.ranking.is_barred(outputs):
                break
        return outputs

    def _match(self, row: int, fresh: list[Floats]) -> None:
        """Keep the places that hold the fresh values; of several, the first that is not taken."""
        table, taken = self._given.constraints, set[int]()
        slack = 1e-9 * np.fmax.reduce(np.where(np.isinf(table), 0, abs(table)), axis=0, initial=0)
        for k, places in self._places.items():
            if np.isnan(own := fresh[k]).all():  # keep_feasible has barred it
                continue
            spans = [slice(place, place + len(own)) for place in places]
            spans = [span for span in spans if span.stop <= table.shape[1]]
            spans = [s for s in spans if np.allclose(table[row, s], own, TABLE_DIGITS, slack[s])]
            places[:], self._values[k] = [span.start for span in spans], None
            if spans:
                span = min(spans, key=lambda each: each.start in taken)
                self._values[k] = table[:, span].tolist()
                taken.update(range(span.start, span.stop))

    def _compute_new(self) -> str:
        """Compute the constraints that are not among the stored ones, unless they are costly."""
        for k in [k for k, places in self._places.items() if not places]:
            measure, points = self._constraints.measures[k], self._given.points
            is_barred = list(map(self._request.ranking.is_barred, self._outputs()))
            rows = [row for row in range(len(points)) if not is_barred[row]]
            if self._request.constraints[k].runs_program:
                return f"they lack constraint {k}, which needs a run of the program"
            found, rest = self._timed(k, rows)
            if rest is None:
                self.calls += len(found)
                return f"they lack constraint {k}, which takes too long to compute for them all"
            found |= dict(zip(rest, measure.by_row(points[rest]), strict=True))
            self._values[k] = [found.get(row, measure.unknown) for row in range(len(points))]
            del self._places[k]
            say(f"constraint {k} was computed at {len(rows):,} known points, which lacked it")
        return ""

    def _timed(self, k: int, rows: list[int]) -> tuple[dict[int, Any], list[int] | None]:
        """Try a constraint on two new points at most. The other rows are None if it is slow."""
        found, tried = {}, [row for row in rows if row not in self._probed][:2]
        for row in tried:  # twice, since a first call may load libraries
            began = perf_counter()
            (found[row],) = self._constraints.measures[k].by_row(self._given.points[[row]])
            if perf_counter() - began < self._quick_seconds:
                break
        else:
            if len(tried) == 2:
                return found, None
        return found, [row for row in rows if row not in found]

    def _as_starts(self, cause: str) -> Adopted:
        """Keep only what this run has evaluated, and start from the best points that lie apart."""
        request, points = self._request, self._given.points
        order = [row for row in self._order() if np.isfinite(self._given.outputs[row, 0])]
        say(f"the {len(points):,} known points only guide the start, for {cause}")
        fresh = self._probed if self._evaluate else {}
        outputs = stacked([trimmed(row)[None] for row in fresh.values()])
        return Adopted(points[list(fresh)], outputs, spread_starts(points[order], request))
