"""The result as the caller gets it. This module imports SciPy's optimizers, which are heavy."""

import json
from typing import Any

import numpy as np
from scipy import optimize

from .json_values import as_json

_FIRST = "message", "success", "fun", "fun_stderr", "params", "x", "stderr", "outputs", "maxcv"
_OF_A_FOLD = "estimated_rmsd", "rmsd", "warning"
_LAST = "nfev", "nfail", "nit", "seed"
_MOST = 30  # entries of a dictionary or an array


class OptimizeResult(optimize.OptimizeResult):
    """SciPy's class, with a shorter print and `to_json`."""

    def to_json(self, **options: Any) -> str:
        """Strict JSON, with null for what is not finite. `options` go to `json.dumps`."""
        return json.dumps(as_json(dict(self)), **options)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickled as SciPy's own, so that it opens without this package; a copy is one too."""
        return optimize.OptimizeResult, (dict(self),)

    def __repr__(self) -> str:
        names = [name for name in (*_FIRST, *_OF_A_FOLD, *_LAST) if name in self]
        if "params" in self and "x" in self:
            names.remove("x")
        lines = {name: _lines(self[name]) for name in names}
        if len(self.get("optima", ())) > 1:
            lines["optima"] = [f"{len(self['optima']):,}, with values", *_lines(self["optima_fun"])]
        lines["also"] = [", ".join(name for name in self if name not in lines)]
        width = max(map(len, lines))
        indent = "\n" + " " * (width + 2)
        return "\n".join(f"{name:>{width}}: {indent.join(own)}" for name, own in lines.items())


def _lines(value: Any) -> list[str]:
    if isinstance(value, dict) and value:
        shown = list(value.items())[:_MOST]
        width = max(len(name) for name, _ in shown)
        lines = [f"{name:{width}} = {item!r}" for name, item in shown]
        return lines + [f"... and {len(value) - _MOST:,} more"] * (len(value) > _MOST)
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=_MOST).split("\n")
    return [str(value)]
