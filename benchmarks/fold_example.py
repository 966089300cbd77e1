"""Write the example that ships with the package, from a solved structure of ubiquitin (1UBQ).

It imitates a prediction: three states of secondary structure, half of the true contacts, and one
wrong contact for every five right ones.
"""

import argparse
from pathlib import Path

import numpy as np

from treema_mpi.protein.residues import CB, CLASS_OF, STATES, decode
from treema_mpi.protein.statistics import DATA
from treema_mpi.protein.structures import read_chains


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structure", type=Path)
    chain, random = read_chains(parser.parse_args().structure)[0], np.random.default_rng(1)
    pairs = np.column_stack(np.triu_indices(len(chain.sequence), 6))
    distances = np.linalg.norm(np.subtract(*chain.atoms[pairs.T, CB]), axis=1)
    right, wrong = (
        random.permutation(pairs[distances < 8]),
        random.permutation(pairs[distances > 8]),
    )
    listed = np.vstack([right[: len(right) // 2], wrong[: len(right) // 10]]) + 1
    rows = [f"{i} {j} 0 8 0.83" for i, j in sorted(listed.tolist())]
    remark = "REMARK Not a prediction: half of the contacts of 1UBQ, and some wrong ones"
    lines = ["PFRMAT RR", remark, "MODEL 1", chain.sequence, *rows, "END"]
    (DATA / "example.rr").write_text("\n".join(lines) + "\n")
    (DATA / "example.fasta").write_text(f">ubiquitin\n{chain.sequence}\n")
    (DATA / "example.ss").write_text(decode(CLASS_OF[chain.states()], STATES) + "\n")


if __name__ == "__main__":
    main()
