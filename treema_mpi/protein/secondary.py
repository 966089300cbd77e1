"""Reading secondary structure: a string of states, or the output of PSIPRED, DSSP or STRIDE."""

import re
from itertools import groupby
from typing import Any

import gemmi
import numpy as np

from ..problem import Floats
from .residues import CLASS_OF, STATES, decode, encode
from .sources import Line, Source, letters_of, open_source

OTHER_COILS = "L-.~_ P"  # P is DSSP 4's polyproline helix
# The chance that a state is right, where the file gives none.
PREDICTED, ASSIGNED = 0.85, 0.96
_SS2_ROW = re.compile(r"\s*\d+\s+[A-Za-z]\s+[A-Za-z]\b")

Reading = tuple[str, Floats]  # the states, and by residue the chances of helix, strand and coil


def read_secondary(given: Any, sequence: str) -> Reading:
    source = open_source(given, "ss")
    lines = source.lines()
    if table := re.search(r"#\s+RESIDUE\s+AA", source.text):
        first = source.text.count("\n", 0, table.end()) + 2
        return _dssp(source, [line for line in lines if line[0] >= first], sequence)
    if rows := [line for line in lines if line[1].startswith("ASG ")]:
        return _stride(source, rows, sequence)
    if any(text.lstrip().lower().startswith("pred:") for _, text in lines):
        return _horizontal(source, lines, sequence)
    if any(_SS2_ROW.match(text) for _, text in lines[:3]):
        return _vertical(source, lines, sequence)
    if lines and lines[0][1].startswith("data_"):
        raise source.fault(None, "this is mmCIF; run mkdssp with --output-format dssp")
    return _string(source, lines, sequence)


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
    classes, trust = CLASS_OF[encode(states, STATES)], np.reshape(trust, (-1, 1))
    return states, trust * np.eye(3)[classes] + (1 - trust) * rest[classes]


def _string(source: Source, lines: list[Line], sequence: str) -> Reading:
    lines = [line for line in lines if not line[1].lstrip().startswith(">")]
    letters = letters_of(lines)
    leading = "".join(letter for _, letter in letters[: len(sequence)]).upper()
    if len(letters) > len(sequence) and leading == sequence:
        letters = letters[len(sequence) :]
    elif len(lines) == 1 and len(letters) < len(lines[0][1]) == len(sequence):
        letters = [(lines[0][0], letter) for letter in lines[0][1]]  # blanks are DSSP's coil
    states = _states(source, letters)
    source.check_length(letters, sequence)
    return _with_chances(states, PREDICTED if set(states) <= set("HEC") else ASSIGNED)


def _vertical(source: Source, lines: list[Line], sequence: str) -> Reading:
    """PSIPRED's .ss2, whose columns of scores are coil, helix and strand."""
    residues, letters, scores = [], [], []
    for line, text in lines:
        words = text.replace(",", ".").split()
        try:
            coil, helix, strand = map(float, words[3:])
        except ValueError:
            coil = helix = strand = np.nan
        if not (min(coil, helix, strand) >= 0 and 0 < coil + helix + strand < np.inf):
            raise source.fault(line, "expected a number, residue, state and three probabilities")
        residues.append((line, words[1]))
        letters.append((line, words[2]))
        scores.append([helix, strand, coil])
    source.check_sequence(residues, sequence)
    chances = np.array(scores)
    return _states(source, letters), chances / chances.sum(axis=1, keepdims=True)


def _horizontal(source: Source, lines: list[Line], sequence: str) -> Reading:
    """PSIPRED's .horiz. A confidence digit is ten times the winning state's lead."""
    rows: dict[str, list[Line]] = {"conf": [], "pred": [], "aa": []}
    for line, text in lines:
        label, _, letters = text.partition(":")
        rows.get(label.strip().lower(), []).extend((line, letter) for letter in letters.strip())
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
        known = gemmi.find_tabulated_residue(words[1])
        letter = known.one_letter_code.upper().strip() if known else ""
        rows.append((line, words[2], letter or "X", words[5]))
    classes = CLASS_OF[encode(_own_chain(source, rows, sequence), STATES)]
    return _with_chances(decode(classes, STATES), ASSIGNED)


def _own_chain(source: Source, rows: list[tuple[int, str, str, str]], sequence: str) -> str:
    """From rows of (line, chain, residue, state), the states of the chain with this sequence."""
    chains = [list(chain) for _, chain in groupby(rows, key=lambda row: row[1])] or [[]]
    own = max(chains, key=lambda chain: "".join(row[2] for row in chain) == sequence)
    source.check_sequence([(line, residue) for line, _, residue, _ in own], sequence)
    return _states(source, [(line, state) for line, _, _, state in own])
