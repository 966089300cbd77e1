"""Telling a misspelt name in a formula from an output that some points lack."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..call.request import Request
from ..problem import Floats
from ..problem.extras import unpacked
from ..problem.outcomes import trimmed
from ..support.errors import InputError
from ..support.wording import listed
from .external.program import Program

if TYPE_CHECKING:  # ranks that only evaluate do without the engine, and so without numba
    from ..engine.search import Search

ALIKE = 0.7  # difflib's ratio, from which one name may be meant for another
FEWEST_EVALUATIONS = 10  # before an output that none has given counts as unknown


def nearest(name: str, names: Iterable[str]) -> str | None:
    folded = {each.lower(): each for each in names}
    return next(map(folded.get, difflib.get_close_matches(name.lower(), folded, 1, ALIKE)), None)


class Spelling:
    """It looks at evaluations until each name in the formulas has been an output once."""

    def __init__(self, request: Request) -> None:
        self._request, self._wanted = request, request.wanted_outputs
        self.unseen = list(self._wanted)
        self._others: dict[str, None] = {}  # the outputs that no formula uses
        self._rows = 0  # of the archive, that it has seen
        self._has_looked = not request.formulas

    @property
    def is_done(self) -> bool:
        return self._has_looked and not self.unseen

    @cached_property
    def _words(self) -> set[str]:
        """Return the words in a program's templates, or in the strings of a function's code."""
        if isinstance(fun := self._request.fun, Program):
            texts = [text for text, _ in fun._command.templates.values()]
        else:
            code = getattr(fun, "__code__", None) or getattr(type(fun).__call__, "__code__", None)
            texts = [repr(code.co_consts)] if code else []
        return {word for text in texts for word in re.findall(r"\w+", text)}

    def see(self, x: Floats, record: Floats) -> None:
        self.see_outputs(x, float(record[0]), unpacked(record))

    def see_outputs(self, x: Floats, value: float, outputs: Mapping[str, float]) -> None:
        """Raise if a name is absent, and a like one is there or the job spells out the others."""
        if not outputs and not math.isfinite(value):  # a failure shows nothing
            return
        self._refuse_namesakes(x, outputs)
        self._others |= dict.fromkeys(name for name in outputs if name not in self._wanted)
        self.unseen, self._has_looked = [n for n in self.unseen if n not in outputs], True
        for name in self.unseen:
            is_left_out = not outputs or (outputs.keys() <= self._words and name not in self._words)
            if is_left_out or nearest(name, [*self._others, *self._request.labels]):
                raise self._refusal(name)

    def see_search(self, search: "Search") -> None:
        """Look at the root's new evaluations. Raise if the first few have never had a name."""
        new, self._rows = search.archive.evaluations(self._rows), len(search.archive)
        points = self._request.space.decode(np.vstack([new.points, search.best.point]))
        records = list(map(trimmed, [*new.records, search.best.outputs]))
        # Those with most outputs come first, since others may have failed halfway.
        for row in sorted(range(len(records)), key=lambda row: -len(records[row])):
            if len(records[row]):
                self.see(points[row], records[row])
        if self._has_looked and self.unseen and search.budget.spent >= FEWEST_EVALUATIONS:
            raise self._refusal(self.unseen[0])

    def _refusal(self, name: str) -> InputError:
        text = next(each.text for each in self._request.formulas if name in each.outputs)
        given = [each for each in self._wanted if each not in self.unseen]
        names = [*self._others, *given, *self._request.labels]
        near = nearest(name, names)
        hint = f"Did you mean {near!r}?" if near else f"There are {listed(names, 30)}."
        return InputError(
            f"unknown name {name!r} in the formula {text!r}. {hint} If it is an output that only "
            "some points have, let the others give NaN for it"
        )

    def _refuse_namesakes(self, x: Floats, outputs: Mapping[str, float]) -> None:
        """An output may repeat a variable, but a formula cannot tell two meanings apart."""
        numbers = self._request.numbers(x)
        for formula in self._request.formulas:
            for name in formula.constants & outputs.keys():
                raise InputError(
                    f"{name} in {formula.text!r} is both a constant and an output: write `{name}` "
                    "for the output, or the constant's digits"
                )
            for name in formula.columns.keys() & outputs.keys():
                if abs(outputs[name] - (own := numbers[formula.columns[name]])) > 1e-3 * abs(own):
                    raise InputError(
                        f"{name} in {formula.text!r} is both a variable and an output with another "
                        "value: rename one"
                    )
