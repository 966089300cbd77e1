"""How near a model is to the native structure. Traces are CA atoms, shape (residues, 3)."""

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Floats
from ..support.errors import InputError
from .placement import aligned
from .residues import CA, CB
from .sources import Tell, tell_nobody
from .structures import read_chains

GDT_CUTOFFS = 1.0, 2.0, 4.0, 8.0
LEAST_IDENTITY = 0.9  # over the shorter of the two sequences
LEAST_COVERED = 0.5  # of the sequence that is folded
ROUNDS = 20


def read_native(path: Path, sequence: str, tell: Tell = tell_nobody) -> Floats:
    """CA and CB of the chain that matches best, shape (residues, 2, 3); NaN where it has none."""
    matches = []
    for chain in read_chains(path):
        own, places = aligned(chain, sequence)
        same = sum(chain.sequence[k] == sequence[p] for k, p in zip(own, places, strict=True))
        matches.append((same, chain, own, places))
    same, chain, own, places = max(matches, key=lambda match: match[0])
    shorter = min(len(sequence), len(chain.sequence))
    if same < max(LEAST_IDENTITY * shorter, LEAST_COVERED * len(sequence), 4):
        raise InputError(
            f"{path} is not this protein: its nearest chain, {chain.name}, has "
            f"{len(chain.sequence)} residues, and {same} of them match the {len(sequence)} to fold"
        )
    atoms = np.full((len(sequence), 2, 3), np.nan)
    atoms[places] = chain.atoms[own][:, [CA, CB]]
    words = f"chain {chain.name!r}, with {len(places)} of the {len(sequence)} residues"
    if lacking := _ranges(sorted(set(range(len(sequence))) - set(places))):
        words += f"; it lacks {lacking}"
    tell(words + f"; other amino acids at {len(places) - same}" * (same < len(places)))
    return atoms


def _ranges(places: list[int]) -> str:
    """Such as 1, 33-42, from places that count from 0."""
    runs = [[p + 1 for _, p in run] for _, run in groupby(enumerate(places), lambda e: e[1] - e[0])]
    return ", ".join(f"{run[0]}{f'-{run[-1]}' * (len(run) > 1)}" for run in runs)


def superposed(mobile: Floats, fixed: Floats, chosen: Any, cargo: Floats | None = None) -> Floats:
    """`mobile`, or `cargo` with it, once the chosen residues fit best (Kabsch 1976).

    `chosen` may have leading axes, which give one superposition each.
    """
    weights = (chosen / chosen.sum(axis=-1, keepdims=True))[..., None]
    here, there = ((weights * trace).sum(axis=-2, keepdims=True) for trace in (mobile, fixed))
    left, _, right = np.linalg.svd(np.swapaxes(weights * (mobile - here), -1, -2) @ (fixed - there))
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]  # never a mirror image
    return ((mobile if cargo is None else cargo) - here) @ (left @ right) + there


def rmsd(model: Floats, native: Floats) -> float:
    fitted = superposed(model, native, np.ones(len(model)))
    return float(np.sqrt(np.square(fitted - native).sum(axis=1).mean()))


def compare(model: Floats, native: Floats) -> dict[str, float]:
    """RMSD, GDT_TS (Zemla 2003) and TM-score, over the residues that the native has.

    The last two take the best of many superpositions, sought as by Zhang and Skolnick (2004):
    fit a stretch, then again and again the residues that came close.
    """
    present = np.isfinite(native).all(axis=1)
    model, native, length = model[present], native[present], int(present.sum())
    scale = max(1.24 * np.cbrt(length - 15) - 1.8, 0.5)
    reach, places = np.clip(scale, 4.5, 8.0), np.arange(length)
    spans = sorted({max(length >> halvings, min(4, length)) for halvings in (0, 1, 2, 3, 4, 9)})
    stretches = [(start, span) for span in spans for start in range(length - span + 1)]
    chosen = np.array([(start <= places) & (places < start + span) for start, span in stretches])
    tm_score, shares = 0.0, np.zeros(len(GDT_CUTOFFS))
    tried: set[bytes] = set()
    for round in range(ROUNDS):
        distances = np.linalg.norm(superposed(model, native, chosen) - native, axis=2)
        tm_score = max(tm_score, np.mean(1 / (1 + (distances / scale) ** 2), axis=1).max())
        shares = np.maximum(shares, (distances[..., None] <= GDT_CUTOFFS).mean(axis=1).max(axis=0))
        limits = np.maximum(reach + (1 if round else -1), np.sort(distances, axis=1)[:, 2:3])
        fresh = {row.tobytes(): row for row in distances <= limits if row.tobytes() not in tried}
        if not fresh:
            break
        tried |= fresh.keys()
        chosen = np.array(list(fresh.values()))
    return {
        "rmsd": rmsd(model, native),
        "gdt_ts": float(100 * shares.mean()),
        "tm_score": float(tm_score),
    }
