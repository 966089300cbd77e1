"""Each suite's own score: of one run, of a method's runs on a problem, and over the problems."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..problems import cec2013
from ..results.summary import Result
from .cases import Row
from .suites import BBOB_TARGETS

ACCURACIES = {f"peaks_1e-{power}": 10.0**-power for power in range(1, 6)}


class Score(NamedTuple):
    title: str
    of_run: Callable[[Row, Result], Row]  # the entry `score`, and any that it is made from
    of_runs: Callable[[Sequence[Row]], float]
    cell: Callable[[Sequence[Row]], str]
    total: Callable[[list[float]], float] | None = None  # where problems share a scale


def digits(value: float) -> int:
    return sum(value - 1 < 10.0 ** (1 - n) for n in range(1, 11))


def standing(row: Row) -> tuple[int, float]:
    """Sorts a problem's runs from best to worst. Those at their target go by their cost."""
    if row["suite"] == "cec2013":
        return 1, -row["score"]
    if row["at_target"]:
        return 0, row["nfev"]
    # Runs that end in the same minimum differ by rounding alone, which must not rank them.
    return 1, float(f"{row['error'] if row['suite'] == 'bbob' else row['fun']:.12g}")


def _error(row: Row, _: Result) -> Row:
    """A run that was stopped at the goal has no error, as in the CEC competitions."""
    return {"score": 0.0 if row["at_target"] and row["solved"] else row["error"]}


def _peaks(row: Row, result: Result) -> Row:
    name, optima = row["problem"], result["optima"]
    found = {key: cec2013.peaks_found(name, optima, level) for key, level in ACCURACIES.items()}
    peaks = cec2013.FUNCTIONS[name].peaks
    return {"score": fmean(found.values()) / peaks, "optima": len(optima), "peaks": peaks, **found}


def _mean(rows: Sequence[Row]) -> float:
    return fmean(row["score"] for row in rows)


def _better_half(rows: Sequence[Row]) -> float:
    return fmean(sorted(row["score"] for row in rows)[len(rows) // 2 :])


def _spread(rows: Sequence[Row], style: str) -> str:
    scores = [row["score"] for row in rows]
    if len(scores) < 2 or not all(map(math.isfinite, scores)):
        return f"{_mean(rows):{style}}"
    return f"{_mean(rows):{style}} ± {np.std(scores, ddof=1):.2g}"


def _energy_cell(rows: Sequence[Row]) -> str:
    return f"{_spread(rows, '.5g')} ({min(row['score'] for row in rows):.6g})"


def _peaks_cell(rows: Sequence[Row]) -> str:
    success = fmean(row[key] == row["peaks"] for row in rows for key in ACCURACIES)
    return f"{_mean(rows):.3f} ({success:.2f})"


_ERROR = Score("mean error ± standard deviation", _error, _mean, lambda rows: _spread(rows, ".3g"))
_ENERGY = Score(
    "mean energy ± standard deviation (lowest)",
    lambda row, _: {"score": row["fun"]},
    _mean,
    _energy_cell,
)
SCORES = {
    "textbook": _ERROR,
    "shifted": _ERROR,
    "ab": _ENERGY,
    "molecular": _ENERGY,
    "cec2019": Score(
        "correct digits, as the mean of the better half of the runs",
        lambda row, _: {"score": digits(row["fun"])},
        _better_half,
        lambda rows: f"{_better_half(rows):.2f}",
        total=sum,
    ),
    "cec2013": Score(
        "peak ratio (success rate), as means over the five accuracies",
        _peaks,
        _mean,
        _peaks_cell,
        total=fmean,
    ),
    "bbob": Score(
        "share of the 51 targets from 1e2 to 1e-8 that are reached",
        lambda row, _: {"score": len(row["hits"]) / len(BBOB_TARGETS)},
        _mean,
        lambda rows: f"{_mean(rows):.3f}",
        total=fmean,
    ),
}
