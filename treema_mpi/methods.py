"""The methods, each a set of settings. Its `control` names one of the `portfolios`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .errors import InputError, unknown
from .settings import Settings, checked

DEFAULT_METHOD = "adaptive"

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
PROPOSING = "adaptive", "fit", "noisy"  # the controls that fill batches of `width` points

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
    "fit": _OF_LINKEDOPT | _OF_ISLANDS | {"expensive"},
    "noisy": _OF_LINKEDOPT | _OF_ISLANDS | {"expensive", "walks"},
    "archive": _OF_LINKEDOPT | {"resize", "walks", "expensive"},
    "linkedopt": _OF_POPULATIONS | {"population", "resize", "expensive"},
}


def unused_settings(control: str) -> set[str]:
    return _UNUSED.get(control, _OF_LINKEDOPT | {"walks", "expensive"})


# By job: its methods, and how messages name it.
_JOBS = {
    "best": (METHODS, ""),
    "all": (ALL_OPTIMA_METHODS, " for all optima"),
    "fit": ({"adaptive": replace(METHODS["adaptive"], control="fit")}, " for a fit"),
    "noisy": ({"adaptive": replace(METHODS["adaptive"], control="noisy")}, " for a noisy run"),
}


def make_settings(method: str, options: Mapping[str, Any] | None, job: str = "best") -> Settings:
    methods, purpose = _JOBS[job]
    if not isinstance(method, str) or method.lower() not in methods:
        raise unknown(f"method{purpose}", method, methods)
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dictionary, as in {{'layers': 2}}, not {options!r}")
    options = dict(options or {})
    constants = {name: options.pop(name) for name in list(options) if "." in str(name)}
    given = {name: checked(name, value) for name, value in options.items()}
    settings = replace(methods[method.lower()], **given)
    if settings.control == "adaptive" and given.keys() & _OF_ISLANDS and "expensive" not in given:
        settings = replace(settings, expensive=0)  # or the setting might never come into play
    if constants:
        from .portfolios import checked_tuning

        settings = replace(settings, tuning=checked_tuning(constants, settings.control))
    if unused := sorted(given.keys() & unused_settings(settings.control)):
        when = " when it finds all optima" if job == "all" else purpose.replace("for", "in")
        raise InputError(f"method {method!r} has no use for the setting {unused[0]!r}{when}")
    if settings.core == settings.local_search == "none":
        raise InputError("core and local_search cannot both be none: nothing would search")
    if settings.control == "adaptive" and settings.restart not in ("auto", "none"):
        raise InputError(f"restart={settings.restart} is a test of method 'classic'")
    if settings.core == "own" and settings.random != "uniform" and settings.random_for == "all":
        raise InputError("your own core draws from island.rng: set random_for to 'start'")
    return settings
