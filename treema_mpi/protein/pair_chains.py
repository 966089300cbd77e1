"""The letters beside a list's residue numbers, as in A12 B40: amino acids, or else chains."""

import re
from dataclasses import replace

import numpy as np

from ..problem import Ints
from .residues import AMINO_ACIDS
from .structures import one_letter
from .tables import TAGGED, Column, Table


def untagged(table: Table) -> Table:
    """Part the cells of a list that begins with residues such as A12, into numbers and letters.

    A list that has those residues' numbers in columns of their own is left as it is.
    """
    tagged = [c for c in table.columns if TAGGED.fullmatch(c.cells[0])]
    numeric = [c for c in table.columns if c.is_numeric and c.place > 1]  # the first may count rows
    if len(tagged) != 2 or any(c.place < tagged[1].place for c in numeric):
        return table
    letters, numbers = zip(*map(_parted, tagged), strict=True)
    has_numbers = all(any(own.cells == c.cells for c in numeric) for own in numbers)
    if has_numbers or {"i", "j"} <= {c.key for c in numeric}:
        return table
    swapped = dict(zip(tagged, numbers, strict=True))
    return replace(table, columns=[swapped.get(c, c) for c in table.columns], tags=letters)


def _parted(column: Column) -> tuple[Column, Column]:
    """Return the letters and the numbers. Any other cell stays whole, to be named as a fault."""
    letters = tuple(re.sub(r"[^A-Za-z]", "", cell) for cell in column.cells)
    numbers = tuple(re.sub(r"[^-\d]", "", c) if TAGGED.fullmatch(c) else c for c in column.cells)
    return replace(column, heading="", cells=letters), replace(column, cells=numbers)


def check_chains(table: Table, pairs: Ints, sequence: str) -> None:
    """Refuse pairs between chains. Letters without a heading may be the sequence's own."""
    chains = {cell for c in table.columns if is_chain(c) for cell in c.cells}
    columns = table.tags or [c for c in table.columns if not c.heading and _holds_letters(c)]
    if not chains and len(columns) == 2:
        acids = np.array([[one_letter(cell) for cell in c.cells] for c in columns])
        are_ours = ((acids == np.array(list(sequence))[pairs.T]) | (acids == "X")).all()
        letters = {cell for c in columns for cell in c.cells}
        are_few = len(letters) <= 2 or (len(letters) < 5 and not letters <= {*AMINO_ACIDS})
        if are_few and not (are_ours and "B" not in letters) and max(map(len, letters)) == 1:
            chains = letters
    if len(chains) > 1:
        raise table.fault(None, f"it has the chains {sorted(chains)[:4]}, but a run folds one")


def is_chain(column: Column) -> bool:
    return bool(re.search("chain|segment", column.key))


def _holds_letters(column: Column) -> bool:
    return all(len(cell) == 1 and cell.isalpha() for cell in set(column.cells))
