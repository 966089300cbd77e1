"""Folding's parts beside their references, and its cost. Needs mkdssp and TMscore."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from fold import DATA

from treema_mpi.protein import fold
from treema_mpi.protein.contacts import read_contacts
from treema_mpi.protein.domain import Folding
from treema_mpi.protein.residues import CLASS_OF, STATES, encode
from treema_mpi.protein.secondary import read_secondary
from treema_mpi.protein.sources import read_sequence
from treema_mpi.protein.statistics import shipped_statistics
from treema_mpi.protein.structures import read_chains
from treema_mpi.protein.target import Target

TIMED = "predicted/1BDD"  # 60 residues
CRYSTAL = "CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1           1\n"


def inputs(folder: Path) -> tuple[Path, Path, Path]:
    return folder / "sequence.fasta", folder / "ss.txt", folder / "predicted.rr"


def output_of(*command: object, cwd: Path) -> str:
    words = list(map(str, command))
    return subprocess.run(words, cwd=cwd, check=True, capture_output=True, text=True).stdout


def dssp(data: Path, scratch: Path) -> None:
    ours, theirs = [], []
    for path in sorted(data.glob("*/*/native.pdb")):
        if (chain := read_chains(path)[0].with_whole_backbone()).sequence:
            atoms = [line for line in path.read_text().splitlines(True) if line.startswith("ATOM")]
            (scratch / "in.pdb").write_text("".join(["HEADER\n", CRYSTAL, *atoms, "END\n"]))
            output_of("mkdssp", "--output-format", "dssp", "in.pdb", "out.dssp", cwd=scratch)
            theirs.extend(encode(read_secondary(scratch / "out.dssp", chain.sequence)[0], STATES))
            ours.extend(chain.states())
    three, eight = np.mean(CLASS_OF[ours] == CLASS_OF[theirs]), np.mean(np.equal(ours, theirs))
    print(f"DSSP on {len(ours)} residues: {three:.2%} in three states, {eight:.2%} in eight")


def scores(data: Path, scratch: Path) -> None:
    """On models from short runs, which range from good to wrong."""
    labels = {"rmsd": "common residues=", "gdt_ts": "GDT-TS-score=", "tm_score": "\nTM-score    ="}
    errors = []
    for native in sorted(data.glob("*/*/predicted.rr"))[::3]:
        native, run = native.with_name("native.pdb"), scratch / native.parent.name
        fasta, ss, contacts = inputs(native.parent)
        call = {"native": native, "output": run, "max_evals": 3000, "seed": 101}
        for model in fold(fasta, ss=ss, contacts=contacts, **call).models:
            text = output_of("TMscore", model["file"], native.absolute(), cwd=run)
            theirs = np.array([float(text.split(label)[1].split()[0]) for label in labels.values()])
            errors.append([model[name] for name in labels] - theirs * [1, 100, 1])
    print(f"against TMscore on {len(errors)} models, mean and largest difference:")
    for name, column in zip(labels, np.abs(errors).T, strict=True):
        print(f"  {name:9}{column.mean():8.4f}{column.max():8.4f}")


def energy(data: Path, _: Path) -> None:
    """CPU time of a call from Python, on folded models: the best of many short trials."""
    fasta, ss, contacts = inputs(data / TIMED)
    models = fold(fasta, ss=ss, contacts=contacts, max_evals=20_000, seed=101).optima
    sequence = read_sequence(fasta)
    target = Target(sequence, *read_secondary(ss, sequence), read_contacts(contacts, sequence))
    for name, published, sloped in ("default", 0, 0), ("with gradient", 0, 1), ("classic", 1, 0):
        folding, trials = Folding(target, shipped_statistics(), bool(published)), []
        folding.model.mode[1] = sloped
        for _trial in range(30):
            began = time.process_time()
            for x in [*models] * 50:
                folding.energy(x)
            trials.append((time.process_time() - began) / (50 * len(models)) * 1e6)
        print(f"energy, {name}: {min(trials):.1f} us at best, median {np.median(trials):.1f}")


def run(data: Path, scratch: Path) -> None:
    fasta, ss, contacts = inputs(data.absolute() / TIMED)
    command = sys.executable, "-m", "treema_mpi", "fold", fasta, "--ss", ss, "--contacts", contacts
    output_of(*command, "--max-evals", 1000, cwd=scratch)  # compiles, if need be
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    output_of("mpirun", "-n", 2, *command, "--seed", 101, "--output", "timed", cwd=scratch)
    wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu, memory = sum(after[:2]) - sum(before[:2]), after.ru_maxrss / 1024
    print(f"1e6 evaluations on 2 ranks: {wall:.1f} s, {cpu:.1f} s of CPU, {memory:.0f} MB per rank")


def main() -> None:
    checks = {check.__name__: check for check in (dssp, scores, energy, run)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=list(checks), help=", ".join(checks))
    parser.add_argument("--data", type=Path, default=DATA)
    args = parser.parse_args()
    for name in args.checks:
        with tempfile.TemporaryDirectory() as scratch:
            checks[name](args.data, Path(scratch))


if __name__ == "__main__":
    main()
