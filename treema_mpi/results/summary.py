"""What a run returns, and why it ended."""

import math
import sys
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..problem import Floats
from ..problem.extras import unpacked
from ..problem.outcomes import stacked, trimmed
from ..problem.params import Params
from ..problem.ranking import Ranking, is_infeasible
from .fit import FIT_ENTRIES, with_fit
from .limits import limits_at

if TYPE_CHECKING:
    from .optimize_result import OptimizeResult

# Until `for_caller`. The command does without SciPy, which is slow to import.
Result = dict[str, Any]

HISTORY = np.dtype(
    [
        ("nit", np.int64),
        ("nfev", np.int64),
        ("fun", np.float64),
        ("nodes", np.int64),
        ("population", np.int64),
        ("exploration", np.float64),
    ]
)

_MESSAGES = {
    "target": "The target was reached.",
    "converged": "Further search brought no improvement.",
    "exhausted": "Every possible point has been evaluated.",
    "ruled_out": "Stopped early, for next to no point meets the constraints on the variables.",
    "max_evals": "The evaluation budget is spent.",
    "max_time": "The time limit was reached.",
    "callback": "The callback asked to stop.",
    "signal": "Stopped by a signal.",
    "failing": "Stopped early, for nothing has worked.",
    "error": "Stopped by an error.",
    "running": "The run has not finished.",
}
ALL_EQUAL = " Every value was the same: if it is a penalty, no usable point was found."
RUNAWAY = " x has run off to 1e12 times x0 where it has no bound: there may be no minimum."
_ONE_DRAW = " No usable point has been repeated, so fun is one draw, and may be lucky."
RANDOM = (
    " The objective is random: it gave different outputs at one point. Declare it with noisy=True"
    " (--noisy), which finds a better x."
)
_MEAN = " fun is the mean of repeats at x."
UNCONFIRMED = " fun is a stored value, which this call had no time to confirm."
_FINISHED = ("target", "converged", "exhausted", "ruled_out", "max_evals", "max_time")


@dataclass(frozen=True)
class Summary:
    """Where a run stands, in the search's terms: the user's points, but scores for values."""

    ranking: Ranking
    x: Floats
    score: float
    outputs: Floats  # of x; may be empty if its score tells all
    nfev: int
    nfail: int
    nit: int
    seed: int
    history: Any
    reason: str
    target: float | None
    optima: Floats
    optima_scores: Floats
    all_equal: bool  # every value that did not fail was the same
    extras: dict[str, Any]  # further entries, such as `names` and LinkedOpt's `links`
    is_runaway: bool  # x is as far out as an open bound lets it be
    params: Params | None = None
    is_random: bool = False  # the objective has proved noisy, although the call did not say so
    is_unconfirmed: bool = False  # the value of x is one from an earlier call

    def best_of(self, points: Floats, outputs: Floats) -> "Summary":
        """Return the summary in which only these evaluations count."""
        return replace(self, score=math.inf, extras={}).plus(points, outputs, paid=False)

    def plus(self, points: Floats, outputs: Floats, paid: bool) -> "Summary":
        """With evaluations that the search has not seen yet."""
        if not len(points):
            return self
        scores, summary = self.ranking.scores(outputs), self
        if paid:
            failed = int(np.sum(scores == math.inf))
            summary = replace(self, nfev=self.nfev + len(scores), nfail=self.nfail + failed)
        is_noisy = "fun_stderr" in self.extras and self.score < math.inf  # a low draw is no news
        if (score := float(scores.min())) >= self.score or is_noisy:
            return summary
        x, own = points[scores.argmin()].copy(), trimmed(outputs[scores.argmin()])
        # No valley test has placed it, so it stands in for the best before it.
        optima, values = np.vstack([x, self.optima[1:]]), np.append(score, self.optima_scores[1:])
        summary = replace(summary, x=x, score=score, outputs=own, all_equal=False)
        extras = {name: entry for name, entry in self.extras.items() if name not in FIT_ENTRIES}
        return replace(summary, optima=optima, optima_scores=values, extras=extras)

    def evaluations(self) -> tuple[Floats, Floats]:
        """Return the listed points whose outputs it holds, and those outputs."""
        rows = list(self.ranking.sign * self.optima_scores[:, None])
        if self.score < math.inf and len(self.outputs):
            rows = [self.outputs, *([] if self.ranking.has_vectors else rows[1:])]
        points = np.vstack([self.x, self.optima[1:]])[: len(rows)]
        return points, stacked([row[None] for row in rows])

    def result(self) -> Result:
        sign, found = self.ranking.sign, self.score < math.inf
        missed = self.target is not None and self.score > sign * self.target
        # Noise that the search took for the landscape leaves no fit and no list of minima.
        is_misled = self.is_random and (bool(self.ranking.loss) or len(self.optima) > 1)
        is_flawed = missed or self.is_runaway or self.is_unconfirmed or is_misled
        result = {
            "x": self.x,
            "fun": sign * self.score,
            "nfev": self.nfev,
            "nfail": self.nfail,
            "nit": self.nit,
            "success": found and self.reason in _FINISHED and not is_flawed,
            "reason": self.reason,
            "message": self._message(found, missed),
            "seed": self.seed,
            "history": self.history.copy(),
            "optima": self.optima,
            "optima_fun": sign * self.optima_scores,
            **self.extras,
        }
        if loss := self.ranking.loss:
            residuals = self.ranking.residuals(self.outputs)
            is_usable = found and not (is_infeasible(self.score) or self.is_random)
            result = with_fit(result, loss, residuals, is_usable)
        if self.ranking.limits:
            result = self._under_constraints(result)
        if params := self.params:
            result["params"] = params.of(self.x)
            result["optima_params"] = list(map(params.of, result["optima"]))
        return result | ({"outputs": extras} if (extras := unpacked(self.outputs)) else {})

    def _message(self, found: bool, missed: bool) -> str:
        if self.nfev and not found:
            culprit = "objective" + " and the constraints" * bool(self.ranking.limits)
            text = f"All {self.nfev:,} evaluations failed (NaN or infinite): check the {culprit}."
            return text + self._cause()
        failures = f" {self.nfail:,} of {self.nfev:,} evaluations failed and counted as worst."
        remarks = failures * bool(self.nfail) + " The target was not reached." * (found and missed)
        is_one_draw = found and math.isnan(self.extras.get("fun_stderr", 0.0))
        is_lucky = self.reason == "target" and missed
        return (
            ("One lucky value met the target." if is_lucky else _MESSAGES[self.reason])
            + remarks
            + self._cause()
            + ALL_EQUAL * self.all_equal
            + RUNAWAY * self.is_runaway
            + (RANDOM + _MEAN * (not is_one_draw)) * self.is_random
            + _ONE_DRAW * is_one_draw
            + UNCONFIRMED * self.is_unconfirmed
        )

    def _cause(self) -> str:
        if not (cause := self.extras.get("cause", "").rstrip(".")):
            return ""
        if self.reason == "failing":
            return f" The run gave up, as the cause was always the same: {cause}."
        return f" The last cause: {cause}."

    def _under_constraints(self, result: Result) -> Result:
        """Scores tell only that a point is infeasible, so say how far `x` breaks each limit."""
        best = result["history"]["fun"]
        best[:] = np.where(is_infeasible(abs(best)), np.copysign(math.inf, best), best)
        kept = int(np.sum(~is_infeasible(self.optima_scores)))  # infeasible ones come last
        result["optima"], result["optima_fun"] = self.optima[:kept], result["optima_fun"][:kept]
        if "links" in result:
            result["links"] = result["links"][(result["links"] < kept).all(axis=1)]

        unknown = [np.full(1, math.nan) for _ in self.ranking.limits]
        constr = self.ranking.violations(self.outputs) if len(self.outputs) else unknown
        # Where keep_feasible bars x, its costly constraints have no values.
        largest = np.fmax if is_infeasible(self.score) else np.maximum
        misses = [float(largest.reduce(part, initial=0.0)) for part in constr]
        maxcv = float(np.max(misses))
        result |= {"constr": constr, "constr_violation": maxcv, "maxcv": maxcv}
        result["limits"] = limits_at(self.outputs, self.ranking) if len(self.outputs) else []
        if self.score < math.inf:
            result["fun"] = float(self.outputs[0])
        if is_infeasible(self.score):
            title = self.ranking.titles[worst := int(np.argmax(misses))]
            result["success"] = False
            result["message"] += (
                f" No feasible point was found; x comes closest, and misses constraint "
                f"{title or worst!r} by {maxcv:.3g}."
            )
        return result


def for_caller(result: Result, is_light: bool = False) -> "OptimizeResult":
    """Return the result. A rank that only evaluates gets it without SciPy's optimizers."""
    if is_light and "scipy.optimize" not in sys.modules:
        return cast("OptimizeResult", StandIn(result))
    from .optimize_result import OptimizeResult

    return OptimizeResult(result)


class StandIn(dict[str, Any]):
    """An `OptimizeResult` that imports SciPy only to be printed, pickled or asked for its class."""

    def __getattr__(self, name: str) -> Any:
        if name == "to_json":
            return for_caller(self).to_json
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __delattr__(self, name: str) -> None:
        del self[name]

    def __dir__(self) -> list[str]:
        return list(self)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(for_caller(self))

    def __repr__(self) -> str:
        return repr(for_caller(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return for_caller(self).__reduce_ex__(protocol)
