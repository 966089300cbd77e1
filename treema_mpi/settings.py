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
    samples: int = 10
    radius: float = 0.01
    line_radius: float = 0.01

    def granule(self, nodes: int) -> int:
        """What each node's batches should be a multiple of, to keep `width` ranks busy."""
        return max(1, self.width // nodes)


METHODS = {
    "adaptive": Settings("adaptive", core="auto", local_search="cma"),
    "classic": Settings("classic", core="abc", local_search="solis-wets"),
    "linkedopt": Settings("linkedopt", core="none", local_search="cma"),
}
ALL_OPTIMA_METHODS = {
    "adaptive": Settings("basins", core="none", local_search="cma"),
    "classic": Settings("archive", core="abc", local_search="solis-wets", resize=False),
    "linkedopt": METHODS["linkedopt"],
}
DEFAULT_METHOD = "adaptive"

# These do not change which points are evaluated, only how many and how.
FREE_ON_RESUME = ("max_evals", "target", "placement", "on_error", "journal")

_CHOICES = {
    "core": ("auto", "shade", "abc"),
    "local_search": ("cma", "solis-wets", "none"),
    "placement": ("auto", "spread"),
    "on_error": ("stop", "skip"),
}
_RANGES = {"layers": (1, 8), "population": (MIN_NODE_SIZE, 1_000_000), "width": (1, 10_000)}
_RANGES["samples"] = 1, 10_000
_OF_LINKEDOPT = "samples", "radius", "line_radius"
_OF_POPULATIONS = "core", "local_search", "crossover"
_UNUSED = {  # by control
    "basins": (*_OF_POPULATIONS, *_OF_LINKEDOPT),
    "archive": ("resize", *_OF_LINKEDOPT),
    "linkedopt": (*_OF_POPULATIONS, "population", "resize"),
}
OPTIONS = [field.name for field in fields(Settings) if field.name != "control"]


def make_settings(method: str, options: Mapping[str, Any] | None, all_optima: bool) -> Settings:
    methods = ALL_OPTIMA_METHODS if all_optima else METHODS
    if not isinstance(method, str) or method.lower() not in methods:
        raise unknown("method", method, methods)
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dictionary, as in {{'layers': 2}}, not {options!r}")
    checked = {name: _check(name, value) for name, value in (options or {}).items()}
    settings = methods[method.lower()]
    for name in checked.keys() & _UNUSED.get(settings.control, _OF_LINKEDOPT):
        job = " when it finds all optima" * all_optima
        raise InputError(f"method {method!r} has no use for the setting {name!r}{job}")
    return replace(settings, **checked)


def _check(name: str, value: Any) -> Any:
    if name not in OPTIONS:
        raise unknown("setting", name, OPTIONS)
    if value is None and name in ("layers", "population"):
        return None
    if name in _RANGES:
        return whole_number(name, value, *_RANGES[name])
    if name == "journal":
        return min(real_number("journal (in seconds)", value, 0), 1e300)  # JSON has no infinity
    if name in ("radius", "line_radius"):
        if not (_is_number(value) and 1e-9 <= value <= 0.5):
            raise InputError(f"{name} is a share of the box, from 1e-9 to 0.5, not {value!r}")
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
