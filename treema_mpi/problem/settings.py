"""The settings behind `options=`, and the checks of their values."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np

from ..support.errors import InputError, unknown
from ..support.scipy_names import INSTEAD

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
    expensive: int | None = None
    placement: str = "auto"
    on_error: str = "stop"
    retries: int = 0
    journal: float | None = None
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
    # The searchers' constants that an ablation overrides, by "key.field".
    tuning: dict[str, float] = field(default_factory=dict)

    @property
    def core_source(self) -> str:
        """Return the random source that a core draws from."""
        return self.random if self.random_for == "all" else "uniform"

    def batch_multiple(self, nodes: int) -> int:
        """Return what each node's batches should be a multiple of, to keep `width` ranks busy."""
        return max(1, self.width // nodes)


FREE_ON_RESUME = (
    # These do not change which points are evaluated, only how many and how.
    *("max_evals", "target", "placement", "on_error", "journal", "timeout", "ranks_per_evaluation"),
    *("asynchronous", "retries"),  # the run then continues from its records
)

_CHOICES = {
    "core": (
        *("auto", "srtde", "shade", "abc", "gabc", "jde", "sca", "sca-crowding", "hhpso", "none"),
    ),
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
    "retries": (0, 100),
    "samples": (1, 10_000),
    "expensive": (0, 10**18),
}
_SHARES = {"radius": 0.5, "line_radius": 0.5, "elite": 1.0, "restart_below": 1.0}  # and their most
OPTIONS = [each.name for each in fields(Settings) if each.name not in ("control", "tuning")]


def checked(name: str, value: Any) -> Any:
    """Return an option's value, as `Settings` holds it."""
    if name in INSTEAD:
        raise InputError(f"there is no setting {name!r}; in its place write {INSTEAD[name]}")
    if name not in OPTIONS:
        raise unknown("setting", name, OPTIONS)
    if value is None and name in ("layers", "population", "expensive", "journal"):
        return None
    if name == "core" and callable(value):
        return "own"
    if name == "width" and is_auto(value):
        return Settings.width  # until the run knows its evaluators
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


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.lower() == "auto"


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


def checked_timeout(timeout: Any) -> float | None:
    if timeout is not None and not real_number("timeout (in seconds)", timeout, 0):
        raise InputError("timeout must be more than 0 seconds; leave it out for no limit")
    return None if timeout is None else min(float(timeout), 1e300)  # JSON has no infinity


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
