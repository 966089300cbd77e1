"""The settings behind `options=`, and the methods, which are named sets of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np

from .errors import InputError, unknown

MIN_NODE_SIZE = 5
MAX_POPULATION_CELLS = 50_000_000  # individuals x variables


@dataclass(frozen=True)
class Settings:
    """docs/methods.md describes each. None leaves the choice to the control."""

    control: str
    core: str
    local_search: str
    layers: int | None = None
    population: int | None = None
    crossover: bool = True
    resize: bool = True
    width: int = 13
    placement: str = "auto"
    on_error: str = "stop"
    journal: float = 1e-3
    random: str = "uniform"
    random_for: str = "all"
    # The tree's parts.
    speciation: str = "always"
    inner: str = "auto"
    top_down: bool = True
    replacement: str = "nearest"
    elite: float = 0.25
    restart: str = "auto"
    restart_below: float = 0.01
    verification: bool = True
    niche_size: bool = True
    walks: bool = True
    # LinkedOpt's.
    samples: int = 10
    radius: float = 0.01
    line_radius: float = 0.01

    def granule(self, nodes: int) -> int:
        """What each node's batches should be a multiple of, to keep `width` ranks busy."""
        return max(1, self.width // nodes)


# These do not change which points are evaluated, only how many and how.
FREE_ON_RESUME = ("max_evals", "target", "placement", "on_error", "journal")

_CHOICES = {
    "core": ("auto", "shade", "abc", "gabc", "jde", "sca", "sca-crowding", "hhpso", "none"),
    "local_search": ("cma", "solis-wets", "none"),
    "placement": ("auto", "spread"),
    "on_error": ("stop", "skip"),
    "random": (
        *("uniform", "gaussian", "cauchy", "exponential", "rayleigh", "beta"),
        *("logistic", "sinusoidal", "piecewise", "tent", "circle"),
    ),
    "random_for": ("all", "start"),
    "speciation": ("always", "start", "none"),
    "inner": ("auto", "crowding", "parents", "worst", "none"),
    "replacement": ("nearest", "worst"),
    "restart": ("auto", "exploration", "halved", "variation", "none"),
}
_COUNTS = {
    "layers": (1, 8),
    "population": (MIN_NODE_SIZE, 1_000_000),
    "width": (1, 10_000),
    "samples": (1, 10_000),
}
_SHARES = {"radius": 0.5, "line_radius": 0.5, "elite": 1.0, "restart_below": 1.0}  # and their most
OPTIONS = [field.name for field in fields(Settings) if field.name != "control"]


def checked(name: str, value: Any) -> Any:
    """An option's value, as `Settings` holds it."""
    if name not in OPTIONS:
        raise unknown("setting", name, OPTIONS)
    if value is None and name in ("layers", "population"):
        return None
    if name == "core" and callable(value):
        return "own"
    if name in _COUNTS:
        return whole_number(name, value, *_COUNTS[name])
    if name == "journal":
        return min(real_number("journal (in seconds)", value, 0), 1e300)  # JSON has no infinity
    if name in _SHARES:
        if not (_is_number(value) and 1e-9 <= value <= _SHARES[name]):
            raise InputError(f"{name} must be a share from 1e-9 to {_SHARES[name]}, not {value!r}")
        return float(value)
    if name in _CHOICES:
        choice = "none" if value is False else str(value).lower()
        if choice not in _CHOICES[name]:
            raise unknown(name, value, _CHOICES[name])
        return choice
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    """Check a count, which may be written as a float such as 1e5."""
    if not (_is_number(value) and lowest <= value <= highest and value == int(value)):
        raise InputError(
            f"{name} must be a whole number from {lowest} to {highest:,}, not {value!r}"
        )
    return int(value)


def real_number(name: str, value: Any, lowest: float = -math.inf) -> float:
    if not (_is_number(value) and value >= lowest):
        limit = f" of at least {lowest:g}" if lowest > -math.inf else ""
        raise InputError(f"{name} must be a number{limit}, not {value!r}")
    return float(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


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

_OF_LINKEDOPT = {"samples", "radius", "line_radius"}
_OF_CLASSIC = {"verification", "restart_below"}
_OF_POPULATIONS = {
    *("core", "local_search", "crossover", "top_down", "replacement", "inner", "elite"),
    *("speciation", "restart", "niche_size", "walks", "random", "random_for", *_OF_CLASSIC),
}
_UNUSED = {  # by control
    "adaptive": _OF_LINKEDOPT | _OF_CLASSIC,
    "basins": _OF_LINKEDOPT | _OF_POPULATIONS,
    "archive": _OF_LINKEDOPT | {"resize", "walks"},
    "linkedopt": _OF_POPULATIONS | {"population", "resize"},
}


def unused_settings(control: str) -> set[str]:
    return _UNUSED.get(control, _OF_LINKEDOPT | {"walks"})


def make_settings(method: str, options: Mapping[str, Any] | None, all_optima: bool) -> Settings:
    methods = ALL_OPTIMA_METHODS if all_optima else METHODS
    if not isinstance(method, str) or method.lower() not in methods:
        raise unknown("method for all optima" if all_optima else "method", method, methods)
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dictionary, as in {{'layers': 2}}, not {options!r}")
    given = {name: checked(name, value) for name, value in (options or {}).items()}
    settings = replace(methods[method.lower()], **given)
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
