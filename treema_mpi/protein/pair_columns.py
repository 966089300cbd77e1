"""Which columns of a list of pairs hold the residues, the bounds and the score."""

import re
from itertools import combinations

import numpy as np

from .distograms import CONTACT
from .tables import Column, Table

_TWINS = {("i", "j"), ("1", "2"), ("0", "1"), ("a", "b"), ("x", "y")}  # as in res1 and res2
_NAMED_PAIRS = {("row", "col"), ("row", "column"), ("source", "target"), ("from", "to")}
_NO_RESIDUE = re.compile(r"chain|segment|model|atom|^[dpv]\d|dist|^unnamed")
_MEANINGS = {  # of headings. Of those that a table has, the first counts.
    "probability": r"p|p?(contact)?prob.*|.*prob(ability)?|pcontact|chance|conf(idence)?|precision",
    "coupling": r"cn|di|ec|.*apc.*|couplings?|(s|z|raw|dca)sco(re)?",
    "score": r".*sco(re)?s?|value|weight|strength|(is)?contact",
    "raw": r"fn|mi",
    "distance": r"d|.*dist.*|.*(å|angstroms?|nm)",
    "cost": r"[pe]val(ue)?|energy|error|pae",
}
_BOUND = re.compile(r"d[12]|d?(min|max|low(er)?|high|upp?(er)?)(dist.*|bound)?|dist.*(min|max)")
_IDLE = re.compile(r"|rank|n|no|id|x|index|unnamed\d+|.*sep(aration)?|seqdist")


def residue_columns(table: Table) -> tuple[list[Column], bool]:
    """And whether their headings told them."""
    numeric = [column for column in table.columns if column.is_numeric]
    named = [c for c in numeric if c.key and not _NO_RESIDUE.search(c.key)]
    for a, b in combinations(named, 2):
        differ = [pair for pair in zip(a.key, b.key, strict=False) if pair[0] != pair[1]]
        twins = len(a.key) == len(b.key) and len(differ) == 1 and tuple(sorted(*differ)) in _TWINS
        if (twins or (a.key, b.key) in _NAMED_PAIRS) and a.values[0].is_integer():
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
    return all(column.is_whole for column in columns) and max(third.min(), 1) < third.max()


def bound_columns(rest: list[Column]) -> list[Column]:
    """CASP RR's lower and upper bounds on the distance, or none."""
    bounds = [column for column in rest if _BOUND.fullmatch(column.key)]
    bounds = bounds or [column for column in rest[:2] if not _meaning(column)]
    if len(bounds) != 2:
        return []
    lower, upper = (column.values for column in bounds)
    return bounds * bool((((lower == 0) | (lower > 1)) & (upper > np.maximum(lower, 2))).all())


def score_column(table: Table, rest: list[Column], is_headed: bool) -> tuple[Column | None, str]:
    """With its meaning. It is the first of `rest`, unless headings say otherwise."""
    meaning = next((name for name in _MEANINGS if name in map(_meaning, rest)), None)
    if meaning:
        found = [column for column in rest if _meaning(column) == meaning]
    else:  # a score in words is chosen too, so that it is refused
        found = [c for c in rest if not (c.heading and _IDLE.fullmatch(c.key))]
        found = found or [c for c in table.columns if _meaning(c) and not c.is_numeric][:1]
    if not found:
        return None, "probability"
    if meaning == "distance" or (not meaning and _look_like_distances(found[0])):
        fix = f"list the pairs within {CONTACT:g} Å alone, or head a column of scores i j score"
        raise table.fault(None, f"the numbers in column {found[0]} look like distances: {fix}")
    if not meaning and _may_be_nanometres(table, found[0]):
        fix = f"head the columns i j score, or list the pairs within {CONTACT:g} Å alone"
        raise table.fault(None, f"column {found[0]} may hold scores or distances in nm: {fix}")
    if meaning == "cost":
        fix = "give probabilities, or scores that are higher for likelier pairs"
        raise table.fault(None, f"column {found[0]} is lower for likelier pairs: {fix}")
    if meaning in ("coupling", "raw"):  # any of them ranks the pairs much alike
        return found[0], "coupling"
    if (is_headed or meaning) and len(found) > 1:
        names = ", ".join(map(str, found[:6]))
        raise table.fault(None, f"any of the columns {names} may be the score: head only one p")
    return found[0], meaning or "score"


def _meaning(column: Column) -> str | None:
    fitting = (name for name, words in _MEANINGS.items() if re.fullmatch(words, column.key))
    return None if _IDLE.fullmatch(column.key) else next(fitting, None)


def _look_like_distances(column: Column) -> bool:
    """Scores that large come sorted, with the best first."""
    values = column.values
    return bool(values.min() > 2 and np.median(values) > 3 and (values[1:] > values[:-1]).any())


def _may_be_nanometres(table: Table, column: Column) -> bool:
    """The only value of a text's rows, not best first, from about where residues touch.

    Probabilities that are cut off there end just below 1.
    """
    values = column.values
    is_alone = bool(table.source.text) and sum(c.is_numeric for c in table.columns) == 3
    is_unsorted = len(set(values)) >= 10 and (values[1:] > values[:-1]).any()
    fits = 0.3 < values.min() < 0.55 and not 0.85 < values.max() <= 1
    return bool(is_alone and is_unsorted and fits)
