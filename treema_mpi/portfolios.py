"""The searchers of each method. Only a rank that searches imports them, and with them numba."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from .engine.scheduler import SchedulerTuning
from .errors import InputError, unknown
from .searchers.choices.search import ChoiceSearch
from .searchers.coordinate import CoordinateSearch
from .searchers.ils import IteratedLocalSearch
from .searchers.islands.adaptive import Adaptive
from .searchers.islands.classic import Classic
from .searchers.islands.hopping import Hopping
from .searchers.least_squares.fits import Fits
from .searchers.multistart import Multistart
from .searchers.noisy.stages import Noisy
from .searchers.optima.asynchronous import AsynchronousBasins
from .searchers.optima.basins import Basins
from .searchers.optima.classic import ClassicArchive
from .searchers.optima.linkedopt import LinkedOpt
from .searchers.sqp.multistart import MultistartSqp
from .searchers.surrogate.restarts import SurrogateCma
from .settings import real_number, whole_number
from .stored import TAGS

MAX_TUNING_FACTOR = 100  # times a constant's default; many of them size an array

# The searchers of each control, the lead first. Those that do not suit a problem sit it out.
PORTFOLIOS: dict[str, tuple[Any, ...]] = {
    "adaptive": (
        Adaptive,
        ChoiceSearch,
        Multistart,
        SurrogateCma,
        CoordinateSearch,
        IteratedLocalSearch,
        MultistartSqp,
    ),
    "fit": (Fits, ChoiceSearch, SurrogateCma, CoordinateSearch),
    "noisy": (Noisy, Fits),
    "classic": (Classic, MultistartSqp),
    "hopping": (Hopping,),
    "basins": (Basins, AsynchronousBasins, MultistartSqp),
    "archive": (ClassicArchive, MultistartSqp),
    "linkedopt": (LinkedOpt, MultistartSqp),
}


def search_versions(searchers: Iterable[Any] = ()) -> dict[str, int]:
    """Of these searchers or of all, by key. They are no part of any file's format."""
    searchers = searchers or [kind for kinds in PORTFOLIOS.values() for kind in kinds]
    return {TAGS[kind]: kind.version for kind in searchers}


def checked_tuning(given: Mapping[str, Any], control: str) -> dict[str, float]:
    """Options such as "ils.share", which override a searcher's constants."""
    tunings = [tuning for kind in PORTFOLIOS[control] for tuning in kind.tunings]
    tunings += [SchedulerTuning] * (control in ("adaptive", "fit"))
    defaults = {f"{kind.key}.{each.name}": each for kind in tunings for each in fields(kind)}
    values: dict[str, float] = {}
    for name, value in sorted(given.items()):
        if name not in defaults:
            raise unknown("constant", name, defaults)
        default: Any = defaults[name].default
        most = MAX_TUNING_FACTOR * default
        if isinstance(default, int):
            values[name] = whole_number(name, value, 1, most)
            continue
        values[name] = real_number(name, value)
        if not 0 < values[name] <= most * (1 + 1e-9) or default < 1 <= values[name]:
            limit = "below 1" if default < 1 <= most else f"at most {most:g}"
            raise InputError(f"{name} must be above 0 and {limit}, not {value!r}")
    return values
