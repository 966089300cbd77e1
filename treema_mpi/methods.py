"""The methods, each a portfolio of searchers and a set of settings."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from .engine.scheduler import SchedulerTuning
from .errors import InputError, unknown
from .searchers.coordinate import CoordinateSearch
from .searchers.ils import IteratedLocalSearch
from .searchers.islands.adaptive import Adaptive
from .searchers.islands.classic import Classic
from .searchers.islands.hopping import Hopping
from .searchers.multistart import Multistart
from .searchers.optima.basins import Basins
from .searchers.optima.classic import ClassicArchive
from .searchers.optima.linkedopt import LinkedOpt
from .searchers.sqp.multistart import MultistartSqp
from .searchers.surrogate.restarts import SurrogateCma
from .settings import Settings, checked, real_number, whole_number
from .stored import TAGS

DEFAULT_METHOD = "adaptive"
MAX_TUNING_FACTOR = 100  # times a constant's default; many of them size an array

_CLASSIC = Settings("classic", core="abc", local_search="solis-wets")

# Correa's versions, from the final one backwards: each lacks what the next brought.
_VERSION_5 = replace(_CLASSIC, top_down=False, replacement="worst", elite=1.0)
_VERSION_4 = replace(
    _VERSION_5, resize=False, niche_size=False, verification=False, restart="exploration"
)
_VERSION_3 = replace(
    _VERSION_4, core="gabc", inner="crowding", speciation="start", restart="halved"
)
_VERSION_2 = replace(
    _VERSION_3, inner="parents", speciation="none", restart="variation", restart_below=0.05
)
_VERSION_1 = replace(_VERSION_2, inner="worst", restart_below=0.15)

# One node of a fixed size, and nothing but its core.
_ALONE = replace(
    _CLASSIC,
    local_search="none",
    layers=1,
    population=30,
    restart="none",
    niche_size=False,
    verification=False,
)

METHODS = {
    "adaptive": Settings("adaptive", core="auto", local_search="cma"),
    "classic": _CLASSIC,
    "classic-v1": _VERSION_1,
    "classic-v2": _VERSION_2,
    "classic-v3": _VERSION_3,
    "classic-v4": _VERSION_4,
    "classic-v5": _VERSION_5,
    "jde": replace(_ALONE, core="jde"),
    "sca": replace(_ALONE, core="sca"),
    "sca-crowding": replace(_ALONE, core="sca-crowding"),
    "hhpso": replace(_ALONE, core="hhpso", population=40),
    "linkedopt": Settings("linkedopt", core="none", local_search="cma"),
}
ALL_OPTIMA_METHODS = {
    "adaptive": Settings("basins", core="none", local_search="cma"),
    "classic": replace(_CLASSIC, control="archive", resize=False),
    "linkedopt": METHODS["linkedopt"],
}

# The searchers of each control, the lead first. Those that do not suit a problem sit it out.
PORTFOLIOS: dict[str, tuple[Any, ...]] = {
    "adaptive": (
        Adaptive,
        Multistart,
        SurrogateCma,
        CoordinateSearch,
        IteratedLocalSearch,
        MultistartSqp,
    ),
    "classic": (Classic, MultistartSqp),
    "hopping": (Hopping,),
    "basins": (Basins, MultistartSqp),
    "archive": (ClassicArchive, MultistartSqp),
    "linkedopt": (LinkedOpt, MultistartSqp),
}

_OF_LINKEDOPT = {"samples", "radius", "line_radius"}
_OF_CLASSIC = {"verification", "restart_below"}
_OF_POPULATIONS = {
    *("core", "local_search", "crossover", "top_down", "replacement", "inner", "elite"),
    *("speciation", "restart", "niche_size", "walks", "random", "random_for", *_OF_CLASSIC),
}
_OF_ISLANDS = _OF_POPULATIONS - {"walks"} | {"layers", "population", "resize"}
_UNUSED = {  # by control
    "adaptive": _OF_LINKEDOPT | _OF_CLASSIC,
    "basins": _OF_LINKEDOPT | _OF_POPULATIONS,
    "archive": _OF_LINKEDOPT | {"resize", "walks", "expensive"},
    "linkedopt": _OF_POPULATIONS | {"population", "resize", "expensive"},
}


def search_versions(searchers: Iterable[Any] = ()) -> dict[str, int]:
    """Of these searchers or of all, by key. They are no part of any file's format."""
    searchers = searchers or [kind for kinds in PORTFOLIOS.values() for kind in kinds]
    return {TAGS[kind]: kind.version for kind in searchers}


def unused_settings(control: str) -> set[str]:
    return _UNUSED.get(control, _OF_LINKEDOPT | {"walks", "expensive"})


def make_settings(method: str, options: Mapping[str, Any] | None, all_optima: bool) -> Settings:
    methods = ALL_OPTIMA_METHODS if all_optima else METHODS
    if not isinstance(method, str) or method.lower() not in methods:
        raise unknown("method for all optima" if all_optima else "method", method, methods)
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dictionary, as in {{'layers': 2}}, not {options!r}")
    options = dict(options or {})
    constants = {name: options.pop(name) for name in list(options) if "." in str(name)}
    given = {name: checked(name, value) for name, value in options.items()}
    settings = replace(methods[method.lower()], **given)
    if settings.control == "adaptive" and given.keys() & _OF_ISLANDS and "expensive" not in given:
        settings = replace(settings, expensive=0)  # or the setting might never come into play
    settings = replace(settings, tuning=checked_tuning(constants, settings.control))
    if unused := sorted(given.keys() & unused_settings(settings.control)):
        job = " when it finds all optima" * all_optima
        raise InputError(f"method {method!r} has no use for the setting {unused[0]!r}{job}")
    if settings.core == settings.local_search == "none":
        raise InputError("core and local_search cannot both be none: nothing would search")
    if settings.control == "adaptive" and settings.restart not in ("auto", "none"):
        raise InputError(f"restart={settings.restart} is a test of method 'classic'")
    if settings.core == "own" and settings.random != "uniform" and settings.random_for == "all":
        raise InputError("your own core draws from island.rng: set random_for to 'start'")
    return settings


def checked_tuning(given: Mapping[str, Any], control: str) -> dict[str, float]:
    """Options such as "ils.share", which override a searcher's constants."""
    tunings = [tuning for kind in PORTFOLIOS[control] for tuning in kind.tunings] if given else []
    tunings += [SchedulerTuning] * (control == "adaptive")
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
