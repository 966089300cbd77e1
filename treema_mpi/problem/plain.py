"""Other libraries' numbers, in a form that NumPy can convert."""

import math
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Return the value with torch's tensors as arrays, and pandas' missing values as NaN."""
    if isinstance(value, float):
        return value
    kind = type(value)
    if kind is np.ndarray:
        return plain(value.tolist()) if value.dtype.kind == "O" else value
    if kind is list or kind is tuple:
        return kind(map(plain, value))
    if hasattr(kind, "requires_grad"):  # NumPy refuses a gradient, a GPU's memory and bfloat16
        return np.array(value.tolist())
    if not kind.__module__.startswith("pandas"):
        return value
    if hasattr(kind, "__len__"):
        return plain(np.asarray(value))
    return math.nan if kind.__name__ == "NAType" else value
