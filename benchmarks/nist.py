"""The nonlinear regressions of NIST's Statistical Reference Datasets, read from their files."""

import re

import numpy as np
from measuring import data_folder

from treema_mpi.problem.formulas import over_arrays

NAMES = [
    *("Bennett5", "BoxBOD", "Chwirut1", "Chwirut2", "DanWood", "ENSO", "Eckerle4", "Gauss1"),
    *("Gauss2", "Gauss3", "Hahn1", "Kirby2", "Lanczos1", "Lanczos2", "Lanczos3", "MGH09", "MGH10"),
    *("MGH17", "Misra1a", "Misra1b", "Misra1c", "Misra1d", "Nelson", "Rat42", "Rat43", "Roszman1"),
    "Thurber",
]


class Regression:
    def __init__(self, name: str) -> None:
        text = (data_folder("fits/nist") / f"{name}.dat").read_text()
        head, _, body = text.rpartition("Data:")
        headings, *rows = body.splitlines()
        self._columns = list(np.loadtxt(rows).T)

        entries = dict(re.findall(r"^ +(b\d) =(.*)", head, re.M))
        *self.starts, self.certified, self.stderr = np.loadtxt(list(entries.values())).T
        self.best = float(head.partition("Residual Sum of Squares:")[2].split()[0])
        self.bounds = list(map(_box, np.transpose([*self.starts, self.certified])))

        equation = re.search(r"^ +(\S*y\S*) += ([^=]*?)\+ +e\b", head.partition("Model:")[2], re.M)
        formula = f"{equation[2]} - {equation[1]}".translate(str.maketrans("[]", "()"))
        self._formula = over_arrays(formula, [*entries, *headings.split()])

    def residuals(self, b: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._formula([*b, *self._columns])


def _box(values: np.ndarray) -> tuple[float, float]:
    """NIST gives none. This one reaches a factor of ten beyond its starts and its answer."""
    wider = np.r_[values / 10, values * 10]
    if values.min() < 0 < values.max():
        wider = np.r_[wider, -wider]
    return float(wider.min()), float(wider.max())
