"""Reading a run folder, which may be unfinished, in use or partly damaged."""

import math
from itertools import accumulate
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..feasibility import Limits, Reading, unpack
from ..result import ALL_EQUAL, HISTORY, Result, annotated, make_result
from . import journal, layout
from .files import Damaged, read_sealed
from .upgrades import CHECKPOINT


def holds_run(folder: Path) -> bool:
    return any((folder / name).exists() for name in layout.SIGNS_OF_A_RUN)


def first_intact(folder: Path, *names: str) -> tuple[str, dict[str, Any]]:
    if not holds_run(folder):
        raise InputError(f"{folder} holds no run")
    faults = []
    for name in names:
        try:
            return name, read_sealed(folder / name, () if name == layout.RESULT else CHECKPOINT)
        except Damaged as fault:
            faults.append(str(fault))
    raise InputError(f"the run in {folder} has no good state left: {', '.join(faults)}")


def read_result(folder: str | PathLike[str]) -> Result:
    path = Path(folder).expanduser()
    stored = _stored_result(path)
    sign = -1.0 if stored["maximize"] else 1.0
    x, fun = np.array(stored["x"], float), float(stored["fun"])
    nfev, nfail = stored["nfev"], stored["nfail"]
    optima = np.array(stored["optima"], float).reshape(-1, len(x))
    optima_fun = np.array(stored["optima_fun"], float)
    limits, reading = _limits(stored), np.array(stored.get("reading", []), "<f8")
    if limits and len(reading):
        fun = sign * float(limits.scores([reading.tobytes()], sign)[0])
    if stored["reason"] == "running":
        since, readings = journal.read(path / layout.JOURNAL, len(x), stored["round"])
        values = limits.scores(readings, sign) if limits else sign * since["fun"]
        values = np.fmin(values, math.inf)
        nfev, nfail = nfev + len(since), nfail + int(np.sum(values == math.inf))
        if len(since) and values.min() < sign * fun:
            x, fun = since["x"][values.argmin()].copy(), sign * float(values.min())
            reading = unpack(readings[values.argmin()]) if limits else reading
            # No valley test has placed it, so it stands in for the best before it.
            optima, optima_fun = np.vstack([x, optima[1:]]), np.append(fun, optima_fun[1:])
    history = np.zeros(len(stored["history"]["nit"]), HISTORY)
    for name, column in stored["history"].items():
        history[name] = np.array(column, HISTORY[name])
    links = {"links": np.array(stored["links"], int).reshape(-1, 2)} if "links" in stored else {}
    result = make_result(
        x=x,
        fun=fun,
        nfev=nfev,
        nfail=nfail,
        nit=stored["nit"],
        seed=stored["seed"],
        history=history,
        reason=stored["reason"],
        missed_target=stored["target"] is not None and sign * fun > sign * stored["target"],
        optima=optima,
        optima_fun=optima_fun,
        extras=links,
    )
    if ALL_EQUAL in stored["message"] and fun == stored["fun"]:
        result["message"] += ALL_EQUAL
    return annotated(result, stored.get("names"), limits, reading)


def read_journal(folder: str | PathLike[str]) -> Any:
    path = Path(folder).expanduser()
    stored = _stored_result(path)
    records, readings = journal.read(path / layout.JOURNAL, len(stored["x"]))
    limits = _limits(stored)
    return _with_constraints(records, readings, limits) if limits else records


def read_names(folder: str | PathLike[str]) -> list[str] | None:
    return _stored_result(Path(folder).expanduser()).get("names")


def _limits(stored: dict[str, Any]) -> Limits | None:
    constraints = stored.get("constraints")
    return Limits((each["lb"], each["ub"]) for each in constraints) if constraints else None


def _with_constraints(records: Any, readings: list[Reading], limits: Limits) -> Any:
    """A constraint that failed, and so gave a single NaN, has NaN in each of its columns."""
    by_point = [limits.values(reading) for reading in readings]
    sizes = [max(map(len, parts)) for parts in zip(*by_point, strict=True)]
    more = [("feasible", "?"), ("constraints", "<f8", (sum(sizes),))]
    table = np.empty(len(records), [*records.dtype.descr, *more])
    table[list(records.dtype.names)] = records
    table["feasible"] = [not limits.excess(reading).any() for reading in readings]
    table["constraints"] = math.nan
    starts = list(accumulate(sizes, initial=0))
    for row, parts in zip(table["constraints"], by_point, strict=True):
        for start, part in zip(starts, parts, strict=False):
            row[start : start + len(part)] = part
    return table


def _stored_result(folder: Path) -> dict[str, Any]:
    names = layout.RESULT, layout.CHECKPOINT, layout.PREVIOUS_CHECKPOINT
    name, content = first_intact(folder, *names)
    return content if name == layout.RESULT else content["result"]
