"""Calibrate the estimates of a fold's error, or check them on other chains."""

import argparse
from collections.abc import Iterator
from itertools import chain, cycle
from pathlib import Path
from unittest import mock

import numpy as np
from fold import ELEVEN, NINE, true_errors, trust, trust_table
from fold_chains import Chains
from measuring import data_folder

from treema_mpi.protein import confidence, fold, load_fold
from treema_mpi.protein.outcome import Fold

# The chains go through both in turn; the lengths have no common factor. None is no contacts.
NOISES = 0.4, 1.4, 0.7, None, 1.0, 2.5, 1.8
RUNS = [("adaptive", budget) for budget in (1e5, 3e3, 3e5, 5e4, 2e4, 1e5, 1e5)] + [("classic", 1e5)]
SLIPS = (0.3, 0.5), (0.3, 1.0), (0.5, 1.5), (0.2, 2.0), (0.6, 0.7)  # noise, and slip
PREDICTED_SS = True, True, False
FITTED, CHECKED = (56, 80), (56, 30)  # chains with each kind of error

Calls = Iterator[tuple[str, dict]]  # a folder's name, and the arguments of `fold`


def noisy(chains: Chains, names: list[str], count: int) -> Calls:
    for name, noise, (method, budget) in zip(names[:count], cycle(NOISES), cycle(RUNS)):
        yield name, chains.inputs(name, noise) | {"method": method, "max_evals": budget}


def slipped(chains: Chains, names: list[str], count: int) -> Calls:
    """The shortest chains, so that the inputs and not the search are to blame, as in a full run."""
    names = sorted(names, key=lambda name: len(chains.all[name].sequence))[:count]
    for name, errors, is_predicted in zip(names, cycle(SLIPS), cycle(PREDICTED_SS)):
        ss = {"ss": chains.predicted_ss(name)} if is_predicted else {}
        yield f"{name}-slipped", chains.inputs(name, *errors) | ss | {"max_evals": 2e5}


def predicted() -> Calls:
    """The proteins with real predictions that are in neither set for testing."""
    folders = (path.parent for path in data_folder("protein").glob("*/*/predicted.rr"))
    for folder in sorted(each for each in folders if each.name not in NINE + ELEVEN):
        for ss in folder / "ss.txt", folder / "predicted.ss2":
            known = {"sequence": folder / "sequence.fasta", "native": folder / "native.pdb"}
            given = {"ss": ss, "contacts": folder / "predicted.rr", "max_evals": 3e5}
            yield f"{folder.name}-{ss.stem}", known | given


def folds(calls: Calls, folder: Path, seed: int) -> Iterator[Fold]:
    """A search that the folder already holds is not made again."""
    for name, call in calls:
        fold(**call, seed=seed, output=folder / name, resume=True)
        yield load_fold(folder / name)


def calibrate(runs: Iterator[Fold]) -> None:
    """Least squares on logarithms: of the RMSD, and of each residue's share in it."""
    whole, rmsds, local, shares = [], [], [], []
    with mock.patch.object(confidence, "features", wraps=confidence.features) as features:
        for saved in runs:
            of_fold, of_residues = features(*features.call_args.args)  # of the run's last models
            errors = np.log(true_errors(saved) + 0.3)
            whole.append(of_fold), rmsds.append(saved.models[0].scores["rmsd"])
            local.append(of_residues - of_residues.mean(axis=0))
            shares.append(errors - errors.mean())
    print("OF_FOLD =", np.linalg.lstsq(whole, np.log(rmsds))[0].round(3).tolist())
    fitted = np.linalg.lstsq(np.vstack(local), np.concatenate(shares))[0]
    print("OF_RESIDUES =", fitted.round(3).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path, help="a folder for the chains and their runs")
    parser.add_argument("--calibrate", action="store_true", help="on the chains for tuning")
    args = parser.parse_args()

    chains, folder = Chains(args.scratch), args.scratch / "confidence"
    if args.calibrate:
        kinds = noisy(chains, chains.tuning, FITTED[0]), slipped(chains, chains.tuning, FITTED[1])
        return calibrate(folds(chain(*kinds, predicted()), folder, seed=1))
    results = {}
    for kind, count in zip((noisy, slipped), CHECKED, strict=True):
        calls = kind(chains, chains.testing, count)
        results[kind.__name__] = np.array([trust(saved) for saved in folds(calls, folder, 101)])
    print(trust_table(results))


if __name__ == "__main__":
    main()
