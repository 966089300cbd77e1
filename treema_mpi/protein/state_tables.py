"""Secondary structure as a table with a row for each residue, as most predictors write it."""

import re
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ..problem import Floats
from .alignments import Line
from .residues import CLASS_OF, STATES, Codes, encode
from .sources import Source
from .structures import one_letter
from .tables import Column, Table

OTHER_COILS = "L-.~_ P"  # P is DSSP 4's polyproline helix
AGREEING = 0.8  # the least share of states that must be the likeliest by their probabilities
_WORDS = {"helix": "H", "alpha": "H", "strand": "E", "sheet": "E", "beta": "E"}
_WORDS |= {"coil": "C", "loop": "C", "other": "C", "turn": "T"}
_PROBABILITY = re.compile(
    rf"(?:p|prob|probability)?(?:q|ss)?([38])?(?:p|prob)?([hecgibtsl]|{'|'.join(_WORDS)})(?:prob.*)?"
)
_STATE_HEADING = re.compile(r"(ss|q|dssp)[38]?|.*(state|struct|pred|class).*")
_ORDER = re.compile(r"(?i)order of((?: [HGIEBTSLC]\b){3,8})")  # RaptorX's remark
_USUAL_ORDERS = {3: "CHE", 8: "HGIEBTSC"}  # PSIPRED's and RaptorX's


class States(NamedTuple):
    letters: list[Line]  # empty if there are only probabilities
    chances: Floats | None  # (residues, 3)
    words: str  # for what was read


def read_states(table: Table, sequence: str) -> States:
    residues, states = _letter_columns(table, sequence)
    if residues:
        table.source.check_sequence(_lined(table, residues), sequence)
    table.source.check_length([(line, "") for line in table.lines], sequence)
    letters = _lined(table, states) if states else []
    words = f"a table with states in column {states}" if states else "a table"
    if named := _named_probabilities(table):
        order, columns = "".join(named), list(named.values())
    else:
        after = [c for c in table.columns if states and c.place > states.place and c.is_numeric]
        order, columns = "", after * (len(after) in _USUAL_ORDERS)
    if not columns and not states:
        fix = "head a column of states ss, or three of probabilities H, E and C"
        raise table.fault(None, f"no column holds the secondary structure: {fix}")
    if not columns:
        return States(letters, None, words)
    scores = np.column_stack([column.values for column in columns])
    chances, order = by_class(table.source, table.lines, scores, letters, order)
    return States(letters, chances, f"{words}; probabilities in the order {' '.join(order)}")


def by_class(
    source: Source, lines: list[int], scores: Floats, letters: list[Line], order: str = ""
) -> tuple[Floats, str]:
    """The chances of helix, strand and coil, and the states that the columns of `scores` are of."""
    sums = scores.sum(axis=1)
    for row in np.flatnonzero(~((scores.min(axis=1) >= 0) & (sums > 0) & (sums < np.inf))):
        raise source.fault(lines[row], "expected a number, residue, state and its probabilities")
    order = order or _order(source, scores, letters)
    chances = np.column_stack([scores[:, classes_of(order) == k].sum(axis=1) for k in range(3)])
    return chances / chances.sum(axis=1, keepdims=True), order


def _order(source: Source, scores: Floats, letters: list[Line]) -> str:
    """As the file says, or else the one by which the states are the likeliest."""
    count, head = scores.shape[1], source.text[:1000]
    if (said := _ORDER.search(head)) and len(said[1].split()) == count:
        return "".join(said[1].upper().split()).replace("L", "C")
    usual = _USUAL_ORDERS[count]
    if "PSIPRED" in head and count == 3:
        return usual
    given, likeliest = classes_of("".join(letter for _, letter in letters)), scores.argmax(axis=1)
    orders = ["".join(each) for each in permutations(usual)] if count == 3 else [usual]
    shares = {order: np.mean(classes_of(order)[likeliest] == given) for order in orders}
    best = [order for order in orders if shares[order] == max(shares.values())]
    if shares[best[0]] < AGREEING or (len(best) > 1 and best[0] != usual):
        fix = "add a line such as # probabilities are in the order of H E C"
        raise source.fault(None, f"the states do not tell which probability is which: {fix}")
    return best[0]


def classes_of(states: str) -> Codes:
    return CLASS_OF[encode(re.sub(f"[^{STATES}]", "C", states.upper()), STATES)]


def _letter(cell: str) -> str:
    return _WORDS.get(cell.lower()) or one_letter(cell) if cell else "C"


def _lined(table: Table, column: Column) -> list[Line]:
    return [(line, _letter(cell)) for line, cell in zip(table.lines, column.cells, strict=True)]


def letter_columns(table: Table) -> dict[Column, str]:
    """Those of residues or states, with their letters."""
    texts = {c: "".join(map(_letter, c.cells)) for c in table.columns if "chain" not in c.key}
    return {
        column: text
        for column, text in texts.items()
        if len(text) == len(column.cells) and any(column.cells) and not re.search(r"[\d?]", text)
    }


def _letter_columns(table: Table, sequence: str) -> tuple[Column | None, Column | None]:
    """That of the residues, and that of the states."""
    texts = letter_columns(table)

    def is_sequence(column: Column) -> tuple[bool, bool]:
        matches = sum(map(str.__eq__, texts[column], sequence))
        return 2 * matches > len(sequence), len(set(texts[column]) - set(STATES + OTHER_COILS)) > 2

    residues = max(texts, key=is_sequence, default=None)
    residues = residues if residues and any(is_sequence(residues)) else None
    # B and E alone stand for buried and exposed, and one letter throughout for a chain.
    others = [c for c in texts if c is not residues and set(texts[c]) != {"B", "E"}]
    headed = [column for column in others if _STATE_HEADING.fullmatch(column.key)]
    varied = [column for column in others if len(set(texts[column])) > 1]
    return residues, next(iter(headed or varied or others[-1:]), None)


def _named_probabilities(table: Table) -> dict[str, Column]:
    """By state: of three, or else of eight."""
    groups: dict[str, dict[str, Column]] = {"3": {}, "": {}, "8": {}}
    for column in table.columns:
        if column.is_numeric and (found := _PROBABILITY.fullmatch(column.key)):
            state = _WORDS.get(found[2], found[2].upper()).replace("L", "C")
            if not (state == "I" and column.counts_rows):
                groups[found[1] or ""][state] = column
    return next((group for group in groups.values() if set("HEC") <= group.keys()), {})
