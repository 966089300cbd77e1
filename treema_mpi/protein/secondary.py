"""Reading secondary structure: a string of states, or the output of a predictor, DSSP or STRIDE."""

import re
from itertools import groupby
from typing import Any

import numpy as np

from ..problem import Floats
from ..tables.cells import number
from .alignments import Line
from .residues import MIN_LENGTH, STATES, decode
from .sources import Source, Tell, letters_of, open_source, spelled, tell_nobody
from .state_tables import OTHER_COILS, by_class, classes_of, letter_columns, read_states
from .structures import one_letter
from .tables import Table, find_table

# The chance that a state is right, where the file gives none.
PREDICTED, ASSIGNED = 0.85, 0.96
_PREDICTION = re.compile(r"(?im)^\s*(jnet)?pred:")

Reading = tuple[str, Floats]  # the states, and by residue the chances of helix, strand and coil


def read_secondary(given: Any, sequence: str, tell: Tell = tell_nobody) -> Reading:
    reading, words = _read(open_source(given, "ss"), sequence)
    helix, strand, coil = np.bincount(classes_of(reading[0]), minlength=3)
    tell(f"{words}; {helix} in helices, {strand} in strands and {coil} in coil")
    return reading


def _read(source: Source, sequence: str) -> tuple[Reading, str]:
    """With words for what was read."""
    lines = source.lines()
    if heading := re.search(r"#\s+RESIDUE\s+AA\s+STRUCTURE", source.text):
        first = source.text.count("\n", 0, heading.end()) + 2
        return _dssp(source, [line for line in lines if line[0] >= first], sequence), "DSSP"
    if rows := [line for line in lines if line[1].startswith("ASG ")]:
        return _stride(source, rows, sequence), "STRIDE"
    if _PREDICTION.search(source.text):
        return _horizontal(source, lines, sequence), "the states after Pred:"
    if lines and lines[0][1].startswith("data_"):
        raise source.fault(None, "this is mmCIF; run mkdssp with --output-format dssp")
    table = find_table(source, source.all_lines())
    if _is_by_residue(table):
        letters, chances, words = read_states(table, sequence)
        return _reading(source, letters, chances, words)
    return _string(source, lines, sequence)


def _is_by_residue(table: Table) -> bool:
    """As against a string that is wrapped, with spaces and numbers between its letters."""
    numeric = sum(column.is_numeric for column in table.columns)
    return len(table.lines) >= MIN_LENGTH and (numeric > 2 or 0 < len(letter_columns(table)) < 5)


def _reading(
    source: Source, letters: list[Line], chances: Floats | None, words: str
) -> tuple[Reading, str]:
    if chances is not None:
        # A predictor's coil hides the turns and bends that the lists tell apart in DSSP's.
        classes = classes_of(_states(source, letters)) if letters else chances.argmax(axis=1)
        return (decode(classes, STATES), chances), words
    used = set(text := spelled(letters))
    if set("SL") <= used <= set("HSL"):
        letters = [(line, letter.upper().replace("S", "E")) for line, letter in letters]
        words += ", in PyMOL's letters, where S is strand"
    elif "SSSS" in text and used <= set("HSC" + OTHER_COILS):
        fix = "write E for strand, or C for a bend"
        raise source.fault(None, f"S may be PyMOL's strand or DSSP's bend: {fix}")
    states = _states(source, letters)
    trust = PREDICTED if set(states) <= set("HEC") else ASSIGNED
    return _with_chances(states, trust), f"{words}, each right with a chance of {trust:.0%}"


def _states(source: Source, letters: list[Line]) -> str:
    for position, (line, letter) in enumerate(letters, start=1):
        if letter.upper() not in set(STATES + OTHER_COILS):
            raise source.fault(
                line, f"residue {position} has the state {letter!r}, which is none of {STATES}"
            )
    return "".join("C" if s.upper() in OTHER_COILS else s.upper() for _, s in letters)


def _with_chances(states: str, trust: Any) -> Reading:
    """The rest goes mostly to coil: helix and strand are seldom taken for each other."""
    rest = np.array([[0.0, 0.1, 0.9], [0.1, 0.0, 0.9], [0.5, 0.5, 0.0]])
    classes, trust = classes_of(states), np.reshape(trust, (-1, 1))
    return states, trust * np.eye(3)[classes] + (1 - trust) * rest[classes]


def _string(source: Source, lines: list[Line], sequence: str) -> tuple[Reading, str]:
    """S4PRED writes three lines of probabilities below it."""
    lines = [(line, text) for line, text in lines if not text.lstrip().startswith(">")]
    scores = np.array([[number(word) for word in text.split()] for _, text in lines[-3:]], object)
    has_scores = scores.shape == (3, len(sequence)) and None not in scores
    last, lines = lines[-1:], lines[: -3 if has_scores else None]
    letters = [letter for letter in letters_of(lines) if letter[1] not in ',"']
    if len(letters) > len(sequence) and spelled(letters[: len(sequence)]) == sequence:
        letters = letters[len(sequence) :]
    elif len(lines) == 1 and len(letters) < len(lines[0][1]) == len(sequence):
        letters = [(lines[0][0], letter) for letter in lines[0][1]]  # blanks are DSSP's coil
    _states(source, letters)  # a wrong letter says more than a wrong length
    source.check_length(letters, sequence)
    if not has_scores:
        return _reading(source, letters, None, "a string of states")
    chances, order = by_class(source, [last[0][0]] * len(sequence), scores.T.astype(float), letters)
    words = f"a string of states; probabilities in the order {' '.join(order)}"
    return _reading(source, letters, chances, words)


def _horizontal(source: Source, lines: list[Line], sequence: str) -> Reading:
    """PSIPRED's .horiz, or JPred's. A confidence digit is ten times the winning state's lead."""
    rows: dict[str, list[Line]] = {"conf": [], "pred": [], "aa": []}
    for line, text in lines:
        label, _, letters = text.partition(":")
        row = rows.get(label.strip().lower().replace("jnetpred", "pred"), [])
        row.extend((line, letter) for letter in letters.strip().replace(",", ""))
    if rows["aa"]:
        source.check_sequence(rows["aa"], sequence)
    source.check_length(rows["pred"], sequence)
    digits = [digit for _, digit in rows["conf"] if digit in "0123456789"]
    trust = 0.52 + np.array(digits, float) / 20 if len(digits) == len(sequence) else PREDICTED
    return _with_chances(_states(source, rows["pred"]), trust)


def _dssp(source: Source, lines: list[Line], sequence: str) -> Reading:
    rows = []
    for line, text in lines:
        if len(text) < 17:
            raise source.fault(line, "this row of the DSSP table is cut short")
        if text[13] != "!":  # a break. Small letters name the cysteines of a disulfide bond.
            rows.append((line, text[11], "C" if text[13].islower() else text[13], text[16]))
    return _with_chances(_own_chain(source, rows, sequence), ASSIGNED)


def _stride(source: Source, lines: list[Line], sequence: str) -> Reading:
    """Only the classes are kept: STRIDE's turns and coil are not DSSP's, which the lists know."""
    rows = []
    for line, text in lines:
        if len(words := text.split()) < 6:
            raise source.fault(line, "this ASG record is cut short")
        rows.append((line, words[2], one_letter(words[1]).replace("?", "X"), words[5]))
    classes = classes_of(_own_chain(source, rows, sequence))
    return _with_chances(decode(classes, STATES), ASSIGNED)


def _own_chain(source: Source, rows: list[tuple[int, str, str, str]], sequence: str) -> str:
    """From rows of (line, chain, residue, state), the states of the chain with this sequence."""
    chains = [list(chain) for _, chain in groupby(rows, key=lambda row: row[1])] or [[]]
    own = max(chains, key=lambda chain: "".join(row[2] for row in chain) == sequence)
    source.check_sequence([(line, residue) for line, _, residue, _ in own], sequence)
    return _states(source, [(line, state) for line, _, _, state in own])
