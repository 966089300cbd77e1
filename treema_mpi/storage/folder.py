"""The root's hold on a run folder: starting, resuming and saving."""

import json
import os
import platform
import socket
import time
from contextlib import ExitStack
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..call.descriptions import difference, revisable
from ..call.methods import search_versions
from ..call.request import Request
from ..engine.archive import Archive
from ..engine.search import Search
from ..objectives.external.redaction import redacted
from ..problem.builtin import Problem
from ..problem.constraints import describe
from ..problem.settings import FREE_ON_RESUME
from ..results.json_values import as_json
from ..results.summary import Summary
from ..support.errors import InputError
from ..support.locks import lock
from ..support.notices import warn
from . import layout
from .archive_file import ArchiveFile
from .copies import keep_inputs
from .files import Damaged, replace_file, sealed
from .reading import first_intact
from .revising import finish_revision
from .state import decode, encode
from .upgrades import CHECKPOINT, RESULT

MIN_SECONDS_BETWEEN_CHECKPOINTS = 2.0
CHECKPOINT_SHARE = 0.01  # of the run's time, at most
LOCK_PATIENCE_SECONDS = 2.0  # a job that was just killed may take a moment to let go


class Resumed(NamedTuple):
    request: Request  # with the stored seed and budget
    search: Search
    obstacle: str = ""  # to replaying the journal
    former: dict[str, Any] | None = None  # the stored call, if it ranks the points otherwise


class RunFolder:
    def __init__(self, path: Path) -> None:
        """Create the folder if need be, and keep other jobs out of it until `close`."""
        self.path = path
        self._due, self._held = 0.0, ExitStack()
        self._archive = ArchiveFile(path)
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = self._held.enter_context((path / layout.LOCK).open("a+", errors="replace"))
        except OSError as error:
            raise InputError(f"cannot use {path} as a run folder: {error.strerror}") from None
        patience = time.monotonic() + LOCK_PATIENCE_SECONDS
        while not lock(self._lock, self._held):
            if time.monotonic() > patience:
                with self._lock as held:
                    held.seek(0)
                    raise InputError(f"{path} is in use by another job: {held.read(200).strip()}")
            time.sleep(0.05)

    def close(self) -> None:
        self._held.close()

    def resume(self, request: Request) -> Resumed:
        """Return the folder's run, if this call can go on with it."""
        if not request.resume:
            raise InputError(
                f"{self.path} already holds a run: continue it with resume=True (--resume), "
                "or choose another folder"
            )
        name, saved = first_intact(self.path, layout.CHECKPOINT, layout.PREVIOUS_CHECKPOINT)
        before = saved["call"]
        request = replace(
            request.with_width(before["width"]),
            seed=before["seed"] if request.seed is None else request.seed,
            max_evals=request.max_evals or before["max_evals"],
        )
        budget = saved["search"]["budget"]
        finish_revision(self.path, budget["round"])
        is_revised = self._compare(request, saved, planned=budget["cycle"]["end"])
        search = decode(saved["search"])  # whose classes the new search of this call has imported
        if name != layout.CHECKPOINT:
            warn(f"{layout.CHECKPOINT} is missing or damaged; resuming from the one before")
            (self.path / layout.CHECKPOINT).unlink(missing_ok=True)  # or it would become `previous`
        if is_revised:
            self._archive = ArchiveFile(self.path)
            return Resumed(request, search, former=before)
        request.ranking.set_tolerances(saved["result"]["tolerances"])
        search.portfolio.keep_suited(request)
        search.archive = Archive(request.space, request.ranking)
        try:
            self._archive.load(saved["archive"], search.archive)
        except Damaged as fault:
            if search.portfolio.proposes or request.has_choices:  # no other searcher reads it
                return Resumed(request, search, f"has lost its table of evaluations ({fault})")
            warn(f"{fault}; the run goes on without it")
        ours, theirs = _versions(request), {"domain": 1} | saved["search_versions"]
        if before.get("asynchronous", False) != request.asynchronous:
            return Resumed(
                request, search, f"was started with asynchronous={not request.asynchronous}"
            )
        is_current = all(theirs.get(key, ours[key]) == ours[key] for key in ours)
        return Resumed(
            request, search, "" if is_current else "was started by another version of the search"
        )

    def begin(self, request: Request, search: Search, summary: Summary, is_revised: bool) -> None:
        """Write what a folder has from its first moment on."""
        job = f", SLURM job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
        holder = f"process {os.getpid()} on {socket.gethostname()}{job}\n"
        self._lock.truncate(0)
        os.write(self._lock.fileno(), holder.encode())
        self.checkpoint(request, search, summary)
        if is_revised:  # the one before is of the former call
            self.checkpoint(request, search, summary)
            finish_revision(self.path, search.budget.round)
            self.save_result(request, search, summary)
        keep_inputs(request)
        (self.path / layout.JOURNAL).mkdir(exist_ok=True)
        replace_file(self.path / layout.SETTINGS, _settings_text(request))

    def _compare(self, request: Request, saved: dict[str, Any], planned: int) -> bool:
        """Return whether the stored points must be ranked anew. Raise if this is another run."""
        absent = {"noisy": False, "loss": None, "choices": None, "step": None, "ordered": None}
        call, stored = request.description(), absent | saved["call"]
        free = FREE_ON_RESUME + ("width",) * (call["asynchronous"] or stored.get("asynchronous", 0))
        revisions = revisable(call, stored)
        free += ("constraints", *revisions)
        fixed = {name: call[name] for name in call if name in stored and name not in free}
        if found := difference(fixed, stored):
            name, now, before = found
            raise InputError(
                f"cannot resume {self.path}: this call differs from its run on {name}: "
                f"{now} now, {before} before"
            )
        if request.max_evals is not None and request.max_evals < planned:
            raise InputError(
                f"cannot resume {self.path} with max_evals={request.max_evals}: its run is "
                f"planned for {planned} evaluations, and a budget can only grow"
            )
        now, before = _objective(request), saved["objective"]
        if now != before:
            change = f"{self.path} was started with {before['name']}, not {now['name']}"
            if now["built_in"] and before["built_in"]:
                raise InputError(f"cannot resume: {change}")
            if not (self.path / layout.OBJECTIVE).exists():  # which tells of the change
                warn(f"{change}; its values are kept, so both must compute the same")
        return bool(revisions)

    def checkpoint_is_due(self) -> bool:
        return time.perf_counter() >= self._due

    def checkpoint(self, request: Request, search: Search, summary: Summary) -> None:
        """Save a search that stands between two epochs."""
        began = time.perf_counter()
        result = _result_entries(request, search, summary)
        content = {
            "call": request.description(),
            "objective": _objective(request),
            "result": result,
            "search_versions": _versions(request),
            "search": encode(search),
            "archive": self._archive.save(search.archive),
        }
        previous, text = self.path / layout.PREVIOUS_CHECKPOINT, sealed(content, CHECKPOINT)
        replace_file(self.path / layout.CHECKPOINT, text, keep_as=previous)
        if not previous.exists():  # an asynchronous run writes no other until its cycle ends
            replace_file(previous, text)
        self._save_result(sealed(result, RESULT), summary, began)

    def save_result(self, request: Request, search: Search, summary: Summary) -> None:
        began = time.perf_counter()
        self._save_result(result_text(request, search, summary), summary, began)

    def _save_result(self, result: str, summary: Summary, began: float) -> None:
        replace_file(self.path / layout.RESULT, result)
        history = summary.result()["history"]
        rows = [history.dtype.names, *history.tolist()]
        text = "".join(f"{','.join(map(str, row))}\n" for row in rows)
        replace_file(self.path / layout.HISTORY_CSV, text)
        now = time.perf_counter()
        self._due = now + max(MIN_SECONDS_BETWEEN_CHECKPOINTS, (now - began) / CHECKPOINT_SHARE)


def result_text(request: Request, search: Search, summary: Summary) -> str:
    return sealed(_result_entries(request, search, summary), RESULT)


def _result_entries(request: Request, search: Search, summary: Summary) -> dict[str, Any]:
    context: dict[str, Any]
    context = {"maximize": request.sign < 0, "target": request.target, "round": search.budget.round}
    context["tolerances"] = request.ranking.tolerances
    if search.budget.arrived:
        context["arrived"] = [search.budget.arrived, search.budget.arrived_failed]
    if request.constraints:
        context["constraints"] = describe(request.constraints)
    if formula := request.value_formula:
        context["measures"] = formula.outputs[0] if formula.is_bare else formula.text
    if request.params:
        context["variables"] = request.params.kinds
    if request.ranking.has_vectors or len(summary.outputs) > 1:
        context["reading"] = as_json(summary.outputs, non_finite=str)
    if loss := request.ranking.loss:
        context["fit"] = list(loss)
    return as_json(summary.result(), non_finite=str) | context


def _versions(request: Request) -> dict[str, int]:
    own = {"domain": request.domain.version} if request.domain else {}
    return search_versions([request.method]) | own


def _objective(request: Request) -> dict[str, Any]:
    fun = request.fun
    if isinstance(fun, Problem):
        return {"name": fun.name, "built_in": True}
    name = str(getattr(fun, "__name__", type(fun).__name__))  # of a program, its whole command
    return {"name": name if name.isidentifier() else redacted(name), "built_in": False}


def _settings_text(request: Request) -> str:
    versions = {"treema-mpi": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "numba", "mpi4py")}
    content = {"format": 1, "objective": _objective(request)["name"], "versions": versions}
    return json.dumps(content | request.description(), indent=1) + "\n"
