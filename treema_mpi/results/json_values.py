"""Results as JSON."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def as_json(value: Any, non_finite: Callable[[float], Any] = lambda _: None) -> Any:
    """Return a result as strict JSON values, with tables by column."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and np.isfinite(value).all():
            return value.tolist()
        names = value.dtype.names
        value = {name: value[name] for name in names} if names else value.tolist()
    if isinstance(value, dict):
        return {name: as_json(item, non_finite) for name, item in value.items()}
    if isinstance(value, list):
        return [as_json(item, non_finite) for item in value]
    return non_finite(value) if isinstance(value, float) and not math.isfinite(value) else value
