"""Angle probability lists (Borguesan et al. 2016; Correa 2022, 5.4.1 and algorithm 9).

A list holds the torsions seen in solved structures for one amino acid in one setting.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ..problem import Floats, Ints
from .model import CELLS
from .network import REGIONS
from .packing import unpacker
from .preferences import padded
from .residues import CLASS_OF, PROLINE, Codes
from .statistics import GAP, MARGIN, UNDEFINED, Statistics, cells
from .target import Target


class Kind(NamedTuple):
    """What must match around a residue, besides its own amino acid and state."""

    amino_acids: tuple[int, ...]  # by offset
    states: tuple[int, ...]
    chance: float  # in algorithm 9
    fallback: str  # the wider list that stands in where this one is thin


LISTS = {
    "1": Kind((), (), 0.05, ""),
    "2l": Kind((-1,), (-1,), 0.05, "1"),
    "2r": Kind((1,), (1,), 0.05, "1"),
    "3": Kind((-1, 1), (-1, 1), 0.35, "2r"),
    "5": Kind((), (-2, -1, 1, 2), 0.05, "1"),
    "7": Kind((), (-3, -2, -1, 1, 2, 3), 0.10, "5"),
    "9": Kind((), (-4, -3, -2, -1, 1, 2, 3, 4), 0.35, "7"),
}
THIN = 10  # entries
LONGEST = 1000  # a longer list is thinned evenly
LEARNED_SHARE = 0.8  # of the default method's draws: from a list weighted by the network


class Moves(NamedTuple):
    model: Annotated[Any, np.int64, 1]  # one number: the address of the packed Model
    angles: Annotated[Any, np.int16, None, 3]  # every list's entries, as rows of phi, psi and omega
    # by residue and list: its first row and its length
    spans: Annotated[Any, np.int64, None, None, 2]
    chances: Annotated[Any, np.float64, None]  # by list, cumulative
    # by residue and cell: in list 1, or next to it
    allowed: Annotated[Any, np.int8, None, CELLS, CELLS]
    hinges: Annotated[Any, np.float64, None]  # by residue: its weight, in choosing what to rebuild


unpack = unpacker(Moves)


def members(target: Target, statistics: Statistics) -> list[dict[str, Ints]]:
    """For each residue and list, the entries' rows in the table of residues."""
    usable = np.flatnonzero((statistics.angles != UNDEFINED).all(axis=0))
    states = statistics.states
    if not target.has_eight_states:
        states = np.where(states == GAP, GAP, CLASS_OF[states])
    own_kinds, own_states = padded(target.kinds), padded(target.states)
    by_kind = {kind: usable[statistics.kinds[usable] == kind] for kind in set(target.kinds)}
    found = []
    for at in range(MARGIN, len(own_kinds) - MARGIN):
        same_kind = _first_thick(by_kind[own_kinds[at]], usable)
        base = same_kind[states[same_kind] == own_states[at]]
        lists: dict[str, Ints] = {}
        for name, kind in LISTS.items():
            rows = base
            for offset in kind.amino_acids:
                rows = rows[statistics.kinds[rows + offset] == own_kinds[at + offset]]
            for offset in kind.states:  # nothing matches beyond the chain's ends
                rows = rows[states[rows + offset] == own_states[at + offset]]
                rows = rows[: len(rows) * (own_states[at + offset] != GAP)]
            lists[name] = _first_thick(rows, lists.get(kind.fallback, same_kind))
        found.append(lists | {"any": same_kind})
    return found


def _first_thick(rows: Ints, wider: Ints) -> Ints:
    return rows if len(rows) >= THIN else wider


def new_moves(
    target: Target, chances: Floats, statistics: Statistics, published: bool, model: int
) -> Moves:
    phi, psi = cells(statistics.angles[0]), cells(statistics.angles[1])
    regions, kinds = statistics.regions[phi, psi], target.kinds
    parts, allowed = [], np.zeros((len(kinds), CELLS, CELLS), np.int8)
    for i, lists in enumerate(members(target, statistics)):
        allowed[i, phi[lists["1"]], psi[lists["1"]]] = 1
        rows = [lists[name][:: -(-len(lists[name]) // LONGEST)] for name in LISTS]
        rows.append(_resampled(lists["any"], regions, chances[i]))
        may_be_cis = i + 1 < len(kinds) and kinds[i + 1] == PROLINE
        parts += [_entries(statistics, part, may_be_cis) for part in rows]
    for axis in 1, 2:
        allowed |= np.roll(allowed, 1, axis) | np.roll(allowed, -1, axis)
    lengths = np.array([len(part) for part in parts])
    learned = 0.0 if published else LEARNED_SHARE
    doubt = -np.sum(chances * np.log(chances + 1e-12), axis=1)
    hinges = np.exp(doubt) * (1.05 - target.ss_chances[:, 0])
    return Moves(
        model=np.array([model]),
        angles=np.concatenate(parts),
        spans=np.column_stack([lengths.cumsum() - lengths, lengths]).reshape(len(kinds), -1, 2),
        chances=np.cumsum([*((1 - learned) * kind.chance for kind in LISTS.values()), learned]),
        allowed=allowed,
        hinges=hinges,
    )


def _resampled(rows: Ints, regions: Codes, chances: Floats) -> Ints:
    """Evenly spaced picks, which fall into each region at its chance."""
    rows = rows[regions[rows].argsort(kind="stable")]
    weights = (chances / np.bincount(regions[rows], minlength=REGIONS).clip(1))[regions[rows]]
    ends = np.cumsum(weights)
    return rows[np.searchsorted(ends, (np.arange(LONGEST) + 0.5) * ends[-1] / LONGEST)]


def _entries(statistics: Statistics, rows: Ints, may_be_cis: bool) -> Any:
    entries = statistics.angles[:, rows].T.astype(np.int16, "C")
    if not may_be_cis:  # such an entry was followed by a proline, or is one in thousands
        entries[np.abs(entries[:, 2]) < 150, 2] = 180
    return entries
