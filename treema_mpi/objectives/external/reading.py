"""Reading what a program wrote: the value of the last place that gives one, or those of all."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...problem.extras import MAX_NAME
from ...support.errors import InputError
from ...support.text import decode
from .labels import Label, nearest_labels
from .numerals import NUMBER, SPOILT, Absent, fields, value_of
from .patterns import Pattern
from .places import Place
from .units import differ_in_scale

SEARCHED_BYTES = 16_000_000  # of a file's end

_ALONE = re.compile(rf"{NUMBER}|{SPOILT}")
_RUN_TOGETHER = re.compile(r"(?=.*\d\.)[-+.\dEeDd*]+")
_TERMINAL_CODES = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b\n]*(?:\a|\x1b\\)|\(B)")


class Unreadable(Exception):
    """The output gives no sure value."""

    def __init__(self, reason: str, may_be_the_points: bool = True) -> None:
        super().__init__(reason)
        self.may_be_the_points = may_be_the_points


class Reading:
    """Where a value is, or `count` values: in `file`, at `label`, or in the group of `pattern`."""

    def __init__(self, file: str, label: Any, pattern: Any, count: int | None = None) -> None:
        if label is not None and pattern is not None:
            raise InputError("give a label or a pattern, not both")
        self.file, self.count = file, count
        place = f"label {label!r}" if pattern is None else f"pattern {pattern!r}"
        self.meaning = f"{'the bare number' if label is pattern is None else place} in {file}"
        self._finder: _Bare | Label | Pattern = _Bare() if label is None else Label(label)
        self.account = ""  # of what was read last, and where
        self._units: set[str] = set()
        self._keeps_codes = False
        if pattern is not None:
            self._finder = Pattern(pattern)
            self._keeps_codes = self._finder.names_escapes

    @property
    def is_bare(self) -> bool:
        return isinstance(self._finder, _Bare)

    def places_in(self, text: str) -> list[Place]:
        """Return the last place, for a program may print a value at each step; or all `count`."""
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
        text = text if self._keeps_codes else _TERMINAL_CODES.sub("", text)
        places = self._finder.all_places(text) if self.count else []
        places = places or [self._finder.last_place(text)]  # which tells why there is none
        values = [place.value for place in places]
        if fault := next((value for value in values if isinstance(value, str)), None):
            raise Unreadable(f"{self.file} {fault}", not isinstance(fault, Absent))
        if self.count and len(values) != self.count:
            hint = " (a label or a pattern picks them out)" * self.is_bare
            raise Unreadable(f"{self.file} has {len(values):,} values, not {self.count:,}{hint}")
        return places

    def value_in(self, text: str) -> Any:
        """Return the value of an evaluation's output, or an array of `count` values."""
        self._check_units(places := self.places_in(text))
        values = [place.value for place in places]
        if self.count:
            self.account = f"{self.count:,} values, from {places[0]} to {places[-1]}"
            return np.array(values)
        self.account = f"{values[0]!r} from {places[0]}"
        return values[0]

    def _check_units(self, places: list[Place]) -> None:
        """End the run if the program changes its unit: no two values could then be compared."""
        for unit in {place.unit for place in places if place.unit} - self._units:
            if other := next((u for u in tuple(self._units) if differ_in_scale(u, unit)), None):
                raise InputError(
                    f"the program writes the value of {self.meaning} both in {other} and in "
                    f"{unit}: have it keep to one unit"
                )
            self._units.add(unit)


def read_labels(readings: Mapping[str, Reading], text: str, outputs: dict[str, float]) -> None:
    """Add these labels' values to `outputs`, and then raise if one of them has none.

    Where a label is absent, the value of a like one is added, as that may be the one meant.
    """
    faults = []
    for name, reading in readings.items():
        try:
            if math.isnan(outputs.setdefault(name, reading.value_in(text))):
                raise Unreadable(f"it gave NaN for {name}")
        except Unreadable as fault:
            faults.append(fault)
            if fault.may_be_the_points:
                outputs[name] = math.nan
            for other in () if fault.may_be_the_points else nearest_labels(name, text):
                with suppress(Unreadable):
                    outputs.setdefault(other[:MAX_NAME], Reading("", other, None).value_in(text))
    if faults:
        raise faults[0]


class _Bare:
    """Finds numbers on lines that hold nothing else."""

    def last_place(self, text: str) -> Place:
        for line in map(str.strip, reversed(text.split("\n"))):
            if _ALONE.fullmatch(line):
                return Place(value_of(line), line)
        reason = "has no line that holds just a number (a label or pattern finds one in text)"
        return Place(Absent(reason))

    def all_places(self, text: str) -> list[Place]:
        places = []
        for line in text.split("\n"):
            cells = fields(re.sub(r"[,;\[\]]", " ", line))
            if all(_ALONE.fullmatch(cell) or _RUN_TOGETHER.fullmatch(cell) for cell in cells):
                places += [Place(value_of(cell), line) for cell in cells]
        return places


def end_of(path: str, most: int = SEARCHED_BYTES) -> str:
    """The file's text, or the whole lines of its last `most` bytes."""
    with open(path, "rb") as file:
        if cut := max(0, os.fstat(file.fileno()).st_size - most):
            file.seek(cut)
        raw = file.read()
    return decode(raw.partition(b"\n")[2] if cut else raw)
