"""The public function."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from ..call.methods import DEFAULT_METHOD
from ..call.request import Request
from ..execution.processes.signals import catching_signals
from ..execution.ranks.collective import together
from ..execution.run.entry import assembled, take_part
from ..results.optimize_result import OptimizeResult
from .job import Job

Text = str | PathLike[str]


def fold(
    sequence: Text,
    *,
    ss: Text,
    contacts: Text | ArrayLike | None = None,
    native: Text | None = None,
    disulfides: str | Iterable[tuple[int, int]] | None = None,
    first_residue: int = 1,
    all_atom: bool = False,
    energy: str = "builtin",
    statistics: Text | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    method: str = DEFAULT_METHOD,
    options: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    output: Text | None = None,
    resume: bool = False,
    workers: int = 1,
    comm: Any = None,
    progress: bool = False,
) -> OptimizeResult:
    """Build a model of a small protein's backbone, and estimate how far it is from the truth.

    Parameters
    ----------
    sequence
        5 to 300 amino acids, as letters, a FASTA file or the first of an alignment.
    ss
        The secondary structure: a string of three or eight states, or a file that holds one or
        the output of a predictor, DSSP or STRIDE.
    contacts
        Predicted contacts or distance distributions: a file, rows of (i, j, p), a data frame, a
        square matrix or a distogram.
    native
        A PDB or mmCIF file to compare the models with. The search never sees it.
    disulfides
        Bonded cysteines, as `"3-40,4-32"` or `[(3, 40), (4, 32)]`.
    first_residue
        The number that a list of contacts, and `disulfides`, give the first residue.
    all_atom
        Also add side chains to the best model and relax it. This needs the `all-atom` extra.
    energy
        `"builtin"`, or `"rosetta"` for PyRosetta's score3.
    statistics
        A file from `treema fold-statistics`, in place of the one that ships.
    max_evals
        The budget: 1,000,000 unless this or `max_time` is given. A gradient counts as three.
    method
        `"adaptive"` or `"classic"`.
    output
        A run folder, which also gets `best.pdb`, the other folds and `energies.csv`.
    workers
        How many processes to use on this machine; -1 for one per core.
    max_time, target, seed, options, callback, resume, comm, progress
        As for `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize`, with phi, psi and omega of each residue in `x`, in degrees, and one
        distinct fold per row of `optima`. Also `pdb`, the text of the best model; its
        `estimated_rmsd`, `residue_errors` and `warning`; with a native, its `rmsd`, `gdt_ts` and
        `tm_score`; `models`, the energy table's rows; `inputs`, what was understood of each; and
        on request `all_atom_pdb`.

    Examples
    --------
    >>> from treema_mpi.protein import fold
    >>> result = fold("AEAAAKEAAAKA", ss="CHHHHHHHHHHC", max_evals=2000, seed=1)
    >>> len(result.residue_errors)
    12

    References
    ----------
    - docs/protein.md describes the outputs, and docs/protein-inputs.md the input files.
    - Corrêa (2022), A memetic algorithm framework for multimodal continuous optimization.
    - Güntert, Mumenthaler and Wüthrich (1997), Torsion angle dynamics for NMR structure
      calculation with the new program DYANA.
    """
    run: dict[str, Any] = {"max_evals": max_evals, "max_time": max_time, "target": target}
    run |= {"method": method, "options": options, "output": output, "resume": resume}
    run |= {"seed": seed, "progress": progress}
    if isinstance(disulfides, Iterator):  # each worker reads it
        disulfides = list(disulfides)
    more = disulfides, first_residue, all_atom
    for_workers = Job(sequence, ss, contacts, native, energy, statistics, run, *more)
    job = replace(for_workers, run=run | {"callback": callback})  # it need not be picklable
    with (
        catching_signals() as signals,
        assembled(partial(_take_part, for_workers), comm, workers, signals) as transport,
    ):
        return OptimizeResult(_take_part(job, transport, signals))


def _take_part(job: Job, transport: Any, signals: Any) -> dict[str, Any]:
    def request() -> Request:
        made = job.request()
        if job.run["progress"] and transport.rank == 0:
            job.introduce()
        return made

    result = take_part(request, transport, signals)
    return result | transport.broadcast(
        together(transport, lambda: None if transport.rank else job.conclude(result)[1])
    )
