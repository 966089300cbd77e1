"""Reading a run folder, which may be unfinished, in use or partly damaged."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..result import HISTORY, Result, make_result
from . import journal, layout
from .files import Damaged, read_sealed


def holds_run(folder: Path) -> bool:
    return any((folder / name).exists() for name in layout.SIGNS_OF_A_RUN)


def first_intact(folder: Path, *names: str) -> tuple[str, dict[str, Any]]:
    if not holds_run(folder):
        raise InputError(f"{folder} holds no run")
    faults = []
    for name in names:
        try:
            return name, read_sealed(folder / name)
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
    if stored["reason"] == "running":
        since = journal.read(path / layout.JOURNAL, len(x), stored["round"])
        values = np.where(sign * since["fun"] < math.inf, sign * since["fun"], math.inf)
        nfev, nfail = nfev + len(since), nfail + int(np.sum(values == math.inf))
        if len(since) and values.min() < sign * fun:
            x, fun = since["x"][values.argmin()].copy(), sign * float(values.min())
            # No valley test has placed it, so it stands in for the best before it.
            optima, optima_fun = np.vstack([x, optima[1:]]), np.append(fun, optima_fun[1:])
    history = np.zeros(len(stored["history"]["nit"]), HISTORY)
    for name, column in stored["history"].items():
        history[name] = np.array(column, HISTORY[name])
    return make_result(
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
        extras={"links": np.array(stored["links"], int).reshape(-1, 2)}
        if "links" in stored
        else {},
    )


def read_journal(folder: str | PathLike[str]) -> Any:
    path = Path(folder).expanduser()
    return journal.read(path / layout.JOURNAL, len(_stored_result(path)["x"]))


def _stored_result(folder: Path) -> dict[str, Any]:
    names = layout.RESULT, layout.CHECKPOINT, layout.PREVIOUS_CHECKPOINT
    name, content = first_intact(folder, *names)
    return content if name == layout.RESULT else content["result"]
