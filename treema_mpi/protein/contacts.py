"""Reading predicted contacts and distances: a list of pairs, a matrix or a distogram."""

import os
import re
from typing import Any

import numpy as np

from ..problem import Floats
from .alignments import Line
from .distograms import CONTACT, contacts_in, tells_distances
from .pair_arrays import NUMPY_MARKS, from_arrays, load_json, load_numpy
from .pair_chains import untagged
from .pair_lists import Pairs, read_list
from .residues import MIN_LENGTH
from .sources import MAX_DATA_BYTES, Source, Tell, letters_of, read_bytes, tell_nobody, text_source
from .tables import Column, Table, find_table
from .target import FAR, Distances

WEAK = 0.3  # a list of top pairs that stays below this holds raw scores
_HEADER = re.compile(r'(?i)\W*(PFRMAT|TARGET|AUTHOR|REMARK|METHOD|RMODE|MODEL|PARENT)"?(\s|$)')
_END = re.compile(r"(?i)\W*(END|ENDMDL|MODEL)\b")
_ROW = re.compile(r"\s*(\d|[A-Za-z]{1,3}\W*\d+\W+[A-Za-z]{1,3}\W*\d)")  # 12 40, or A12 A40
_WIDEST_LIST = 13  # columns: i, j, p and CASP's ten distance bins


def read_restraints(
    given: Any, sequence: str, first: int = 1, tell: Tell = tell_nobody
) -> tuple[Floats, Distances | None]:
    """Probabilities above the diagonal of a matrix, NaN where nothing is said; and distances."""
    length, is_file = len(sequence), isinstance(given, str | os.PathLike)
    source = Source(str(given) if is_file else "contacts", "", is_file=True)
    if is_file:
        found = _from_file(source, sequence)
    else:
        found = from_arrays(source, [] if given is None else given, length)
    if isinstance(found, Table) and not found.columns:
        if is_file:
            raise source.fault(None, "it holds no contacts; to fold without any, give no file")
        tell("none")
        return np.full((length, length), np.nan), None
    if isinstance(found, Table):
        found = _from_table(untagged(found), sequence, first)
    scores = np.fmax(found.scores, found.scores.T)
    scores[np.tril_indices(length)] = np.nan
    if found.distances and np.isnan(scores).all():
        scores = contacts_in(found.distances)
        found = found._replace(words=f"{found.words}, summed up to {CONTACT:g} Å for contacts")
    if np.isnan(scores).all():
        raise source.fault(None, f"it holds no contacts ({found.words})")
    if _grow_with_separation(scores):
        raise source.fault(
            None, "these look like distances; give probabilities, or 1 for a contact"
        )
    count = np.isfinite(scores).sum()
    chances, how = _as_probabilities(scores, found, is_file)
    if (distances := found.distances) and not tells_distances(distances):
        distances, how = None, f"{how}, used as contacts alone, for the bins between are empty"
    likely = np.sum(np.triu(chances, FAR) > 0.5)
    tell(f"{count:,} pairs; {found.words}; {how}; {likely} likely at {FAR} or more residues apart")
    return chances, distances


def _from_file(source: Source, sequence: str) -> Table | Pairs:
    data = read_bytes(source.name, MAX_DATA_BYTES)
    if data.startswith(NUMPY_MARKS):
        return from_arrays(source, load_numpy(source, data), len(sequence))
    source = text_source(source.name, data)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', source.text):
        return from_arrays(source, load_json(source), len(sequence))
    table = find_table(source, _first_model(source.all_lines()))
    words = [(line, text.strip()) for line, text in table.above]
    if letters := letters_of([line for line in words if _is_sequence(line[1])]):
        source.check_sequence(letters, sequence)
    return table


def _from_table(table: Table, sequence: str, first: int) -> Pairs:
    pairs = _matrix(table, len(sequence)) or read_list(table, sequence, first)
    return pairs._replace(kind="coupling") if "#>META>" in table.source.text else pairs  # CCMpred


def _first_model(lines: list[Line]) -> list[Line]:
    """Without CASP's headers."""
    kept, begun = [], False
    for line, text in lines:
        if begun and _END.match(text):
            break
        begun |= bool(_ROW.match(text))
        if not (_HEADER.match(text) or text.strip().upper() == "END"):
            kept.append((line, text))
    return kept


def _is_sequence(text: str) -> bool:
    """Any other word is a title."""
    return (text.isalpha() and not text.istitle()) or (text.isupper() and len(text) == 1)


def _matrix(table: Table, length: int) -> Pairs | None:
    """Rows too wide for a list, or a square, that do not start with two residues' numbers."""
    columns, height = table.columns, len(table.lines)
    while len(columns) > 1 and _is_label(columns[0], len(columns) - height):
        columns = columns[1:]
    if sum(column.is_numeric for column in columns) < len(columns) or len(columns) < 4:
        return None
    if {"i", "j"} <= {column.key for column in columns}:
        return None
    i, j = (column.values for column in columns[:2])
    numbered = columns[0].is_whole and columns[1].is_whole and i[0] != j[0]
    square = height == len(columns) and not (numbered and (i[0] * j[0] or height != length))
    wide = len(columns) > _WIDEST_LIST and not (numbered and np.mean(i != j) > 0.9 * (j.max() > 1))
    if not (square or wide):
        return None
    if (height, len(columns)) != (length, length):
        size = f"{height} x {len(columns)}"
        raise table.fault(0, f"the matrix is {size}, but the sequence has {length} residues")
    labels = table.columns[: -len(columns)]
    for label in labels:
        numbers = [int(digits) for digits in re.findall(r"\d{1,9}", " ".join(label.cells))]
        if len(numbers) == length and numbers != sorted(numbers):
            raise table.fault(None, "the matrix's labels are not in the order of the sequence")
    labelled = " with labels" * bool(labels)
    return Pairs(table.numbers(columns, gaps=True), "score", f"a matrix{labelled}")


def _is_label(column: Column, spare: int) -> bool:
    return not column.is_numeric or (spare == 1 and column.counts_rows and len(column.cells) > 4)


def _grow_with_separation(scores: Floats) -> bool:
    """As distances do, in angstroms or nanometres; no predictor thinks less of neighbours."""
    next_door, far = np.diag(scores, 1), scores[np.triu_indices(len(scores), MIN_LENGTH - 1)]
    next_door, far = next_door[next_door > 0], far[far > 0]
    if 2 * len(next_door) < len(scores) or not len(far):
        return False
    return bool(0.3 < np.median(next_door) < np.median(far) and far.max() > 1)


def _have_a_floor(scores: Floats, far: Floats) -> bool:
    """Return whether most scores crowd about a level above 0, as the noise in couplings does.

    Probabilities spread down towards 0. A vague predictor's may not, so a second sign is needed:
    scores that are scaled to end at 1, or neighbours, which always touch, with low scores.
    """
    lower, upper = np.quantile(far, [0.25, 0.75])
    next_door = np.median(np.nan_to_num(np.diag(scores, 1)))
    is_scaled = np.nanmax(scores) == 1
    return bool(0.02 < lower < upper < 2.5 * lower and next_door < 0.5 and (is_scaled or next_door))


def _as_probabilities(scores: Floats, read: Pairs, is_file: bool) -> tuple[Floats, str]:
    """Raw scores, such as CCMpred's, tell only a ranking; give each rank its usual precision."""
    length, low, high = len(scores), np.nanmin(scores), np.nanmax(scores)
    how = f"probabilities {f'from {low:.3g} to' if low < high else 'of'} {high:.3g}"
    if read.kind == "probability" and low >= 0 and 10 < high <= 100:
        scores, how, high = scores / 100, f"percentages from {low:.3g} to {high:.3g}", high / 100
    far = scores[np.triu_indices(length, FAR)]
    given, full = far[np.isfinite(far)], np.isfinite(far).sum() > len(far) / 2
    too_many = given.sum() > 5 * length or (full and np.median(given) > 0.15 and np.ptp(given))
    top_list = is_file and read.kind == "score" and not full and len(set(given)) >= length / 4
    weak = top_list and high < WEAK
    noisy = full and read.kind != "probability" and _have_a_floor(scores, given)
    raw = read.kind == "coupling" or too_many or weak or noisy or high > 1 or low < 0
    if raw and not read.distances:
        ordered = np.sort(given)
        ahead = (
            len(given) - (ordered.searchsorted(scores) + ordered.searchsorted(scores, "right")) / 2
        )
        scores = np.where(np.isfinite(scores), 0.8 / (1 + (ahead / (0.6 * length)) ** 2), np.nan)
        how = f"raw scores from {low:.3g} to {high:.3g}, used by rank"
    if full:  # such a list leaves out only what it rules out
        scores = np.where(np.triu(np.isnan(scores), FAR), 0.0, scores)
    return scores, how
