"""The places where an output gives a value, and the choice among those that have the label."""

from collections.abc import Sequence
from typing import NamedTuple

from .names import Match, Name
from .numerals import Absent, Value
from .units import measures_effort


class Place(NamedTuple):
    """A value, or the reason why there is none, with how the program wrote it."""

    value: Value
    line: str = ""
    unit: str = ""
    name: Name = Name()
    separator: str = ""  # "=", ":" or " "; none in a table, JSON or the like
    is_progress: bool = False  # whether other numbers come first, as in a line for each step
    is_indexed: bool = False  # whether those may tell a part or a position
    is_final: bool = False  # whether the program calls it so
    column: int = 0  # of a table, counted from 1

    def __str__(self) -> str:
        line = " ".join(self.line.split())
        quoted = repr(line if len(line) <= 100 else f"{line[:60]} ... {line[-35:]}")
        return f"column {self.column} of {quoted}" if self.column else quoted


def last_of(places: Sequence[Place]) -> Place:
    """Return the last place, with no value if an earlier one may be the one that is meant."""
    last = places[-1]
    if isinstance(last.value, str):
        return last
    for earlier in reversed(places):
        if isinstance(earlier.value, float) and _disagree(earlier, last):
            advice = "add to the label what marks the one you mean, or give a pattern"
            return Place(Absent(f"has both {earlier} and {last}, which differ in form: {advice}"))
    return last


def _disagree(earlier: Place, last: Place) -> bool:
    if last.name.match < Match.EXACT and earlier.name != last.name:
        return True
    if last.is_final:
        return False
    if last.is_indexed and earlier.separator and not earlier.is_progress:  # as in wing=2 drag=20
        return True
    if earlier.unit != last.unit and (measures_effort(last.unit) or (earlier.unit and last.unit)):
        return True
    return len({earlier.separator, last.separator} - {""}) == 2 and not earlier.is_progress
