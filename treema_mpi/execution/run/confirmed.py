"""What evaluating stored points again has shown, and how that corrects a run's answer."""

import math
from dataclasses import replace

import numpy as np

from ...problem import Floats
from ...problem.ranking import Ranking
from ...problem.tally import Tally
from ...results.summary import Summary


class Confirmed:
    """The search keeps the stored values, so that it can be replayed. The answer gets new ones."""

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self.calls = 0  # outside the budget
        self.is_pending = False  # the folder's values are in use, and none is confirmed yet
        self._stored: set[bytes] = set()
        self._fresh: dict[bytes, Tally] = {}
        self._refuted: set[bytes] = set()

    def suspect(self, points: Floats) -> None:
        """Note points whose values this objective has not given in this call."""
        self._stored.update(map(_key, points))

    def trust(self, points: Floats, but: Floats) -> None:
        self._stored -= set(map(_key, points)) - set(map(_key, but))

    def is_suspect(self, x: Floats) -> bool:
        return _key(x) in self._stored and _key(x) not in self._fresh

    def add(self, x: Floats, outputs: Floats) -> None:
        self.calls += 1
        tally = self._fresh.setdefault(_key(x), Tally(x))
        tally.add(outputs, float(self._ranking.scores(outputs[None])[0]))

    def refute(self, x: Floats) -> None:
        self._refuted.add(_key(x))

    @np.errstate(all="ignore")
    def amend(self, summary: Summary) -> Summary:
        """Return the summary with fresh values, and without the optima that are refuted."""
        if not (self.calls or self.is_pending):
            return summary
        extras = summary.extras | ({"nconfirm": self.calls} if self.calls else {})
        is_unconfirmed = self.is_pending and self.is_suspect(summary.x)
        summary = replace(summary, extras=extras, is_unconfirmed=is_unconfirmed)
        if "fun_stderr" in extras or not len(summary.optima):  # a mean is worth more than a draw
            return summary
        summary = self._with_fresh_optima(summary)
        tally, score = self._fresh.get(_key(summary.x)), float(summary.optima_scores[0])
        if not (tally and tally.count and score < math.inf):
            return summary
        if is_random := bool(tally.errors[0] > 0):
            extras["fun_stderr"] = float(tally.errors[0])
        return replace(summary, score=score, outputs=tally.outputs, is_random=is_random)

    def _with_fresh_optima(self, summary: Summary) -> Summary:
        keys, scores = list(map(_key, summary.optima)), summary.optima_scores.copy()
        for row, key in enumerate(keys):
            if (tally := self._fresh.get(key)) and tally.count:
                scores[row] = tally.score(self._ranking)
        kept = [row for row, key in enumerate(keys) if not row or key not in self._refuted]
        if (links := summary.extras.get("links")) is not None:
            summary.extras["links"] = np.searchsorted(kept, links[np.isin(links, kept).all(axis=1)])
        return replace(summary, optima=summary.optima[kept], optima_scores=scores[kept])


def _key(x: Floats) -> bytes:
    return (x + 0.0).tobytes()
