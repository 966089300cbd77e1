"""The methods. Each is one record of its goal, its searchers and its settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from pkgutil import resolve_name
from typing import Any

from ..problem.settings import Settings, checked, real_number, whole_number
from ..support.errors import InputError, unknown
from ..support.stored import TAGS

DEFAULT_METHOD = "adaptive"
MAX_TUNING_FACTOR = 100  # times a constant's default; many of them size an array

_OF_LINKEDOPT = {"samples", "radius", "line_radius"}
_OF_CLASSIC = {"verification", "restart_below"}
_OF_POPULATIONS = {
    *("core", "local_search", "crossover", "top_down", "replacement", "inner", "elite"),
    *("speciation", "restart", "niche_size", "walks", "random", "random_for", *_OF_CLASSIC),
}
OF_ISLANDS = _OF_POPULATIONS - {"walks"} | {"layers", "population", "resize"}


@dataclass(frozen=True)
class Method:
    """Classes are given by name, because a rank that only evaluates must not import them."""

    settings: Settings  # its `control` names the record in run folders
    goal: str  # within `goals`
    searchers: tuple[str, ...]  # within `searchers`; those that do not suit a problem sit it out
    unused: set[str]  # the settings that it has no use for
    has_populations: bool = True
    has_proposers: bool = False  # they fill batches of `width` points, and need no box
    is_adaptive: bool = False  # it can run asynchronously, and takes choices as categories

    def new_goal(self) -> Any:
        return _resolved(f"goals.{self.goal}")()

    @property
    def classes(self) -> tuple[Any, ...]:
        """Return the searchers' classes. The first that suits a problem shapes the tree."""
        return tuple(_resolved(f"searchers.{name}") for name in self.searchers)

    def but(self, **changes: Any) -> "Method":
        return replace(self, settings=replace(self.settings, **changes))


_CHOICES, _SQP = "choices.search:ChoiceSearch", "descent.sqp.multistart:MultistartSqp"
_SURROGATE, _LINES = "surrogate.restarts:SurrogateCma", "coordinate:CoordinateSearch"
_FITS = "least_squares.fits:Fits"

_ADAPTIVE = Method(
    Settings("adaptive", core="auto", local_search="cma"),
    "best:Best",
    (
        "islands.adaptive:Adaptive",
        _CHOICES,
        "models.search:TrustRegions",
        "descent.multistart:Multistart",
        _SURROGATE,
        _LINES,
        "ils:IteratedLocalSearch",
        _SQP,
    ),
    _OF_LINKEDOPT | _OF_CLASSIC,
    has_proposers=True,
    is_adaptive=True,
)
_FIT = replace(
    _ADAPTIVE.but(control="fit"),
    goal="fit.goal:BestFit",
    searchers=(_FITS, _CHOICES, _SURROGATE, _LINES),
    unused=_OF_LINKEDOPT | OF_ISLANDS | {"expensive"},
    has_populations=False,
)
_NOISY = replace(
    _FIT.but(control="noisy"),
    goal="averaged:Averaged",
    searchers=("noisy.stages:Noisy", _FITS),
    unused=_FIT.unused | {"walks"},
)
_BASINS = Method(
    Settings("basins", core="none", local_search="cma"),
    "optima.goal:AllOptima",
    ("optima.proposer:BasinProposer", "optima.basins:Basins", _SQP),
    _OF_LINKEDOPT | _OF_POPULATIONS,
    has_populations=False,
    is_adaptive=True,
)
_CLASSIC = Method(
    Settings("classic", core="abc", local_search="solis-wets"),
    "best:Best",
    ("islands.classic:Classic", _SQP),
    _OF_LINKEDOPT | {"walks", "expensive"},
)
_CLASSIC_OPTIMA = Method(
    replace(_CLASSIC.settings, control="archive", resize=False),
    "optima.goal:AllOptima",
    ("optima.classic:ClassicArchive", _SQP),
    _CLASSIC.unused | {"resize"},
)
_LINKEDOPT = Method(
    Settings("linkedopt", core="none", local_search="cma"),
    "optima.network:LinkedOptima",
    ("optima.linkedopt:LinkedOpt", _SQP),
    _OF_POPULATIONS | {"population", "resize", "expensive"},
    has_populations=False,
)
_HOPPING = replace(_CLASSIC.but(control="hopping"), searchers=("islands.hopping:Hopping",))

# Correa's versions, from the final one backwards: each lacks what the next brought.
_VERSION_5 = _CLASSIC.but(top_down=False, replacement="worst", elite=1.0)
_VERSION_4 = _VERSION_5.but(
    resize=False, niche_size=False, verification=False, restart="exploration"
)
_VERSION_3 = _VERSION_4.but(core="gabc", inner="crowding", speciation="start", restart="halved")
_VERSION_2 = _VERSION_3.but(
    inner="parents", speciation="none", restart="variation", restart_below=0.05
)
_VERSION_1 = _VERSION_2.but(inner="worst", restart_below=0.15)

# One node of a fixed size, and nothing but its core.
_ALONE = _CLASSIC.but(
    local_search="none",
    layers=1,
    population=30,
    restart="none",
    niche_size=False,
    verification=False,
)

METHODS = {
    "adaptive": _ADAPTIVE,
    "classic": _CLASSIC,
    "classic-v1": _VERSION_1,
    "classic-v2": _VERSION_2,
    "classic-v3": _VERSION_3,
    "classic-v4": _VERSION_4,
    "classic-v5": _VERSION_5,
    "jde": _ALONE.but(core="jde"),
    "sca": _ALONE.but(core="sca"),
    "sca-crowding": _ALONE.but(core="sca-crowding"),
    "hhpso": _ALONE.but(core="hhpso", population=40),
    "linkedopt": _LINKEDOPT,
}
ALL_OPTIMA_METHODS = {"adaptive": _BASINS, "classic": _CLASSIC_OPTIMA, "linkedopt": _LINKEDOPT}
BY_CONTROL = {
    each.settings.control: each
    for each in (_ADAPTIVE, _FIT, _NOISY, _CLASSIC, _HOPPING, *ALL_OPTIMA_METHODS.values())
}

# By job: its methods, and how messages name it.
_JOBS = {
    "best": (METHODS, ""),
    "all": (ALL_OPTIMA_METHODS, " for all optima"),
    "fit": ({"adaptive": _FIT}, " for a fit"),
    "noisy": ({"adaptive": _NOISY}, " for a noisy run"),
}


def make_settings(name: str, options: Mapping[str, Any] | None, job: str = "best") -> Settings:
    """Return a method's settings with the user's options, which are checked."""
    methods, purpose = _JOBS[job]
    if not isinstance(name, str) or name.lower() not in methods:
        raise unknown(f"method{purpose}", name, methods)
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dictionary, as in {{'layers': 2}}, not {options!r}")
    method, options = methods[name.lower()], dict(options or {})
    constants = {key: options.pop(key) for key in list(options) if "." in str(key)}
    given = {key: checked(key, value) for key, value in options.items()}
    settings = replace(method.settings, **given)
    if method is _ADAPTIVE and given.keys() & OF_ISLANDS and "expensive" not in given:
        settings = replace(settings, expensive=0)  # or the setting might never come into play
    if constants:
        settings = replace(settings, tuning=_checked_tuning(constants, method))
    if unused := sorted(given.keys() & method.unused):
        when = " when it finds all optima" if job == "all" else purpose.replace("for", "in")
        raise InputError(f"method {name!r} has no use for the setting {unused[0]!r}{when}")
    if settings.core == settings.local_search == "none":
        raise InputError("core and local_search cannot both be none: nothing would search")
    if method is _ADAPTIVE and settings.restart not in ("auto", "none"):
        raise InputError(f"restart={settings.restart} is a test of method 'classic'")
    if settings.core == "own" and settings.random != "uniform" and settings.random_for == "all":
        raise InputError("your own core draws from island.rng: set random_for to 'start'")
    return settings


def search_versions(methods: Iterable[Method] = ()) -> dict[str, int]:
    """Return the versions of these methods' searchers, or of all, by key."""
    kinds = [kind for method in methods or BY_CONTROL.values() for kind in method.classes]
    return {TAGS[kind]: kind.version for kind in kinds}


def _checked_tuning(given: Mapping[str, Any], method: Method) -> dict[str, float]:
    """Check options such as "ils.share", which override a searcher's constants."""
    tunings = [tuning for kind in method.classes for tuning in kind.tunings]
    tunings += [_resolved("engine.scheduler:SchedulerTuning")] * method.has_proposers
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


@cache
def _resolved(name: str) -> Any:
    return resolve_name(f"treema_mpi.{name}")
