"""PyRosetta's score3 as the base energy. Each rank starts PyRosetta once, and keeps one pose."""

from functools import cache
from typing import Any

from ..problem import Floats
from ..support.errors import InputError
from .target import Target


@cache
def _started() -> Any:
    try:
        import pyrosetta
    except ImportError as error:
        raise InputError(
            f"the rosetta energy needs PyRosetta ({error}). It is not on PyPI: get it under your "
            "own licence from https://www.pyrosetta.org, or use the built-in energy"
        ) from None
    pyrosetta.init("-mute all -constant_seed -jran 1", silent=True)  # scoring draws nothing
    return pyrosetta


class Score3:
    def __init__(self, target: Target) -> None:
        pyrosetta = _started()
        self._pose = pyrosetta.pose_from_sequence(target.sequence, "centroid")
        self._score = pyrosetta.create_score_function("score3")
        for residue, wanted in enumerate(target.classes, start=1):
            self._pose.set_secstruct(residue, "HEL"[wanted])  # the strand terms read it

    def __call__(self, torsions: Floats) -> float:
        pose = self._pose
        for residue, (phi, psi, omega) in enumerate(torsions.reshape(-1, 3).tolist(), start=1):
            pose.set_phi(residue, phi)
            pose.set_psi(residue, psi)
            pose.set_omega(residue, omega)
        return float(self._score(pose))
