"""Points that were tried in place of asked ones, as when a lab rounds its settings.

The search books such a value at the point that it asked for. The journal and the result have it
at the point that was tried. This record links the two.
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..problem import Floats
from ..problem.outcomes import Outcomes
from ..results.summary import Summary
from . import journal, layout
from .journal import Journal, Journalled


class StandIns:
    """In a run folder they are kept in the journal's format, with score and place as outputs."""

    def __init__(self, folder: Path | None, dim: int) -> None:
        self._path = folder / layout.STAND_INS if folder else None
        self._file: Journal | None = None
        self._by_asked: dict[bytes, list[tuple[float, Floats]]] = defaultdict(list)
        self.shifts = np.zeros((2, dim))  # how far each variable has been moved down, and up

    def __bool__(self) -> bool:
        return bool(self._by_asked)

    def load(self, journalled: dict[int, dict[int, Journalled]]) -> None:
        """Read the folder's record, and let a replay find the outputs under the asked points."""
        assert self._path
        self._by_asked.clear()
        for record, row in zip(*journal.read(self._path, self.shifts.shape[1]), strict=True):
            self._remember(record["x"], row[1:], row[0])
            task = journalled.get(record["round"], {}).get(record["node"], {})
            if (found := task.get(record["index"], {})) and row[1:].tobytes() in found:
                found[record["x"].tobytes()] = found[row[1:].tobytes()]

    def add(self, asked: Outcomes, tried: Floats, score: float) -> None:
        """Record it before the journal gets the value, which could not be replayed without it."""
        if self._path:
            if not self._file:
                self._path.mkdir(exist_ok=True)
                self._file = Journal(self._path, journal.next_attempt(self._path), 0)
            self._file.append(replace(asked, outputs=np.append(score, tried)[None]), 0.0)
        self._remember(asked.points[0], tried, score)

    def _remember(self, asked: Floats, tried: Floats, score: float) -> None:
        self._by_asked[(asked + 0.0).tobytes()].append((score, tried))
        self.shifts = np.maximum(self.shifts, [asked - tried, tried - asked])

    def as_tried(self, summary: Summary, is_noisy: bool) -> Summary:
        """Return the summary with each point at the place that gave its value."""
        if not self:
            return summary

        def place(x: Floats, score: float) -> Floats:
            entries = self._by_asked.get((x + 0.0).tobytes(), ())
            return next((tried.copy() for own, tried in entries if is_noisy or own == score), x)

        optima = summary.optima.copy()
        for row, score in zip(optima, summary.optima_scores, strict=True):
            row[:] = place(row, score)
        # Two optima may have been rounded to one place.
        _, first, group = np.unique(optima, True, True, axis=0)
        kept, extras = np.sort(first), dict(summary.extras)
        if "links" in extras:
            links = np.searchsorted(kept, first[group.ravel()])[extras["links"]]
            extras["links"] = np.sort(links[links[:, 0] != links[:, 1]])
        x, scores = place(summary.x, summary.score), summary.optima_scores[kept]
        return replace(summary, x=x, optima=optima[kept], optima_scores=scores, extras=extras)

    def close(self) -> None:
        if self._file:
            self._file.close()
