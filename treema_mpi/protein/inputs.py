"""All that a fold is given, read and checked, with what was understood of each part."""

import os
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..problem import Floats
from ..problem.settings import whole_number
from ..support.errors import InputError
from .contacts import read_restraints
from .metrics import read_native
from .secondary import read_secondary
from .sources import Tell, read_protein
from .target import Target

MAX_FIRST_RESIDUE = 100_000


@dataclass(frozen=True, eq=False)
class Inputs:
    name: str
    target: Target
    native: Floats | None
    understood: dict[str, str]  # by argument


def read_inputs(
    protein: Any, ss: Any, contacts: Any, native: Any, disulfides: Any, first_residue: Any
) -> Inputs:
    understood: dict[str, str] = {}

    def tell(name: str) -> Tell:
        return partial(understood.__setitem__, name)

    limits = -MAX_FIRST_RESIDUE, MAX_FIRST_RESIDUE
    first = whole_number("first_residue (--first-residue)", first_residue, *limits)
    name, sequence = read_protein(protein, tell("sequence"))
    target = Target(
        sequence,
        *read_secondary(ss, sequence, tell("ss")),
        *read_restraints(contacts, sequence, first, tell("contacts")),
        () if disulfides is None else _disulfides(disulfides, sequence, first, tell("disulfides")),
    )
    if native is not None:
        native = read_native(as_path("native", native), sequence, tell("native"))
    return Inputs(name, target, native, understood)


def _disulfides(given: Any, sequence: str, first: int, tell: Tell) -> Any:
    """Sorted pairs that count from 0, from a string such as 3-40,4-32 or from pairs of numbers."""
    try:
        if isinstance(given, str):
            parts = re.findall(r"[^\s,;]+", re.sub(r"\s*[-:\u2013]\s*", "-", given))
            pairs = [[int(number) for number in part.split("-")] for part in parts]
        else:
            pairs = [[*pair] for pair in given]
        if any(len(pair) != 2 or any(n != int(n) for n in pair) for pair in pairs):
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        forms = "'3-40,4-32' or [(3, 40), (4, 32)]"
        raise InputError(f"disulfides must be pairs such as {forms}, not {given!r}") from None
    cysteines = [first + k for k, letter in enumerate(sequence) if letter == "C"]
    numbers = [int(number) for pair in pairs for number in pair]
    for number in numbers:
        if number not in cysteines:
            listed = ", ".join(map(str, cysteines)) or "none"
            raise InputError(
                f"disulfides: residue {number} is no cysteine. Counting from {first}, the "
                f"sequence's are: {listed}"
            )
        if numbers.count(number) > 1:
            raise InputError(f"disulfides: cysteine {number} is named twice, but it has one bond")
    bonds = sorted((int(min(pair)), int(max(pair))) for pair in pairs)
    tell(", ".join(f"{i}-{j}" for i, j in bonds) or "none")
    return tuple((i - first, j - first) for i, j in bonds)


def as_path(name: str, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} must be a file's path, not {given!r}")
    return Path(given).expanduser()
