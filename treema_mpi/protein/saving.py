"""What a fold adds to its run: files in the folder, and entries in the result."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..results.json_values import as_json
from ..results.summary import Result
from ..storage.files import replace_file, sealed
from ..support.errors import InputError
from .outcome import ALL_ATOM, BEST, FORMAT, OTHERS, RECORD, TABLE, Fold, table_rows
from .pdb_files import energy_remark, pdb_text


def check_unused(folder: Path) -> None:
    """A folder without a run must not hold files that a fold would overwrite."""
    for pattern in BEST, OTHERS, ALL_ATOM, TABLE, RECORD:
        for path in folder.glob(pattern):
            raise InputError(f"a fold would overwrite {path}: choose another folder")


def save_fold(fold: Fold, folder: Path) -> None:
    for model in fold.models:
        replace_file(folder / model.file, pdb_text(fold, model))
    for path in folder.glob(OTHERS):  # saved earlier in the run
        if path.name not in [model.file for model in fold.models]:
            path.unlink()
    for path in folder.glob(ALL_ATOM):  # ours, but of a model that is no longer the best
        text = path.read_text(errors="replace")
        if "FOLDED BY TREEMA-MPI" in text and energy_remark(fold.models[0]) not in text:
            path.unlink()
    rows = table_rows(fold)
    lines = [[f"{v:.3f}" if isinstance(v, float) else v for v in row.values()] for row in rows]
    replace_file(folder / TABLE, "".join(f"{','.join(line)}\n" for line in [rows[0], *lines]))
    record = as_json(asdict(fold))
    replace_file(folder / RECORD, sealed({"fold_format": FORMAT, **record}))


def entries(fold: Fold | None) -> Result:
    if fold is None:
        return {"pdb": "", "models": []}
    best = fold.models[0]
    return {
        "sequence": fold.sequence,
        "inputs": fold.inputs,
        "pdb": pdb_text(fold, best),
        "models": table_rows(fold),
        "optima": np.array([model.torsions.ravel() for model in fold.optima]),
        "optima_fun": np.array([model.energy for model in fold.optima]),
        "estimated_rmsd": best.estimated_rmsd,
        "residue_errors": best.residue_errors,
        "warning": fold.warning,
        **best.scores,
    }
