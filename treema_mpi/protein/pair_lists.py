"""Reading a list of residue pairs, with a score or bins of distance for each."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats, Ints
from .distograms import CONTACT, are_distributions, distogram
from .pair_chains import check_chains, is_chain
from .pair_columns import bound_columns, residue_columns, score_column
from .residues import AMINO_ACIDS
from .structures import one_letter
from .tables import Column, Table
from .target import Distances

UNSCORED = 0.9  # the probability of a contact that is listed without one
LOOSEST_BOUND = 10.0  # of a distance that still counts as a contact
_OF_A_RESIDUE = re.compile(r"(?!ss)(|[ij].*|.*[ij12ab]|.*(aa|res).*)")


class Pairs(NamedTuple):
    scores: Floats  # (residues, residues); NaN where nothing is said
    kind: str  # "probability", "coupling", "RR", or "score" if the file does not say which
    words: str  # for what was read
    distances: Distances | None = None


def read_list(table: Table, sequence: str, first: int) -> Pairs:
    """`first` is the number that the list gives the first residue."""
    residues, is_headed = residue_columns(table)
    pairs = _positions(table, residues, sequence, first)
    check_chains(table, pairs, sequence)
    _check_words(table, pairs, sequence, first, is_headed)
    rest = [c for c in table.columns if c.is_numeric and c not in residues]
    rest = [c for c in rest if c.place > residues[1].place or (is_headed and c.heading)]
    words = f"residues in columns {residues[0]} and {residues[1]}, numbered from {first}"
    scores, kept, distances = np.full((len(sequence),) * 2, np.nan), np.ones(len(pairs), bool), None
    chosen: Column | None
    if bins := _bins(table, rest):
        chances = np.zeros((*scores.shape, len(bins)))
        chances[*pairs.T] = table.numbers(bins)
        distances, of_bins = distogram(table.source, chances, _edges(table, bins))
        chosen, kind, words = rest[0], "probability", f"{words}; {of_bins}"
        if len(rest) == len(bins):
            return Pairs(scores, kind, words, distances)
    elif not is_headed and [column.place for column in residues + rest] == [1, 3, 5, 6]:
        chosen, kind = rest[1], "coupling"  # plmc, EVfold and FreeContact
    else:
        bounds = bound_columns(rest)
        chosen, kind = score_column(table, [c for c in rest if c not in bounds], is_headed)
        if bounds:
            kept = (bounds[0].values < CONTACT) & (bounds[1].values <= LOOSEST_BOUND)
            kind = kind.replace("score", "RR")
    if not kept.all():
        words += f"; left out {np.sum(~kept):,} rows whose bounds are no contact's"
    values = table.numbers([chosen])[:, 0] if chosen else np.full(len(pairs), UNSCORED)
    np.fmax.at(scores, tuple(pairs[kept].T), values[kept])
    words += f"; scores in column {chosen}" if chosen else "; no scores"
    return Pairs(scores, kind, words, distances)


def _positions(table: Table, columns: list[Column], sequence: str, first: int) -> Ints:
    """Shape (rows, 2), counting from 0."""
    numbers, last = table.numbers(columns), first + len(sequence) - 1
    for row, k in np.argwhere((numbers % 1 > 0) | (numbers < first) | (numbers > last)):
        problem = f"there is no residue {numbers[row, k]:g}: they are numbered from {first} to "
        fix = "If the list counts from another number, give it as --first-residue (first_residue)"
        raise table.fault(row, f"{problem}{last}. {fix}")
    return numbers.astype(np.int64) - first


def _check_words(table: Table, pairs: Ints, sequence: str, first: int, is_headed: bool) -> None:
    """Refuse amino acids that are not the sequence's, and other words among the numbers."""
    columns = [c for c in (*table.tags, *table.columns) if not c.is_numeric and not is_chain(c)]
    ours = np.array(list(sequence))[pairs.T]
    for column in columns:
        names = {cell: one_letter(re.sub(r"[\d_]", "", cell)) for cell in set(column.cells)}
        kinds = set(names.values())
        may_be_chain = column in table.tags or len(table.columns) > 3
        if may_be_chain and len(names) == len(column.cells[0]) == 1:
            continue
        if not kinds <= set(AMINO_ACIDS + "X-") and not is_headed and column.place > 1:
            if column is not table.columns[-1] or len(table.columns) == 3:
                raise table.fault(0, f"expected numbers, not {column.cells[0][:60]!r}")
        elif (
            kinds <= set(AMINO_ACIDS + "X")
            and len(kinds) > 1
            and _OF_A_RESIDUE.fullmatch(column.key)
        ):
            theirs = np.array([names[cell] for cell in column.cells])
            wrong = (theirs != ours) & (theirs != "X")
            side = wrong.sum(axis=1).argmin()
            for row in np.flatnonzero(wrong[side]):
                raise table.fault(
                    row,
                    f"residue {pairs[row, side] + first} is {theirs[row]} here, but "
                    f"{ours[side, row]} in the sequence. Check --first-residue (first_residue)",
                )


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
