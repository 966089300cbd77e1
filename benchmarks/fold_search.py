"""How often the search reaches the relaxed native's energy, on chains that it has never seen."""

import argparse
import time
from pathlib import Path

import numpy as np
from fold_chains import Chains

from treema_mpi.protein import fold, inertia
from treema_mpi.protein.domain import Folding
from treema_mpi.protein.geometry import add_torsion_gradient
from treema_mpi.protein.job import Job
from treema_mpi.protein.metrics import superposed
from treema_mpi.protein.operators import DEGREES
from treema_mpi.protein.residues import CB, O
from treema_mpi.protein.structures import Chain

WITHIN = 5.0  # of the relaxed native's energy
RELAXATIONS, SHAKE = 30, 2.0  # and the degrees by which their starts differ


def fitted_torsions(folding: Folding, native: Chain) -> np.ndarray:
    """With ideal bonds, the native's own torsions miss its atoms. Gauss-Newton steps mend that."""
    torsions, sites = np.nan_to_num(native.torsions(), nan=180.0).ravel(), folding.model.sites
    wanted = native.atoms[:, [CB, O]].reshape(-1, 3)
    known, metric = np.isfinite(wanted[:, 0]), inertia.new_metric(np.full(len(torsions), 0.05))
    for _ in range(60):
        folding.energy(torsions)
        places = sites[:, :, [CB, O]].transpose(0, 2, 1).reshape(-1, 3)
        misses = np.nan_to_num(places - superposed(np.nan_to_num(wanted), places, known, wanted))
        slopes, gradient = np.zeros_like(sites), np.zeros_like(torsions)
        slopes[:, :, [CB, O]] = misses.reshape(-1, 2, 3).transpose(0, 2, 1)
        add_torsion_gradient(sites, slopes, gradient)
        inertia.factorize(metric, sites, 1.0)
        inertia.solve(metric, step := gradient.astype(np.float32))
        torsions -= 0.5 * step
    return torsions


def relaxed_native(folding: Folding, native: Chain) -> np.ndarray:
    """The torsions at the lowest end of several descents from the native."""
    start, random = fitted_torsions(folding, native), np.random.default_rng(0)
    points = (start + random.normal(0, SHAKE, (RELAXATIONS, len(start)))) / DEGREES
    for point in [*points, *points]:
        folding.descend(point, False, np.inf, 10_000)
    return min(points * DEGREES, key=folding.energy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path, help="a folder for the chains and their statistics")
    parser.add_argument("--tuning", action="store_true", help="take the chains meant for that")
    parser.add_argument("--count", type=int, default=16, help="of chains")
    parser.add_argument("--noise", type=float, default=0.7, help="of the simulated predictor")
    parser.add_argument("--distances", action="store_true", help="and not just their sums to 8 A")
    parser.add_argument("--budget", type=float, default=1e6)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--keep", type=Path, help="a folder for the runs; finished ones are reused")
    args = parser.parse_args()

    chains, rows = Chains(args.scratch), []
    print("chain, residues, energy above the relaxed native's, RMSD, CPU seconds")
    for name in chains.with_sheets(chains.tuning if args.tuning else chains.testing)[: args.count]:
        native, inputs = chains.all[name], chains.inputs(name, args.noise)
        if args.distances:
            inputs["contacts"] = chains.distributions(name, args.noise)
        folding = Job(**inputs, energy="builtin", run={"method": "adaptive"}).folding
        reference, began = folding.energy(relaxed_native(folding, native)), time.process_time()
        output = args.keep and args.keep / name
        result = fold(
            **inputs, max_evals=args.budget, seed=args.seed, output=output, resume=bool(output)
        )
        rows.append([result.fun - reference, result.rmsd, time.process_time() - began])
        print(
            f"  {name:8}{len(native.sequence):4}" + "{:8.1f}{:6.2f}{:5.0f}".format(*rows[-1]),
            flush=True,
        )
    print(f"  {'mean':12}" + "{:8.1f}{:6.2f}{:5.0f}".format(*np.mean(rows, axis=0)))
    print(f"{sum(row[0] > WITHIN for row in rows)} of {len(rows)} runs miss it by over {WITHIN}")


if __name__ == "__main__":
    main()
