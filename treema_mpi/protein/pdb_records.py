"""The records of a PDB file that tell of helices, sheets and disulfide bonds."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from .residues import AMINO_ACIDS, NAMES, N, O
from .structures import Chain

_HELIX_CLASSES = {"H": 1, "I": 3, "G": 5}
Links = dict[tuple[int, int], int]  # by two strands, 1 if they are parallel and -1 if not


def residue_name(sequence: str, k: int) -> str:
    return NAMES[AMINO_ACIDS.index(sequence[k])]


def helix_records(sequence: str, ss: str) -> Iterator[str]:
    for serial, run in enumerate(re.finditer("H+|G+|I+", ss), start=1):
        ends = (f"{residue_name(sequence, k)} A {k + 1:4} " for k in (run.start(), run.end() - 1))
        kind = _HELIX_CLASSES[run[0][0]]
        yield f"HELIX  {serial:3} {serial:3} {' '.join(ends)}{kind:2}{len(run[0]):36}"


def sheet_records(chain: Chain, ss: str) -> Iterator[str]:
    """Strands in their order across each sheet, with a hydrogen bond to the one before."""
    strands = [range(*run.span()) for run in re.finditer("E+", ss)]
    links = _links(chain, strands)

    def residue(k: int) -> str:
        return f"{residue_name(chain.sequence, k)} A{k + 1:4} "

    for serial, sheet in enumerate(_sheets(len(strands), links), start=1):
        for number, own in enumerate(sheet, start=1):
            ends = f"{residue(strands[own][0])} {residue(strands[own][-1])}"
            record = f"SHEET  {number:3} {serial:3}{len(sheet):2} {ends}"
            if number == 1:
                yield f"{record} 0"
            else:
                before = sheet[number - 2]
                bond = _closest_bond(chain, strands[own], strands[before])
                register = " ".join(f" {atom:3}{residue(k)}" for atom, k in bond)
                yield f"{record}{links[own, before]:2} {register}"


def ssbond_records(disulfides: tuple[tuple[int, int], ...]) -> Iterator[str]:
    for serial, (i, j) in enumerate(disulfides, start=1):
        yield f"SSBOND {serial:3} CYS A {i:4}    CYS A {j:4}{1555:30}{1555:7}"


def _links(chain: Chain, strands: list[range]) -> Links:
    """Both ways round, and those of most bridges first."""
    owners = {k: number for number, strand in enumerate(strands) for k in strand}
    bridges = Counter(
        (owners[i], owners[j], sense)
        for i, j, sense in chain.bridges().tolist()
        if i in owners and j in owners and owners[i] != owners[j]
    )
    links: Links = {}
    for (a, b, sense), _ in bridges.most_common():
        links[a, b] = links[b, a] = links.get((a, b), sense)
    return links


def _sheets(count: int, links: Links) -> Iterator[list[int]]:
    """As the format has it, a barrel ends with its first strand, and a branch is another sheet."""
    left = list(links)
    while left:
        neighbours = Counter(a for a, _ in left)
        sheet = [min(neighbours, key=lambda a: (neighbours[a] % 2 == 0, neighbours[a], a))]
        while step := next((link for link in left if link[0] == sheet[-1]), None):
            left = [link for link in left if set(link) != set(step)]
            sheet.append(step[1])
        yield sheet
    yield from ([strand] for strand in range(count) if all(a != strand for a, _ in links))


def _closest_bond(chain: Chain, own: range, other: range) -> list[tuple[str, int]]:
    bonds = [
        (np.linalg.norm(chain.atoms[i, a] - chain.atoms[j, b]), [(names[0], i), (names[1], j)])
        for a, b, names in ((N, O, "NO"), (O, N, "ON"))
        for i in own
        for j in other
        if abs(i - j) > 2
    ]
    return min(bonds)[1]
