"""Folding accuracy, from best.pdb as it was written; and whether the confidence tells of it."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import gemmi
import numpy as np
from measuring import Figure, Results, Series, data_folder, table, tune
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr

from treema_mpi.protein import fold, load_fold
from treema_mpi.protein.metrics import compare, read_native
from treema_mpi.protein.outcome import Fold
from treema_mpi.protein.residues import CA, CB, HELIX, C, N
from treema_mpi.protein.structures import read_chains

NINE = ["1AB1", "1ACW", "1AIL", "1DFN", "1ENH", "1FNA", "1ROP", "2MR9", "2P5K"]
ELEVEN = sorted({*NINE, "1BDD", "1GB1", "T0900", "T0968s1"} - {"1FNA", "2P5K"})
SETS = {  # the proteins, their file of secondary structure, and the published mean RMSD
    "nine": (NINE, "ss.txt", "3.79 Å, Corrêa 2022, with other contacts"),
    "eleven": (ELEVEN, "predicted.ss2", "5.20 Å, a genetic algorithm with fragment libraries"),
}
GOOD, BAD = 3.0, 6.0  # RMSD


def protein_folder(name: str) -> Path:
    proteins = data_folder("protein")
    return next(proteins.glob(f"*/{name}"), proteins / name)


def is_unsound(path: Path) -> bool:
    """Whether a file has D-residues, overlapping atoms or a left-handed turn of helix."""
    chain = read_chains(path)[0]
    n, c, cb = (chain.atoms[:, site] - chain.atoms[:, CA] for site in (N, C, CB))
    ca, helix, left = chain.atoms[:, CA], chain.states() == HELIX, chain.torsions()[:, 0] > 0
    turns = helix[:-3] & helix[1:-2] & helix[2:-1] & helix[3:]
    residues = gemmi.read_structure(str(path))[0][0]
    atoms = np.array([[k, *atom.pos.tolist()] for k, part in enumerate(residues) for atom in part])
    return bool(
        np.any(np.sum(np.cross(n, c) * cb, axis=1) < 0)
        or np.any((pdist(ca) < 3.5) & (pdist(np.arange(len(ca))[:, None]) > 1))
        or np.any((pdist(atoms[:, 1:]) < 2.2) & (pdist(atoms[:, :1]) > 1))
        or np.any(turns & left[1:-2] & left[2:-1])
    )


def true_errors(saved: Fold) -> np.ndarray:
    return np.linalg.norm(saved.models[0].ca - saved.native[:, 0], axis=1)


def trust(saved: Fold) -> dict[str, float]:
    """What the fold says of itself, beside the truth."""
    best = saved.models[0]
    return {
        "rmsd": best.scores["rmsd"],
        "estimate": best.estimated_rmsd,
        "warned": bool(saved.warning),
        "spearman": spearmanr(best.residue_errors, true_errors(saved))[0],
    }


def folded(method: str, budget: int, ss: str, name: str, seed: int) -> dict[str, float]:
    folder = protein_folder(name)
    native = folder / "native.pdb"
    inputs = {"ss": folder / ss, "contacts": folder / "predicted.rr", "native": native}
    with tempfile.TemporaryDirectory() as scratch:
        call = {"method": method, "max_evals": budget, "seed": seed, "output": Path(scratch, "run")}
        sequence = fold(folder / "sequence.fasta", **inputs, **call).sequence
        paths = call["output"] / "best.pdb", native
        scores = compare(*(read_native(path, sequence)[:, 0] for path in paths))
        unsound = list(map(is_unsound, call["output"].glob("*.pdb")))
        counts = {"models": len(unsound), "unsound": sum(unsound)}
        return trust(load_fold(call["output"])) | scores | counts


def column(runs: np.ndarray, key: str) -> np.ndarray:
    return np.vectorize(lambda run: float(run[key]))(runs)


def trust_table(results: Results) -> str:
    rows = []
    for title, runs in results.items():
        rmsd, estimate, warned = (column(runs, k).ravel() for k in ("rmsd", "estimate", "warned"))
        correlations = column(runs, "spearman").mean(), spearmanr(rmsd, estimate)[0]
        counts = (f"{warned[own].sum():.0f} of {own.sum()}" for own in (rmsd > BAD, rmsd < GOOD))
        rows.append([f"{title} ({runs.size})", *(f"{each:.2f}" for each in correlations), *counts])
    warnings = f"Warned, of those over {BAD:.0f} Å", f"Warned, of those under {GOOD:.0f} Å"
    return table(["Folds", "Correlation by residue", "Correlation by fold", *warnings], rows)


def accuracy(
    sets: Sequence[str] = tuple(SETS),
    method: str = "adaptive",
    budget: int = 1_000_000,
    seeds: Sequence[int] = range(101, 102),
) -> Figure:
    def scores(results: Results) -> str:
        rows = []
        for name, runs in results.items():
            rmsd, tm = column(runs, "rmsd"), f"{column(runs, 'tm_score').mean():.2f}"
            spread = f"{rmsd.mean():.2f} Å", f"{rmsd.min():.1f} to {rmsd.max():.1f} Å"
            unsound, models = (int(column(runs, key).sum()) for key in ("unsound", "models"))
            rows.append([f"the {name}", *spread, tm, f"{unsound} of {models}", SETS[name][2]])
        return table(
            ["Set", "Mean RMSD", "Range", "TM-score", "Unsound models", "As published"], rows
        )

    def headline(results: Results) -> list[list[str]]:
        title = "[Folding](#folding) nine small proteins from predicted contacts: mean RMSD"
        rmsd = column(results["nine"], "rmsd").mean()
        return [[title, f"{rmsd:.1f} Å", f"{SETS['nine'][2]}, as published"]]

    series = {s: Series(folded, method, budget, SETS[s][1], SETS[s][0], seeds) for s in sets}
    return Figure(series, scores, headline)


def confidence(budget: int = 1_000_000, seeds: Sequence[int] = range(101, 102)) -> Figure:
    def scores(results: Results) -> str:
        return trust_table({"the nine and the eleven": np.concatenate(list(results.values()))})

    return Figure(accuracy(budget=budget, seeds=seeds).series, scores)


if __name__ == "__main__":
    tune(accuracy, confidence)
