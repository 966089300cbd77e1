"""Reading a run folder, which may be unfinished, in use or partly damaged."""

import math
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.constraints import title_of
from ..problem.loss import Loss
from ..problem.params import Params
from ..problem.ranking import Ranking
from ..results.fit import stored_entries
from ..results.summary import ALL_EQUAL, HISTORY, RANDOM, RUNAWAY, UNCONFIRMED, Result, Summary
from ..support.errors import InputError
from ..support.notices import say
from ..tables.columns import Titled, flat, structured
from . import journal, layout
from .files import Damaged, read_sealed
from .upgrades import CHECKPOINT, RESULT


def holds_run(folder: Path) -> bool:
    return any((folder / name).exists() for name in layout.SIGNS_OF_A_RUN)


def first_intact(folder: Path, *names: str) -> tuple[str, dict[str, Any]]:
    if not holds_run(folder):
        raise InputError(f"{folder} holds no run")
    faults = []
    for name in names:
        try:
            return name, read_sealed(folder / name, RESULT if name == layout.RESULT else CHECKPOINT)
        except Damaged as fault:
            faults.append(str(fault))
    raise InputError(f"the run in {folder} has no good state left: {', '.join(faults)}")


def read_result(folder: str | PathLike[str]) -> Result:
    return read_summary(Path(folder).expanduser()).result()


def read_summary(path: Path) -> Summary:
    stored = _stored_result(path)
    ranking, x = _ranking(stored), np.array(stored["x"], float)
    outputs = np.array(stored.get("reading", [stored["fun"]]), float)
    history = np.zeros(len(stored["history"]["nit"]), HISTORY)
    for name, column in stored["history"].items():
        history[name] = np.array(column, HISTORY[name])
    extras = {"names": stored["names"]} if stored.get("names") else {}
    if "links" in stored:
        extras["links"] = np.array(stored["links"], int).reshape(-1, 2)
    if "fun_stderr" in stored:
        extras["fun_stderr"] = float(stored["fun_stderr"])
    extras |= {name: stored[name] for name in ("nconfirm", "cause", "objective") if name in stored}
    if ranking.loss:
        extras |= stored_entries(stored)
    summary = Summary(
        ranking,
        x=x,
        score=float(ranking.scores(outputs[None])[0]) if len(outputs) else math.inf,
        outputs=outputs,
        history=history,
        optima=np.array(stored["optima"], float).reshape(-1, len(x)),
        optima_scores=ranking.sign * np.array(stored["optima_fun"], float),
        all_equal=ALL_EQUAL in stored["message"],
        is_runaway=RUNAWAY in stored["message"],
        is_random=RANDOM in stored["message"],
        is_unconfirmed=UNCONFIRMED in stored["message"],
        extras=extras,
        params=_params(stored),
        **{name: stored[name] for name in ("nfev", "nfail", "nit", "seed", "reason", "target")},
    )
    if summary.reason != "running":
        return summary
    since, later = journal.read(path / layout.JOURNAL, len(x), stored["round"])
    counted, failed = stored.get("arrived", (0, 0))  # of those, in an asynchronous round
    if counted > len(since):  # a damaged journal
        return summary
    summary = replace(summary, nfev=summary.nfev - counted, nfail=summary.nfail - failed)
    return summary.plus(since["x"], later, paid=True)


def read_journal(folder: str | PathLike[str], is_flat: bool) -> Any:
    path = Path(folder).expanduser()
    stored = _stored_result(path)
    records, outputs = journal.read(path / layout.JOURNAL, len(stored["x"]))
    if (lacking := stored["nfev"] - len(records)) > 0:
        say(
            f"the journal of {path} lacks {lacking:,} of the run's {stored['nfev']:,} evaluations, "
            "perhaps the best. With the setting journal=0, a run keeps even the quickest"
        )
    table = structured(records, outputs, _ranking(stored), _params(stored))
    if not is_flat:
        return table
    objective, constraints = _titled(stored)
    sizes = outputs[:, 1 : 1 + len(constraints)].max(axis=0, initial=0).astype(int).tolist()
    by_value = [
        own if size == 1 else Titled(own.title and f"{own.title} {j}", "")
        for own, size in zip(constraints, sizes, strict=False)
        for j in range(size)
    ]
    return flat(table, stored.get("names"), objective, by_value)


def _titled(stored: dict[str, Any]) -> tuple[Titled, list[Titled]]:
    """Return what the objective and each constraint are called, and what they measure."""
    constraints = [
        Titled(title_of(own), own.get("output") or own.get("measures", ""))
        for own in stored.get("constraints") or ()
    ]
    return Titled(stored.get("objective", ""), stored.get("measures", "")), constraints


def _ranking(stored: dict[str, Any]) -> Ranking:
    constraints = stored.get("constraints") or ()
    limits = [(each["lb"], each["ub"]) for each in constraints]
    guards = [each["keep_feasible"] for each in constraints]
    loss = Loss(*stored["fit"]) if "fit" in stored else None
    ranking = Ranking(
        -1.0 if stored["maximize"] else 1.0, limits, loss, guards, list(map(title_of, constraints))
    )
    ranking.set_tolerances(stored["tolerances"])
    return ranking


def _params(stored: dict[str, Any]) -> Params | None:
    return Params(stored["variables"]) if "variables" in stored else None


def _stored_result(folder: Path) -> dict[str, Any]:
    names = layout.RESULT, layout.CHECKPOINT, layout.PREVIOUS_CHECKPOINT
    name, content = first_intact(folder, *names)
    return content if name == layout.RESULT else content["result"]
