"""Folding accuracy: CA RMSD of best.pdb as it was written, and whether all models are physical."""

import argparse
import csv
import tempfile
import time
from pathlib import Path

import gemmi
import numpy as np
from scipy.spatial.distance import pdist

from treema_mpi.cli.bench_flags import span
from treema_mpi.protein import fold
from treema_mpi.protein.metrics import compare, read_native
from treema_mpi.protein.residues import CA, CB, HELIX, C, N
from treema_mpi.protein.structures import read_chains

DATA = Path(__file__).parents[2] / "shared/data/protein"


def proteins(data: Path, name: str) -> list[tuple[Path, str]]:
    """A set's folders, each with the file of secondary structure to use."""
    folders = sorted(path.parent for path in data.glob("*/*/native.pdb"))
    nine = [f for f in folders if f.parent.name == "targets" and (f / "predicted.rr").exists()]
    eleven = [folder for folder in folders if folder.name in peer_results(data)]
    if name == "eleven":
        return [(folder, "predicted.ss2") for folder in eleven]
    others = [folder for folder in folders if folder not in nine]
    chosen = {"nine": nine, "others": others, "all": folders}.get(name)
    return [(f, "ss.txt") for f in chosen or [f for f in folders if f.name in name.split(",")]]


def peer_results(data: Path) -> dict[str, float]:
    tables = [path.read_text().splitlines() for path in data.glob("*/peer_results.tsv")]
    rows = [row for table in tables for row in csv.DictReader(table, delimiter="\t")]
    return {row["id"]: float(row["brkga_selected_rmsd_mean"]) for row in rows}


def faults(path: Path) -> tuple[bool, bool]:
    """Whether a file has D-residues or overlaps; and whether it has a left-handed turn of helix."""
    chain = read_chains(path)[0]
    n, c, cb = (chain.atoms[:, site] - chain.atoms[:, CA] for site in (N, C, CB))
    ca, helix, left = chain.atoms[:, CA], chain.states() == HELIX, chain.torsions()[:, 0] > 0
    turns = helix[:-3] & helix[1:-2] & helix[2:-1] & helix[3:]
    residues = gemmi.read_structure(str(path))[0][0]
    atoms = np.array([[k, *atom.pos.tolist()] for k, part in enumerate(residues) for atom in part])
    unsound = (
        np.any(np.sum(np.cross(n, c) * cb, axis=1) < 0)
        or np.any((pdist(ca) < 3.5) & (pdist(np.arange(len(ca))[:, None]) > 1))
        or np.any((pdist(atoms[:, 1:]) < 2.2) & (pdist(atoms[:, :1]) > 1))
    )
    return unsound, np.any(turns & left[1:-2] & left[2:-1])


def run(folder: Path, ss: str, seed: int, args: argparse.Namespace) -> list[float]:
    listed, began = folder / "predicted.rr", time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(args.keep or scratch, f"{folder.name}-{Path(ss).stem}-{seed}")
        result = fold(
            folder / "sequence.fasta",
            ss=folder / ss,
            contacts=listed if listed.exists() and not args.no_contacts else None,
            native=folder / "native.pdb",
            method=args.method,
            max_evals=args.budget,
            seed=seed,
            output=output,
            resume=True,
        )
        seconds = time.process_time() - began
        paths = output / "best.pdb", folder / "native.pdb"
        scores = compare(*(read_native(path, result.sequence)[:, 0] for path in paths))
        models = list(output.glob("*.pdb"))
        return [*scores.values(), seconds, len(models), *np.sum([*map(faults, models)], axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sets", nargs="+", help="nine, eleven, others, all, or IDs such as 1ENH,1ROP"
    )
    parser.add_argument("--method", default="adaptive")
    parser.add_argument("--no-contacts", action="store_true")
    parser.add_argument("--budget", type=float, default=1e6)
    parser.add_argument("--seeds", type=span, default="101-104", help="1-100 are for tuning")
    parser.add_argument("--keep", type=Path, help="a folder for the runs; finished ones are reused")
    parser.add_argument("--data", type=Path, default=DATA)
    args = parser.parse_args()

    for name in args.sets:
        print(f"{name}, {args.method}: RMSD, GDT_TS, TM-score, CPU seconds")
        means, peers = [], peer_results(args.data) if name == "eleven" else {}
        for folder, ss in proteins(args.data, name):
            rows = np.array([run(folder, ss, seed, args) for seed in args.seeds])
            means.append(rows.mean(axis=0)[:4])
            print(
                "  {:8}{:6.2f}{:6.1f}{:6.2f}{:5.0f}".format(folder.name, *means[-1]),
                " runs {}; {:.0f} models, {:.0f} unsound, {:.0f} left-handed".format(
                    " ".join(f"{value:.2f}" for value in rows[:, 0]), *rows[:, 4:].sum(axis=0)
                ),
                f"(published GA {peers[folder.name]})" if peers else "",
                flush=True,
            )
        print("  {:8}{:6.2f}{:6.1f}{:6.2f}{:5.0f}".format("mean", *np.mean(means, axis=0)))


if __name__ == "__main__":
    main()
