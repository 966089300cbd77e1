"""Noticing that a resumed run's objective is another, and keeping stale values from its answer."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..notices import say, warn
from ..objectives.fingerprint import Digests, differences, listed
from ..problem import Floats
from ..result import Result
from . import layout
from .files import Damaged, read_sealed, replace_file, sealed
from .reading import read_result

PATIENCE = 0.25  # of the budget that is left, for the search to beat the inherited best
TOLERANCE = 1e-9  # relative; mended code may round otherwise
NOISE_FACTOR = 100  # a best value is a lucky one, and three repeats may happen to lie close


class ChangeCheck:
    """A change is suspect until a new value beats the inherited best, or that is confirmed."""

    def __init__(self, folder: Path, digests: Digests, resumed: bool) -> None:
        self._folder, self._digests = folder, digests
        self._changed: list[str] = []
        self._inherited: Result = {}
        if not resumed:
            self.settle(digests)
            return
        with suppress(Damaged):  # an older release kept no fingerprint
            self._changed = differences(digests, read_sealed(folder / layout.OBJECTIVE)["digests"])
        if self._changed:
            warn(
                f"{listed(self._changed)} changed since {folder} was written. Its values are kept, "
                "so the objective must still give them"
            )
            if (inherited := read_result(folder))["nfev"] > inherited["nfail"]:
                self._inherited = inherited

    @property
    def is_suspect(self) -> bool:
        return bool(self._inherited)

    def settle(self, digests: Digests) -> None:
        """Store the fingerprint, less what the objective changes itself, such as a counter."""
        self._digests = dict(self._digests.items() & digests.items())
        if not self.is_suspect:
            content = sealed({"digests": dict(sorted(self._digests.items()))})
            replace_file(self._folder / layout.OBJECTIVE, content)

    def review(
        self,
        result: Result,
        sign: float,
        budget: int,
        measure: Callable[[Floats], tuple[float, float]],
    ) -> None:
        """`measure` gives a point's value and violation. Raises if the stored ones are stale."""
        old = self._inherited
        if (result.get("maxcv", 0), sign * result["fun"]) < (
            old.get("maxcv", 0),
            sign * old["fun"],
        ):
            self._inherited = {}
        elif (
            any(name.startswith(("args[", "the number of args")) for name in self._changed)
            or result["reason"] != "running"
            or result["nfev"] >= old["nfev"] + PATIENCE * (budget - old["nfev"])
        ):
            self._confirm(old, measure)
            self._inherited = {}

    def _confirm(self, old: Result, measure: Callable[[Floats], tuple[float, float]]) -> None:
        say("evaluating the stored best point again, outside the budget, to see if it still holds")
        stored = np.array([old["fun"], old.get("maxcv", 0.0)])
        first = np.r_[old["history"]["fun"][:1], old["fun"]]
        slack = TOLERANCE * abs(first[np.isfinite(first)]).max(initial=0.0)
        repeats = [measure(old["x"])]
        with np.errstate(all="ignore"):
            if np.isclose(repeats[0], stored, TOLERANCE, slack, equal_nan=True).all():
                return
        repeats += [measure(old["x"]), measure(old["x"])]
        with np.errstate(all="ignore"):
            noise = NOISE_FACTOR * np.ptp(repeats, axis=0)
            if (abs(repeats[0] - stored) <= slack + noise).all():
                warn("the objective is noisy, so a small change in it cannot be ruled out")
                return
        value, violation = repeats[0]
        breach = f" and a violation of {violation:.3g}" * (not math.isclose(violation, stored[1]))
        raise InputError(
            f"cannot resume {self._folder}: {listed(self._changed)} changed, and its best point "
            f"x = {old['x'].tolist()} now gives {value:.12g}{breach}, not {old['fun']:.12g}. "
            "Undo the change, or choose another folder"
        )
