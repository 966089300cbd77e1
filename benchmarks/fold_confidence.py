"""Calibrate the estimates of a fold's error, or check them on other chains."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from fold import DATA
from fold_chains import Chains
from scipy.stats import spearmanr

from treema_mpi.protein import confidence, fold, load_fold
from treema_mpi.protein.job import Job
from treema_mpi.protein.outcome import Fold

# The chains go through both in turn; the lengths have no common factor. None is no contacts.
NOISES = 0.4, 1.4, 0.7, None, 1.0, 2.5, 1.8
RUNS = [("adaptive", budget) for budget in (1e5, 3e3, 3e5, 5e4, 2e4, 1e5, 1e5)] + [("classic", 1e5)]
FITTED, CHECKED = 100, 56  # chains
GOOD, BAD = 3.0, 6.0  # RMSD


def folds(chains: Chains, names: list[str], folder: Path) -> Iterator[tuple[dict, Fold]]:
    """Each chain's inputs and models. A run that the folder already holds is not made again."""
    for number, name in enumerate(names):
        noise, (method, budget) = NOISES[number % len(NOISES)], RUNS[number % len(RUNS)]
        inputs = chains.inputs(name, noise)
        fold(**inputs, method=method, max_evals=budget, seed=101, output=folder / name, resume=True)
        yield inputs, load_fold(folder / name)


def true_errors(saved: Fold) -> np.ndarray:
    return np.linalg.norm(saved.models[0].ca - saved.native[:, 0], axis=1)


def calibrate(runs: Iterator[tuple[dict, Fold]]) -> None:
    """Least squares on logarithms: of the RMSD, and of each residue's share in it."""
    whole, rmsds, local, shares = [], [], [], []
    for inputs, saved in runs:
        target = Job(**inputs, energy="builtin", run={}).target
        atoms, energies = zip(*[(model.atoms, model.energy) for model in saved.models], strict=True)
        of_fold, of_residues = confidence.features(target, atoms, energies)
        errors = np.log(true_errors(saved) + 0.3)
        whole.append(of_fold), rmsds.append(saved.models[0].scores["rmsd"])
        local.append(of_residues - of_residues.mean(axis=0)), shares.append(errors - errors.mean())
    print("OF_FOLD =", np.linalg.lstsq(whole, np.log(rmsds))[0].round(3).tolist())
    fitted = np.linalg.lstsq(np.vstack(local), np.concatenate(shares))[0]
    print("OF_RESIDUES =", fitted.round(3).tolist())


def report(title: str, saved: list[Fold]) -> None:
    best = [each.models[0] for each in saved]
    rmsds, estimates = np.array([[m.scores["rmsd"], m.estimated_rmsd] for m in best]).T
    warned = np.array([bool(each.warning) for each in saved])
    local = [spearmanr(each.models[0].residue_errors, true_errors(each))[0] for each in saved]
    print(f"{title}: {len(saved)} folds")
    print(f"  residues: mean Spearman {np.mean(local):.2f}")
    print(f"    of the folds up to {BAD}: {np.mean(np.array(local)[rmsds <= BAD]):.2f}")
    print(f"  RMSD: Spearman {spearmanr(rmsds, estimates)[0]:.2f}", end=", ")
    print(f"median miss by a factor of {np.exp(np.median(abs(np.log(estimates / rmsds)))):.2f}")
    for label, chosen in (f"over {BAD}", rmsds > BAD), (f"under {GOOD}", rmsds < GOOD):
        print(f"  warned of {warned[chosen].sum()} of the {chosen.sum()} folds {label} angstroms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path, help="a folder for the chains and their runs")
    parser.add_argument("kept", type=Path, nargs="*", help="from the other scripts' --keep")
    parser.add_argument("--calibrate", action="store_true", help="on the chains for tuning")
    parser.add_argument("--data", type=Path, default=DATA)
    args = parser.parse_args()

    chains, folder = Chains(args.data, args.scratch), args.scratch / "confidence"
    if args.calibrate:
        return calibrate(folds(chains, chains.tuning[:FITTED], folder))
    others = folds(chains, chains.testing[:CHECKED], folder)
    report("other chains", [saved for _, saved in others])
    for kept in args.kept:
        report(kept.name, [load_fold(run) for run in kept.iterdir()])


if __name__ == "__main__":
    main()
