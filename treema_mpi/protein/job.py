"""One call to fold: from the user's inputs to a request, and from its result to models."""

import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..call.checking import make_request
from ..call.request import Request
from ..problem import Floats
from ..problem.settings import Settings
from ..results.summary import Result
from ..storage.files import replace_file
from ..support.errors import InputError, unknown
from ..support.notices import say, warn
from . import ensemble
from .all_atom import RelaxationFailed, all_atom_text, require_openmm
from .confidence import estimate
from .domain import Folding
from .geometry import gyration_radius
from .inputs import Inputs, as_path, read_inputs
from .metrics import compare, rmsd, superposed
from .model import BASE_TERMS, TERMS
from .outcome import ALL_ATOM, BEST, Fold, FoldModel
from .residues import CA, STATES, decode
from .rosetta import Score3
from .saving import check_unused, entries, save_fold
from .statistics import Statistics, load_statistics, shipped_statistics
from .structures import Chain
from .target import Target

ENERGIES = "builtin", "rosetta"
METHODS = "adaptive", "classic"
DEFAULT_EVALS = 1_000_000
MAX_POPULATION = 1000  # clustering takes three times as many models
SAVE_SECONDS, SAVE_SHARE = 10.0, 0.02  # models are saved no more often, nor for more of the time
EVALS_PER_VARIANT, VARIANTS = 25_000, (4, 40)  # one takes as long as 1,400 evaluations
EVALS_PER_REFOLD, REFOLDS = 10_000, (2, 24)  # with half as many released variants
AVERAGED_FROM = 100_000  # evaluations: a shorter run would owe its model to uncounted ones
_NO_MEAN = "the best model is that of the lowest energy"
_ANY_METHOD = "layers", "population", "crossover", "placement", "journal", "on_error"
_OPTIONS = {"adaptive": _ANY_METHOD, "classic": (*_ANY_METHOD, "core", "local_search", "resize")}


@dataclass(frozen=True)
class Job:
    """It holds the arguments as they were given, so that it can travel to workers unread."""

    sequence: Any
    ss: Any
    contacts: Any
    native: Any
    energy: Any
    statistics: Any
    run: dict[str, Any]  # for `make_request`
    disulfides: Any = None
    first_residue: Any = 1
    all_atom: Any = False

    @cached_property
    def inputs(self) -> Inputs:
        given = self.sequence, self.ss, self.contacts, self.native, self.disulfides
        return read_inputs(*given, self.first_residue)

    @property
    def target(self) -> Target:
        return self.inputs.target

    @cached_property
    def _statistics(self) -> Statistics:
        if self.statistics is None:
            return shipped_statistics()
        return load_statistics(as_path("statistics", self.statistics))

    @cached_property
    def folding(self) -> Folding:
        target = self.target
        outer = Score3(target) if _choice("energy", self.energy, ENERGIES) == "rosetta" else None
        return Folding(target, self._statistics, self.method == "classic", outer)

    @cached_property
    def _smooth(self) -> Folding:
        """With the one energy that has a gradient."""
        is_own = self.method == "adaptive" and not self.folding.outer
        return self.folding if is_own else Folding(self.target, self._statistics, False)

    @property
    def method(self) -> str:
        return _choice("method for folding", self.run["method"], METHODS)

    def request(self) -> Request:
        if self.all_atom:
            require_openmm()
        folding, run = self.folding, self.run
        # A resumed run must have the same name, and so the same inputs and statistics.
        inputs = self.target.fingerprint + self._statistics.angles.tobytes()
        digest = hashlib.sha256(inputs).hexdigest()[:8]
        base = "score3" if folding.outer else "built-in energy"
        name = f"fold of {len(self.target.sequence)} residues, {base}, inputs {digest}"
        request = make_request(folding.problem(name), **run)
        callback = self._saving(request, request.output) if request.output else request.callback
        settings = self._suited(request.settings)
        return replace(request, settings=settings, callback=callback, if_new=_as_new)

    def introduce(self) -> None:
        for name, understood in self.inputs.understood.items():
            say(f"{name}: {understood}")

    def _suited(self, settings: Settings) -> Settings:
        for name in self.run["options"] or ():
            if name not in _OPTIONS[self.method]:
                raise InputError(f"folding by {self.method!r} has no use for the setting {name!r}")
        if (settings.population or 0) > MAX_POPULATION or (settings.layers or 0) > 4:
            raise InputError(f"folding takes at most 4 layers and a population of {MAX_POPULATION}")
        if self.method == "adaptive":
            return replace(settings, control="hopping", core="none", local_search="none")
        if settings.local_search == "cma" or settings.core not in ("auto", "abc", "shade"):
            raise InputError("of the parts, only abc, shade and solis-wets know periodic angles")
        return settings

    def _saving(self, request: Request, folder: Path) -> Callable[[Result], bool]:
        """The callback, which now also keeps the models in the run folder up to date."""
        due = 0.0

        def after_epoch(result: Result) -> bool:
            nonlocal due
            if (began := time.monotonic()) >= due and len(result["optima"]):
                save_fold(self._fold(result["optima"]), folder)
                due = began + max(SAVE_SECONDS, (time.monotonic() - began) / SAVE_SHARE)
            return bool(request.callback and request.callback(result))

        return after_epoch

    def conclude(self, result: Result) -> tuple[Fold | None, Result]:
        """The models, which are saved; and what they add to the result.

        A run that was stopped before its first evaluation has none.
        """
        fold = self._final(result) if len(result["optima"]) else None
        if fold and self.run["output"] is not None:
            save_fold(fold, Path(self.run["output"]).expanduser())
        added = entries(fold)
        if fold and fold.warning:
            warn(fold.warning)
        if self.all_atom:
            added["all_atom_pdb"] = self._all_atom(fold, result) if fold else ""
        return fold, added

    def _all_atom(self, fold: Fold, result: Result) -> str:
        try:
            if result["reason"] == "signal":  # a scheduler would not wait
                raise RelaxationFailed("the run was stopped")
            text = all_atom_text(fold, result["seed"])
        except RelaxationFailed as failure:
            warn(f"there is only the backbone model, and no all-atom one: {failure}")
            return ""
        if self.run["output"] is not None:
            replace_file(Path(self.run["output"], ALL_ATOM).expanduser(), text)
        return text

    def _final(self, result: Result) -> Fold:
        """With an estimate, and where it is due the mean model. Both need the variants."""
        optima, is_stopped = result["optima"], result["reason"] == "signal"
        evals = 0 if is_stopped else result["nfev"]  # a scheduler would not wait
        count = int(np.clip(evals // EVALS_PER_VARIANT, *VARIANTS))
        variants, mean = ensemble.around(self._smooth, optima[0], count), None
        if self._smooth is self.folding:  # or that energy is not the one that was asked for
            if is_stopped:
                warn(f"{_NO_MEAN}, for a run that a signal stopped makes no mean model")
            elif evals >= AVERAGED_FROM:
                mean = self._mean(variants)
        fold = self._fold(optima, mean)
        best, *others = fold.models
        count = int(np.clip(evals // EVALS_PER_REFOLD, *REFOLDS))
        refolds = ensemble.refolded(self._smooth, count)
        released = ensemble.released(self._smooth, variants, count // 2)
        trust = estimate(self.target, best.atoms, variants, refolds, released)
        best = replace(best, estimated_rmsd=trust.rmsd, residue_errors=trust.residue_errors)
        return replace(fold, models=[best, *others], warning=trust.warning)

    def _mean(self, variants: ensemble.Ensemble) -> FoldModel | None:
        if (model := self._model(ensemble.central(self.folding, variants), None)).is_physical:
            return replace(model, is_mean=True)
        warn(f"{_NO_MEAN}, for the mean of its variants is unsound")
        return None

    def _fold(self, optima: Floats, mean: FoldModel | None = None) -> Fold:
        best = mean or self._model(optima[0], None)
        lowest = [self._model(optima[0], best)] if mean else []
        rivals = [m for torsions in optima[1:] if (m := self._model(torsions, best)).is_physical]
        others = enumerate(lowest + rivals, start=2 - len(lowest))
        models = [best, *(replace(model, file=f"fold-{n:02}.pdb") for n, model in others)]
        target, native = self.target, self.inputs.native
        if native is not None:
            present = np.isfinite(native[:, 0]).all(axis=1)
            native = superposed(np.nan_to_num(native[:, 0]), best.ca, present, native)
        contacts = target.likeliest_contacts(3 * len(target.sequence), separation=3)
        contacts[:, :2] += 1
        disulfides = tuple((i + 1, j + 1) for i, j in target.disulfides)
        given = self.inputs.name, disulfides, self.inputs.understood
        return Fold(target.sequence, target.ss, contacts, native, models, *given)

    def _model(self, torsions: Floats, best: FoldModel | None) -> FoldModel:
        folding, native = self.folding, self.inputs.native
        energy = folding.energy(np.array(torsions))
        terms = dict(zip(TERMS, folding.model.terms.tolist(), strict=True))
        if folding.outer:
            ours = {name: terms[name] for name in TERMS[BASE_TERMS:]}
            terms = {"score3": energy - sum(ours.values())} | ours
        atoms = folding.atoms()
        atoms -= atoms[:, CA].mean(axis=0)
        if best:
            atoms = superposed(atoms[:, CA], best.ca, np.ones(len(atoms)), atoms)
        atoms = atoms.round(3)  # as in the PDB file
        return FoldModel(
            file=BEST,
            energy=energy,
            terms=terms,
            ss=decode(Chain("A", self.target.sequence, atoms).states(), STATES),
            radius=float(gyration_radius(atoms[:, CA])),
            rmsd_to_best=rmsd(atoms[:, CA], best.ca) if best else 0.0,
            scores={} if native is None else compare(atoms[:, CA], native[:, 0]),
            torsions=torsions.reshape(-1, 3),
            atoms=atoms,
        )


def _as_new(request: Request) -> Request:
    if request.output:
        check_unused(request.output)
    unlimited = request.max_evals is None and request.max_time == math.inf
    return replace(request, max_evals=DEFAULT_EVALS) if unlimited else request


def _choice(kind: str, given: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(given, str) or given.lower() not in choices:
        raise unknown(kind, given, choices)
    return given.lower()
