"""A host's account of one task's readings, of which the kernels see only the scores."""

import math

import numpy as np

from ..feasibility import Limits, Reading, unpack
from ..problem import Floats
from ..search.evaluation import NO_VALUE
from ..tree.tasks import Report


class Judge:
    def __init__(self, limits: Limits, sign: float, keeps_all: bool) -> None:
        self._limits = limits
        self._sign = sign
        self._best, self._best_reading = math.inf, b""
        self._readings: list[Reading] = []
        self._keeps_all = keeps_all

    def values(self, batch: list[Reading | float]) -> Floats:
        """The scores, signed as the objective's values are. Rows that a halt left out stay so."""
        readings = [reading for reading in batch if isinstance(reading, Reading)]
        scores = self._limits.scores(readings, self._sign)
        if readings and (scores.min() < self._best or not self._best_reading):  # as `evaluate` does
            self._best, self._best_reading = scores.min(), readings[scores.argmin()]
        if self._keeps_all:
            self._readings += readings
        if len(readings) == len(batch):
            return self._sign * scores
        values = np.full(len(batch), NO_VALUE)
        values[[isinstance(reading, Reading) for reading in batch]] = self._sign * scores
        return values

    def complete(self, report: Report) -> None:
        report.best_reading, report.readings = unpack(self._best_reading), self._readings
