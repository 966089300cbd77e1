"""Lists of residue pairs: which columns hold the residues, and which what is predicted of them."""

import re
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats, Ints
from .distograms import CONTACT, are_distributions, distogram
from .residues import AMINO_ACIDS
from .structures import one_letter
from .tables import Column, Table
from .target import Distances

UNSCORED = 0.9  # the probability of a contact that is listed without one
LOOSEST_BOUND = 10.0  # of a distance that still counts as a contact

_PAIRED = {("i", "j"), ("1", "2"), ("0", "1"), ("a", "b"), ("x", "y")}
_NAMED_PAIRS = {("row", "col"), ("row", "column"), ("source", "target"), ("from", "to")}
_CHAIN = re.compile(r"chain|segment")
_NO_RESIDUE = re.compile(r"chain|segment|model|atom|^[dpv]\d|dist|^unnamed")
_MEANINGS = {  # of headings. Of those that a table has, the first counts.
    "probability": r"p|p?(contact)?prob.*|.*prob(ability)?|pcontact|chance|conf(idence)?|precision",
    "coupling": r"cn|di|ec|.*apc.*|couplings?|(s|z|raw|dca)sco(re)?",
    "score": r".*sco(re)?s?|value|weight|strength|(is)?contact",
    "raw": r"fn|mi",
    "distance": r"d|.*dist.*|d?(angstroms?|nm)",
    "cost": r"[pe]val(ue)?|energy|error|pae",
}
_BOUNDS = re.compile(
    r"d?(1|2|min|max|low(er)?|high|upp?(er)?)(dist.*|bound)?|dist.*(min|max)|[lu]b"
)
_IDLE = re.compile(r"|rank|n|no|id|x|index|unnamed\d+|.*sep(aration)?|seqdist")


class Pairs(NamedTuple):
    scores: Floats  # (residues, residues); NaN where nothing is said
    kind: str  # "probability", "coupling", or "score" if the file does not say which
    words: str  # for what was read
    distances: Distances | None = None


def read_list(table: Table, sequence: str, first: int) -> Pairs:
    """`first` is the number that the list gives the first residue."""
    residues, is_headed = _residue_columns(table)
    pairs = _positions(table, residues, sequence, first)
    has_letters = _check_words(table, pairs, sequence, first, is_headed)
    rest = [c for c in table.columns if c.is_numeric and c not in residues]
    rest = [c for c in rest if c.place > residues[1].place or (is_headed and c.heading)]
    words = f"residues in columns {residues[0]} and {residues[1]}, numbered from {first}"
    square = len(sequence), len(sequence)
    chosen: Column | None
    if bins := _bins(table, rest):
        chances = np.zeros((*square, len(bins)))
        chances[*pairs.T] = table.numbers(bins)
        distances, of_bins = distogram(table.source, chances, _edges(table, bins))
        if not (rest := [column for column in rest if column not in bins][:1]):
            return Pairs(np.full(square, np.nan), "probability", f"{words}; {of_bins}", distances)
        kept, chosen, kind = np.ones(len(pairs), bool), rest[0], "probability"
        words += f"; {of_bins.partition(',')[0]}"
    else:
        distances, (kept, rest) = None, _within_bounds(table, rest)
        chosen, kind = _score_column(table, rest, is_headed, has_letters)
    if not kept.all():
        words += f"; left out {np.sum(~kept):,} rows whose bounds are no contact's"
    values = table.numbers([chosen])[:, 0] if chosen else np.full(len(pairs), UNSCORED)
    if chosen and not is_headed and _fall_like_distances(values):
        raise _distances_refused(table, chosen)
    scores = np.full(square, np.nan)
    np.fmax.at(scores, tuple(pairs[kept].T), values[kept])
    return Pairs(scores, kind, words + f"; column {chosen}" * bool(chosen), distances)


def _residue_columns(table: Table) -> tuple[list[Column], bool]:
    """And whether their headings told them."""
    numeric = [column for column in table.columns if column.is_numeric]
    named = [c for c in numeric if c.key and not _NO_RESIDUE.search(c.key)]
    for a, b in combinations(named, 2):
        differ = [pair for pair in zip(a.key, b.key, strict=False) if pair[0] != pair[1]]
        twins = len(a.key) == len(b.key) and len(differ) == 1 and tuple(sorted(*differ)) in _PAIRED
        if (twins or (a.key, b.key) in _NAMED_PAIRS) and not (a.values % 1 > 0).any():
            return [a, b], True
    if len(numeric) < 2:
        raise table.fault(0, "expected two residues' numbers, and a probability")
    if len(numeric) > 2 and _may_be_residues(*numeric[:3]):
        if numeric[0].counts_rows or (numeric[1].heading and _IDLE.fullmatch(numeric[0].key)):
            return numeric[1:3], False
        if len(numeric) > 3:
            fix = "head the residues' columns i and j, and the probability's p"
            raise table.fault(0, f"any of three columns may hold the residues' numbers: {fix}")
    return numeric[:2], False


def _may_be_residues(*columns: Column) -> bool:
    """The third too: it is no bound, and no 1 or 0 for a contact."""
    third = columns[2].values
    return all(column.is_whole for column in columns) and third.max() > 1 and bool(np.ptp(third))


def _positions(table: Table, columns: list[Column], sequence: str, first: int) -> Ints:
    """Shape (rows, 2), counting from 0."""
    numbers, last = table.numbers(columns), first + len(sequence) - 1
    for row, k in np.argwhere((numbers % 1 > 0) | (numbers < first) | (numbers > last)):
        problem = f"there is no residue {numbers[row, k]:g}: they are numbered from {first} to "
        fix = "If the list counts from another number, give it as --first-residue (first_residue)"
        raise table.fault(row, f"{problem}{last}. {fix}")
    return numbers.astype(np.int64) - first


def _check_words(table: Table, pairs: Ints, sequence: str, first: int, is_headed: bool) -> bool:
    """Chains must be one, and amino acids the sequence's. True if the list has no other words."""
    chains = {cell for c in table.columns if _CHAIN.search(c.key) for cell in c.cells}
    if len(chains) > 1:
        raise table.fault(None, f"it has the chains {sorted(chains)[:4]}, but a run folds one")
    columns = [c for c in table.columns if not c.is_numeric and not _CHAIN.search(c.key)]
    ours = np.array(list(sequence))[pairs.T]
    for column in columns:
        names = {cell: one_letter(re.sub(r"[\d_]", "", cell)) for cell in set(column.cells)}
        kinds = set(names.values())
        if not kinds <= set(AMINO_ACIDS + "X-") and not is_headed and column.place > 1:
            if column is not table.columns[-1] or len(table.columns) == 3:
                raise table.fault(0, f"expected numbers, not {column.cells[0][:60]!r}")
        elif kinds <= set(AMINO_ACIDS + "X") and len(kinds) > 1 and not column.key.startswith("ss"):
            theirs = np.array([names[cell] for cell in column.cells])
            wrong = (theirs != ours) & (theirs != "X")
            side = wrong.sum(axis=1).argmin()
            for row in np.flatnonzero(wrong[side]):
                raise table.fault(
                    row,
                    f"residue {pairs[row, side] + first} is {theirs[row]} here, but "
                    f"{ours[side, row]} in the sequence. Check --first-residue (first_residue)",
                )
    return [column.place for column in columns] == [2, 4]


def _bins(table: Table, rest: list[Column]) -> list[Column]:
    """The columns that add up to 1. CASP has the probability of a contact before them."""
    for bins in (rest[1:], rest) if len(rest) == 11 else (rest, rest[1:]):
        if bins and are_distributions(np.column_stack([column.values for column in bins])):
            return bins
    if len(rest) >= 10 and not any(column.heading for column in rest):
        sums = np.abs(np.cumsum(table.numbers(rest)[:, ::-1], axis=1)[:, -2:] - 1).min(axis=1)
        if np.median(sums) < 0.05:
            raise table.fault(sums.argmax(), "its bins of distance do not add up to 1")
    return []


def _edges(table: Table, bins: list[Column]) -> Any:
    """From headings such as 4-6, or from a remark's list such as [0,4,6,inf]."""
    ranges = [re.search(r"([\d.]+)\s*(?:-|_|,|to)\s*\d+", column.heading) for column in bins[1:-1]]
    if all(ranges):
        limits = [re.findall(r"\d+(?:\.\d+)?", column.heading)[-2:] for column in bins[1:-1]]
        return np.array([limits[0][0], *(pair[-1] for pair in limits)], float)
    for _, text in table.above:
        if listed := re.search(r"\[((?:\d+(?:\.\d+)?,\s*){4,})inf\]", text):
            return np.array([*listed[1].split(",")[:-1], "inf"], float)
    return None


def _within_bounds(table: Table, rest: list[Column]) -> tuple[Any, list[Column]]:
    """CASP RR's two bounds on the distance: the rows of contacts, and the other columns."""
    bounds = [column for column in rest if _BOUNDS.fullmatch(column.key)]
    if len(bounds := bounds if len(bounds) == 2 else rest[:2]) == 2:
        lower, upper = (column.values for column in bounds)
        is_probability = ((lower > 0) & (lower <= 1)).any() or _meaning(bounds[0]) == "probability"
        if (upper > np.maximum(lower, 2)).all() and (lower >= 0).all() and not is_probability:
            kept = (lower < CONTACT) & (upper <= LOOSEST_BOUND)
            return kept, [column for column in rest if column not in bounds]
    return np.ones(len(table.lines), bool), rest


def _meaning(column: Column) -> str | None:
    fitting = (name for name, words in _MEANINGS.items() if re.fullmatch(words, column.key))
    return None if _IDLE.fullmatch(column.key) else next(fitting, None)


def _score_column(
    table: Table, rest: list[Column], is_headed: bool, has_letters: bool
) -> tuple[Column | None, str]:
    for meaning in _MEANINGS:
        if found := [column for column in rest if _meaning(column) == meaning]:
            if meaning == "distance":
                raise _distances_refused(table, found[0])
            if meaning == "cost":
                fix = "give probabilities, or scores that are higher for likelier pairs"
                raise table.fault(None, f"column {found[0]} is lower for likelier pairs: {fix}")
            rest, is_headed = found[: 1 if meaning in ("coupling", "raw") else None], True
            break
    else:
        meaning = "score"
        rest = [c for c in rest if not (c.heading and _IDLE.fullmatch(c.key))]
        if has_letters and len(rest) == 2 and not is_headed:  # plmc, EVfold and FreeContact
            return rest[1], "coupling"
    if is_headed and len(rest) > 1:
        names = ", ".join(map(str, rest[:6]))
        raise table.fault(None, f"any of the columns {names} may be the score: head only one p")
    if not rest:
        return None, "probability"
    return rest[0], "coupling" if meaning == "raw" else meaning


def _fall_like_distances(values: Floats) -> bool:
    """Scores that large come sorted, with the best first."""
    return bool(values.min() > 2 and np.median(values) > 3 and (np.diff(values) > 0).any())


def _distances_refused(table: Table, column: Column) -> Exception:
    fix = f"list the pairs within {CONTACT:g} Å alone, or head a column of scores i j score"
    return table.fault(None, f"the numbers in column {column} look like distances: {fix}")
