"""Secondary structure from backbone hydrogen bonds (Kabsch and Sander 1983)."""

import math
from typing import Any

import numpy as np

from ..compiling.jit import inlined, kernel
from ..problem import Floats, Ints
from .geometry import at, dot, minus
from .residues import (
    BEND,
    BRIDGE,
    CA,
    COIL,
    HELIX,
    HELIX_3,
    HELIX_5,
    PROLINE,
    STRAND,
    TURN,
    C,
    Codes,
    H,
    N,
    O,
    Singles,
)

signed: Any = np.int64  # for indices that are stored unsigned

COUPLING = 27.888  # kcal/mol x angstrom, between the partial charges of C=O and N-H
WEAKEST_BOND = -0.5
REACH = 5.2  # no bond is that strong with N and O further apart
_BEND_COSINE = math.cos(math.radians(70))
_BRIDGES_PER_RESIDUE = 8  # two bonds from each N-H, and four patterns that each may start


def new_scratch(length: int) -> tuple[Ints, Floats, Ints]:
    """For each N-H its two best acceptors and their energies, and room for the bridges."""
    bridges = np.zeros((_BRIDGES_PER_RESIDUE * length, 3), np.int64)
    return np.zeros((length, 2), np.int64), np.zeros((length, 2)), bridges


@kernel
def assign(
    sites: Singles, kinds: Codes, pieces: Ints, pairs: Any, scratch: Any, states: Codes
) -> None:
    """Fill `states`. `pieces` numbers the unbroken stretches; `pairs` may be bonded."""
    acceptors, energies, bridges = scratch
    for i in range(len(states)):
        states[i] = COIL
        for k in range(2):
            acceptors[i, k], energies[i, k] = -9, WEAKEST_BOND
    for k in range(2 * len(pairs)):
        donor, acceptor = signed(pairs[k // 2, k % 2]), signed(pairs[k // 2, 1 - k % 2])
        if kinds[donor] != PROLINE and _whole(pieces, donor - 1, donor):
            _offer(sites, donor, acceptor, acceptors, energies)
    _mark_ladders(bridges[: _find_bridges(acceptors, pieces, bridges)], states)
    for span, state in ((4, HELIX), (3, HELIX_3), (5, HELIX_5)):
        _mark_helices(acceptors, pieces, span, state, states)
    _mark_turns_and_bends(sites, acceptors, pieces, states)


@inlined
def _squared(sites: Singles, i: int, a: int, j: int, b: int) -> float:
    between = minus(at(sites, i, a), at(sites, j, b))
    return dot(between, between)


@inlined
def _offer(sites: Singles, donor: int, acceptor: int, acceptors: Ints, energies: Floats) -> None:
    if _squared(sites, donor, N, acceptor, O) > REACH**2:
        return
    energy = 0.0
    for a, b, sign in ((N, O, 1.0), (H, C, 1.0), (H, O, -1.0), (N, C, -1.0)):
        energy += sign * COUPLING / math.sqrt(_squared(sites, donor, a, acceptor, b))
    if energy < energies[donor, 0]:
        acceptors[donor, 1], energies[donor, 1] = acceptors[donor, 0], energies[donor, 0]
        acceptors[donor, 0], energies[donor, 0] = acceptor, energy
    elif energy < energies[donor, 1]:
        acceptors[donor, 1], energies[donor, 1] = acceptor, energy


@inlined
def _whole(pieces: Ints, first: int, last: int) -> bool:
    return first >= 0 and last < len(pieces) and pieces[first] == pieces[last]


@inlined
def _bonded(acceptors: Ints, acceptor: int, donor: int) -> bool:
    inside = 0 <= donor < len(acceptors)
    return inside and (acceptors[donor, 0] == acceptor or acceptors[donor, 1] == acceptor)


@inlined
def _turns(acceptors: Ints, pieces: Ints, i: int, span: int) -> bool:
    return _bonded(acceptors, i, i + span) and _whole(pieces, i, i + span)


@kernel
def _find_bridges(acceptors: Ints, pieces: Ints, bridges: Ints) -> int:
    """Rows of (i, j, direction) with i < j; the direction is 1 if parallel and -1 if not."""
    count = 0
    for donor in range(len(acceptors)):
        for a in acceptors[donor]:
            # The second bond that makes a bridge, and the residues that the two then join.
            for second_acceptor, second_donor, i, j, direction in (
                (donor, a, a, donor, -1),
                (donor - 2, a + 2, a + 1, donor - 1, -1),
                (donor, a + 2, a + 1, donor, 1),
            ):
                if a >= 0 and abs(i - j) > 2 and _bonded(acceptors, second_acceptor, second_donor):
                    whole = _whole(pieces, i - 1, i + 1) and _whole(pieces, j - 1, j + 1)
                    row = bridges[count]
                    row[0], row[1], row[2] = min(i, j), max(i, j), direction
                    count += whole and (direction > 0 or i < j)
    return count


@kernel
def _mark_ladders(bridges: Ints, states: Codes) -> None:
    """Bridges in a row, or parted by no more than a bulge, make strands."""
    for k in range(len(bridges)):
        states[bridges[k, 0]] = states[bridges[k, 1]] = BRIDGE
    for k in range(len(bridges)):
        i, j, direction = bridges[k, 0], bridges[k, 1], bridges[k, 2]
        for other in range(len(bridges)):
            along, across = bridges[other, 0] - i, (bridges[other, 1] - j) * direction
            near = 0 < along < 6 and 0 <= across < 6 and min(along, across) < 3
            if near and bridges[other, 2] == direction:
                for step in range(along + 1):
                    states[i + step] = STRAND
                for step in range(across + 1):
                    states[j + step * direction] = STRAND


@kernel
def _mark_helices(acceptors: Ints, pieces: Ints, span: int, state: int, states: Codes) -> None:
    """Two turns in a row. An alpha helix overrides all, and a pi helix only an alpha helix."""
    for i in range(1, len(states) - span):
        if _turns(acceptors, pieces, i - 1, span) and _turns(acceptors, pieces, i, span):
            free = True
            for now in states[i : i + span]:
                free &= (now == COIL) | (now == state) | (now == HELIX and state == HELIX_5)
            if free or state == HELIX:
                for k in range(i, i + span):
                    states[k] = state


@kernel
def _mark_turns_and_bends(sites: Singles, acceptors: Ints, pieces: Ints, states: Codes) -> None:
    for i in range(len(states)):
        for span in range(3, 6):
            if _turns(acceptors, pieces, i, span):
                for k in range(i + 1, i + span):
                    if states[k] == COIL:
                        states[k] = TURN
    for i in range(len(states)):
        if states[i] == COIL and _whole(pieces, i - 2, i + 2):
            before = minus(at(sites, i, CA), at(sites, i - 2, CA))
            after = minus(at(sites, i + 2, CA), at(sites, i, CA))
            limit = _BEND_COSINE * math.sqrt(dot(before, before) * dot(after, after))
            if dot(before, after) < limit:
                states[i] = BEND
