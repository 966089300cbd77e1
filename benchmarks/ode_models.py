"""Four models of the PEtab benchmark collection, simulated by libroadrunner.

Only the parts of PEtab that they use are read. Parameters are base-10 logarithms.
"""

import csv
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from measuring import data_folder

from treema_mpi.problem.formulas import over_arrays, symbols

NAMES = [
    "Boehm_JProteomeRes2014",
    "Bruno_JExpBot2016",
    "Crauste_CellSystems2017",
    "Elowitz_Nature2000",
]
WITH_RESIDUALS = NAMES[1:3]  # the others fit the size of their noise too, so are no sums of squares

Values = dict[str, Any]


def _formula(text: str) -> Callable[[Values], Any]:
    term = over_arrays(text, names := symbols(text))
    return lambda values: term([values[name] for name in names])


def _filled(observable: Values, measurement: Values, kind: str) -> str:
    """An observable's formula, or that of its noise, with the measurement's entries filled in."""
    entries, text = measurement[f"{kind}Parameters"].split(";"), observable[f"{kind}Formula"]
    return re.sub(rf"{kind}Parameter(\d)_\w+", lambda match: entries[int(match[1]) - 1], text)


class _Condition:
    """One experiment: what it changes in the model, and what was measured when."""

    def __init__(self, row: Values, measurements: list[Values], observables: Values) -> None:
        self.changes = [(k, _formula(row[k])) for k in row if not k.startswith("condition")]
        own = [each for each in measurements if each["simulationConditionId"] == row["conditionId"]]
        self.times = sorted({0.0, *(float(each["time"]) for each in own)})
        self._formulas, self._entries = {}, []
        for each in own:
            observable = observables[each["observableId"]]
            model, noise = (_filled(observable, each, kind) for kind in ("observable", "noise"))
            measured = float(each["measurement"])
            if observable["observableTransformation"] == "log10":
                model, measured = f"log10({model})", np.log10(measured)
            self._formulas |= {text: _formula(text) for text in (model, noise)}
            self._entries.append((model, noise, self.times.index(float(each["time"])), measured))

    def misfits(self, values: Values) -> list[tuple[float, float]]:
        """The model less each measurement, and the standard deviation of each."""
        found = {text: formula(values) for text, formula in self._formulas.items()}
        return [(found[model][at] - y, found[noise]) for model, noise, at, y in self._entries]


class OdeModel:
    def __init__(self, name: str) -> None:
        folder = data_folder(f"fits/petab/{name}")

        def rows(kind: str) -> list[Values]:
            lines = (folder / f"{kind}_{name}.tsv").read_text().splitlines()
            return list(csv.DictReader(lines, delimiter="\t"))

        self._load(str(folder / f"model_{name}.xml"))
        self._values |= {p["parameterId"]: float(p["nominalValue"]) for p in rows("parameters")}
        free = [row for row in rows("parameters") if row["estimate"] == "1"]
        self._free = [row["parameterId"] for row in free]
        limits = [[float(row[key]) for key in ("lowerBound", "upperBound")] for row in free]
        self.bounds = list(map(tuple, np.log10(limits).tolist()))

        measured = rows("measurementData"), {r["observableId"]: r for r in rows("observables")}
        self._conditions = [_Condition(row, *measured) for row in rows("experimentalCondition")]

        published = np.log10([self._values[name] for name in self._free])
        self.best = self.fun(published)
        self.constant = self.best - np.sum(self.residuals(published) ** 2)

    def _load(self, path: str) -> None:
        import libsbml
        import roadrunner

        document = libsbml.readSBMLFromFile(path)
        model = document.getModel()
        # Left in the model, these would have it compiled again for every new parameter.
        self._initial = []
        while model.getNumInitialAssignments():
            rule = model.removeInitialAssignment(0)
            self._initial += [
                (rule.getSymbol(), _formula(libsbml.formulaToL3String(rule.getMath())))
            ]
        roadrunner.Logger.disableLogging()
        self._solver = solver = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
        solver.integrator.relative_tolerance, solver.integrator.absolute_tolerance = 1e-8, 1e-12
        self._species = solver.model.getFloatingSpeciesIds()
        solver.timeCourseSelections = [f"[{name}]" for name in self._species]
        constants = [p.getId() for p in model.getListOfParameters() if not model.getRule(p.getId())]
        self._keys = {name: name for name in constants} | {s: f"[{s}]" for s in self._species}
        self._values = {name: solver[key] for name, key in self._keys.items()}

    def _misfits(self, x: np.ndarray) -> np.ndarray:
        given, found = self._values | dict(zip(self._free, 10.0**x, strict=True)), []
        for condition in self._conditions:
            values = dict(given)
            for name, formula in condition.changes + self._initial:
                values[name] = formula(values)
            self._solver.resetAll()
            for name, key in self._keys.items():
                self._solver.model[key] = values[name]
            try:
                courses = np.array(self._solver.simulate(times=condition.times)).T
            except RuntimeError:  # the integration failed
                courses = np.full((len(self._species), len(condition.times)), np.nan)
            found += condition.misfits(values | dict(zip(self._species, courses, strict=True)))
        return np.transpose(found)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return np.divide(*self._misfits(x)) / np.sqrt(2)

    def fun(self, x: np.ndarray) -> float:
        """The negative log-likelihood, less a constant."""
        misfits, deviations = self._misfits(x)
        return float(np.sum((misfits / deviations) ** 2 / 2 + np.log(deviations)))
