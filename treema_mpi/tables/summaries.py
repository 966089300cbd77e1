"""Rows of a table that hold statistics of its other rows, such as a mean and a deviation."""

import re
from collections import Counter
from decimal import Decimal

import numpy as np

from ..problem import Floats
from .cells import Row, number

LAST_ROWS = 15  # in which the statistics of the whole table may stand
LONGEST_GROUP = 200  # rows, above a subtotal
MOST_COLUMNS = 10  # that are checked
FEWEST_ROWS = 5  # with fewer, a row that has no label may equal their mean by chance

_CLEAR = re.compile(
    r"(grand|sub)?totals?|summe?|mean|average|avg|median|mittelwert|variance|count"
    r"|(st|std|standard)(dev|deviation|err|error)[sp]?"
)
_DOUBTFUL = re.compile(r"sd|std|se|sem|n|min(imum)?|max(imum)?|var|cv|rsd|range|\d\d%")  # or a name


def summaries(rows: list[Row]) -> dict[int, str]:
    """Return the label of each such row, by its place among the rows.

    A word that can mean nothing else is believed, unless other rows have it too. Any other row
    must hold the right numbers, and be labelled or stand apart at the end.
    """
    labels = [_label(cells) for _, cells in rows]
    counts, found, start = Counter(labels), dict[int, str](), 0
    for place, ((line, cells), label) in enumerate(zip(rows, labels, strict=True)):
        word, is_late = _word(label), place >= len(rows) - LAST_ROWS
        follows = place - 1 in found
        is_known = bool(_CLEAR.fullmatch(word) or _DOUBTFUL.fullmatch(word))
        is_placed = label == cells[0].strip() or follows or place == len(rows) - 1
        if is_known and counts[label] == 1 and is_placed and (follows or _CLEAR.fullmatch(word)):
            found[place] = label
        elif is_known or is_late:
            is_apart = label or follows or not cells[0].strip() or line > rows[place - 1][0] + 1
            firsts = {0} if is_late else set()
            firsts |= {start} if is_known and place - start <= LONGEST_GROUP else set()
            for first in firsts if is_apart else ():
                above = [rows[k][1] for k in range(first, place) if k not in found]
                if _sums_up(cells, above, is_known):
                    found[place] = label
        if follows and place not in found:
            start = place
    return found


def _label(cells: list[str]) -> str:
    return next((cell.strip() for cell in cells if cell.strip() and number(cell) is None), "")


def _word(label: str) -> str:
    """Return the same for `Std. Dev.:` as for `stddev`, and for `Mean (n=12)` as for `mean`."""
    return re.sub(r"[(\[±].*|^%|[\s.:_-]", "", label.lower())


def _sums_up(cells: list[str], above: list[list[str]], is_known: bool) -> bool:
    """Tell whether the numbers are one statistic of the columns above, in all the digits shown."""
    if len(above) < (2 if is_known else FEWEST_ROWS):
        return False
    columns = [j for j, cell in enumerate(cells[: len(above[0])]) if number(cell) is not None]
    matches = []
    for j in columns[:MOST_COLUMNS]:
        values = np.array([number(row[j]) for row in above], float)
        values, shown = values[np.isfinite(values)], number(cells[j]) or 0.0
        if len(values) > 1 and np.ptp(values) and np.isfinite(shown):
            digits = Decimal(cells[j].replace(",", ".").replace("\u2212", "-")).as_tuple().exponent
            slack = 0.5 * 10.0 ** min(int(digits), 300) + 1e-12 * abs(shown)
            if not (own := abs(_statistics(values, is_known) - shown) <= slack).any():
                return False
            matches.append(own)
    return len(matches) >= 2 - is_known and bool(np.all(matches, axis=0).any())


@np.errstate(all="ignore")
def _statistics(values: Floats, is_known: bool) -> Floats:
    """Return those that an observation is unlikely to equal, and for a known label others too."""
    deviation, count = values.std(ddof=1), len(values)
    usual = [values.mean(), values.sum(), deviation, values.std(), deviation / count**0.5]
    others = [*np.percentile(values, [0, 25, 50, 75, 100]), np.ptp(values), deviation**2, count]
    return np.array(usual + others * is_known)
