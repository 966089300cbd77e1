"""Reading predicted contacts: CASP RR, lists of `i j p`, or a matrix."""

import os
import re
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem import Floats
from ..text import read_text
from .sources import Line, Source, letters_of
from .target import FAR

HEADERS = "PFRMAT", "TARGET", "AUTHOR", "REMARK", "METHOD", "RMODE", "MODEL", "PARENT"
UNSCORED = 0.9  # the probability of a contact that is listed without one
_WIDEST_LIST = 13  # columns: i, j, p and CASP's ten distance bins

Row = tuple[int, list[float]]  # a line's number, and the numbers on it


def read_contacts(given: Any, sequence: str) -> Floats:
    """Probabilities above the diagonal of a matrix, and NaN where nothing is said."""
    length = len(sequence)
    if given is None:
        return np.full((length, length), np.nan)
    if isinstance(given, str | os.PathLike):
        source = Source(str(given), read_text(given), is_file=True)
        if not (rows := _rows(source, sequence)):
            raise source.fault(None, "it holds no contacts; to fold without any, give no file")
    else:
        source, rows = _as_rows(given)
    for line, numbers in rows:
        if len(numbers) != len(rows[0][1]):
            expected = f"line {rows[0][0]} has {len(rows[0][1])}"
            raise source.fault(line, f"it has {len(numbers)} numbers, but {expected}")
        if not np.isfinite(numbers).all():
            raise source.fault(line, "every number must be finite")
    scores = _matrix(source, rows, length) if _is_matrix(rows) else _listed(source, rows, length)
    scores = np.fmax(scores, scores.T)
    scores[np.tril_indices(length)] = np.nan
    return _as_probabilities(scores)


def _as_rows(given: Any) -> tuple[Source, list[Row]]:
    try:
        table = np.array(given, float)
    except (TypeError, ValueError):
        table = np.zeros(1)
    if table.ndim != 2 and table.size:
        raise InputError("contacts must be a file's path, rows of (i, j, p) or a square matrix")
    return Source("contacts", "", is_file=True), list(enumerate(table.tolist(), start=1))


def _rows(source: Source, sequence: str) -> list[Row]:
    rows: list[Row] = []
    spelled: list[Line] = []
    for line, text in source.lines():
        if not (words := _words(text)):
            continue
        keyword = words[0].upper()
        if rows and keyword in ("END", "ENDMDL", "MODEL"):  # only the first model is read
            break
        try:
            rows.append((line, [float(word) for word in words]))
        except ValueError:
            if rows or keyword[0].isdigit():
                raise source.fault(line, f"expected numbers, not {text.strip()[:60]!r}") from None
            lone = len(words) == 1 and text.strip().isalpha() and not words[0].istitle()
            if lone and keyword not in (*HEADERS, "END"):
                spelled.append((line, keyword))  # anything else is a header or a title
    if spelled:
        source.check_sequence(letters_of(spelled), sequence)
    return rows


def _words(text: str) -> list[str]:
    """A comma is a decimal point where something else parts the columns."""
    text = text.partition("#")[0].replace('"', "").strip()
    if re.search(r"[^,\s][;\s]+[^,\s]", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return re.findall(r"[^\s,;]+", text)


def _is_matrix(rows: list[Row]) -> bool:
    """Rows too wide for a list, or a square that does not start with two residues' numbers."""
    if not rows or len(first := rows[0][1]) < 2:
        return False
    numbered = all(n.is_integer() for _, row in rows for n in row[:2]) and first[0] != first[1]
    square = len(rows) == len(first) > 3 and not (numbered and min(first[:2]) >= 1)
    return square or (len(first) > _WIDEST_LIST and not (numbered and max(first[:2]) > 1))


def _matrix(source: Source, rows: list[Row], length: int) -> Floats:
    matrix = np.array([numbers for _, numbers in rows])
    if matrix.shape != (length, length):
        size = " x ".join(map(str, matrix.shape))
        raise source.fault(
            rows[0][0], f"the matrix is {size}, but the sequence has {length} residues"
        )
    if 3 < np.median(np.diag(matrix, 1)) < np.median(matrix):
        raise source.fault(
            None, "these look like distances; give probabilities, or 1 for a contact"
        )
    return matrix


def _listed(source: Source, rows: list[Row], length: int) -> Floats:
    scores = np.full((length, length), np.nan)
    for line, numbers in rows:
        if len(numbers) < 2:
            raise source.fault(line, "expected two residues' numbers, and a probability")
        for number in numbers[:2]:
            if not (number.is_integer() and 1 <= number <= length):
                raise source.fault(
                    line, f"there is no residue {number:g}: they are numbered from 1 to {length}"
                )
        i, j, rest = int(numbers[0]) - 1, int(numbers[1]) - 1, numbers[2:]
        if len(rest) in (2, 3) and rest[1] > max(rest[0], 2):  # RR's bounds on the distance
            if rest[0] >= 8:
                continue
            rest = rest[2:]
        scores[i, j] = np.fmax(scores[i, j], rest[0] if rest else UNSCORED)
    return scores


def _as_probabilities(scores: Floats) -> Floats:
    """Raw scores, such as CCMpred's, tell only a ranking; give each rank its usual precision."""
    length = len(scores)
    far = scores[np.triu_indices(length, FAR)]
    given, full = far[np.isfinite(far)], np.isfinite(far).sum() > len(far) / 2
    too_many = given.sum() > 5 * length or (full and np.median(given) > 0.15 and np.ptp(given))
    if too_many or (scores > 1).any() or (scores < 0).any():
        ordered = np.sort(given)
        ahead = (
            len(given) - (ordered.searchsorted(scores) + ordered.searchsorted(scores, "right")) / 2
        )
        scores = np.where(np.isfinite(scores), 0.8 / (1 + (ahead / (0.6 * length)) ** 2), np.nan)
    if full:  # such a list leaves out only what it rules out
        scores = np.where(np.triu(np.isnan(scores), FAR), 0.0, scores)
    return scores
