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
        counts = {"residues": len(sequence), "models": len(unsound), "unsound": sum(unsound)}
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
        means, rmsds, lengths = [], {}, {}
        for name, runs in results.items():
            proteins, _, published = SETS[name]
            rmsd, tm = (f"{column(runs, key).mean():.2f}" for key in ("rmsd", "tm_score"))
            unsound, models = (int(column(runs, key).sum()) for key in ("unsound", "models"))
            means.append([f"the {name}", f"{rmsd} Å", tm, f"{unsound} of {models}", published])
            lengths |= dict(zip(proteins, column(runs[:, 0], "residues").astype(int), strict=True))
            for protein, own in zip(proteins, column(runs, "rmsd"), strict=True):
                rmsds[name, protein] = f"{own.mean():.1f}"
        rows = [[p, lengths[p], *(rmsds.get((s, p), "") for s in sets)] for p in sorted(lengths)]
        return "\n\n".join(
            [
                table(["Set", "Mean RMSD", "TM-score", "Unsound models", "As published"], means),
                table(["Protein", "Residues", *(f"RMSD in the {name}" for name in sets)], rows),
            ]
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
