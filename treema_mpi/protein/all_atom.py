"""Side chains by PDBFixer, relaxed by OpenMM while restraints hold the backbone."""

import io
import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..problem import Floats
from ..support.errors import InputError
from ..support.notices import warn
from .geometry import dihedrals
from .outcome import Fold
from .pdb_files import Atom, pdb_text

FORCE_FIELD = "amber99sbildn.xml", "amber99_obc.xml"  # with implicit water
ATTEMPTS, STEPS = 3, 500
HOLD, TWIST = 1000.0, 2000.0  # kJ/mol: per square nanometre, and per square radian
LONGEST_DISULFIDE = 7.0  # angstroms between beta carbons that a relaxation can still bond
STRETCH = 0.25  # angstroms. A bond that is further from its length passes through a ring.
# Four atoms whose dihedral is near 34 degrees in the natural form, and -34 in its mirror image.
_CENTRES = {"": "CA N C CB", "ILE": "CB CA CG1 CG2", "THR": "CB CA OG1 CG2"}
CHIRAL, PLAY, UNSOUND = 34.0, 15.0, 30.0  # degrees; a dihedral is free within PLAY


class RelaxationFailed(Exception):
    pass


def require_openmm() -> None:
    try:
        import openmm  # noqa: F401
        import pdbfixer  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"all_atom (--all-atom) needs the `all-atom` extra ({error}): "
            "pip install openmm pdbfixer"
        ) from None


def all_atom_text(fold: Fold, seed: int) -> str:
    """The best model with all its heavy atoms."""
    best = fold.models[0]
    for i, j in fold.disulfides:
        if (apart := np.linalg.norm(best.cb[i - 1] - best.cb[j - 1])) > LONGEST_DISULFIDE:
            warn(f"the all-atom model lacks the disulfide {i}-{j}: it would span {apart:.1f} Å")
            fold = replace(fold, disulfides=tuple(p for p in fold.disulfides if p != (i, j)))
    for attempt in np.random.default_rng(seed).integers(1, 2**31, ATTEMPTS).tolist():
        try:
            with _repeatable(attempt) as platform:
                return pdb_text(
                    fold, best, _relaxed(*_completed(fold, platform, attempt), platform)
                )
        except Exception as error:  # OpenMM and PDBFixer raise plain ones
            failure = error
    raise RelaxationFailed(f"{failure}, in the last of {ATTEMPTS} attempts") from failure


@contextmanager
def _repeatable(seed: int) -> Iterator[Any]:
    """Threads add up forces in any order, and hydrogens start at places that `random` draws."""
    from openmm import Platform

    platform, state = Platform.getPlatformByName("CPU"), random.getstate()
    threads = platform.getPropertyDefaultValue("Threads")
    platform.setPropertyDefaultValue("Threads", "1")
    random.seed(seed)
    try:
        yield platform
    finally:
        random.setstate(state)
        platform.setPropertyDefaultValue("Threads", threads)


def _completed(fold: Fold, platform: Any, seed: int) -> tuple[Any, Floats]:
    """A topology with hydrogens and the given disulfides alone, and its places in nanometres."""
    from openmm import app, unit
    from pdbfixer import PDBFixer

    fixer = PDBFixer(pdbfile=io.StringIO(pdb_text(fold, fold.models[0])), platform=platform)
    fixer.topology.setPeriodicBoxVectors(None)
    fixer.missingResidues = {}
    fixer.findMissingAtoms()
    fixer.addMissingAtoms(seed=seed)
    modeller = app.Modeller(fixer.topology, fixer.positions)
    modeller.delete(
        [bond for bond in fixer.topology.bonds() if bond[0].name == bond[1].name == "SG"]
    )
    sulfurs = {a.residue.index + 1: a for a in modeller.topology.atoms() if a.name == "SG"}
    for i, j in fold.disulfides:
        modeller.topology.addBond(sulfurs[i], sulfurs[j])
    modeller.addHydrogens(platform=platform)
    return modeller.topology, np.array(modeller.positions.value_in_unit(unit.nanometer))


def _relaxed(topology: Any, places: Floats, platform: Any) -> list[Atom]:
    import openmm
    from openmm import app

    system = app.ForceField(*FORCE_FIELD).createSystem(topology, app.CutoffNonPeriodic, 1.2)
    hold = openmm.CustomExternalForce(f"{HOLD}*((x-x0)^2+(y-y0)^2+(z-z0)^2)")
    for name in "x0", "y0", "z0":
        hold.addPerParticleParameter(name)
    for atom in topology.atoms():
        if atom.name in ("N", "CA", "C"):
            hold.addParticle(atom.index, places[atom.index])
    twist = openmm.CustomTorsionForce(
        f"{TWIST}*max(0,min(off,{2 * np.pi}-off)-{np.radians(PLAY)})^2; off=abs(theta-aim)"
    )
    twist.addPerTorsionParameter("aim")
    fours, aims = _kept_dihedrals(topology, places)
    for four, aim in zip(fours, np.radians(aims), strict=True):
        twist.addTorsion(*four, [aim])
    system.addForce(hold)
    system.addForce(twist)
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(places)
    openmm.LocalEnergyMinimizer.minimize(context, 10.0, STEPS)
    places = 10 * np.array(context.getState(getPositions=True).getPositions(asNumpy=True))
    _check(system, places, fours, aims)
    heavy = (atom for atom in topology.atoms() if atom.element.symbol != "H")
    return [Atom(atom.residue.index, atom.name, places[atom.index]) for atom in heavy]


def _kept_dihedrals(topology: Any, places: Floats) -> tuple[list[list[int]], Floats]:
    """Their atoms and degrees: the chiral centres, and each peptide as trans or cis as it is."""
    residues = [(r.name, {a.name: a.index for a in r.atoms()}) for r in topology.residues()]
    centres = [
        [atoms[name] for name in names.split()]
        for residue, atoms in residues
        for kind, names in _CENTRES.items()
        if kind in ("", residue) and "CB" in atoms
    ]
    peptides = [
        [own["CA"], own["C"], following["N"], following["CA"]]
        for (_, own), (_, following) in pairwise(residues)
    ]
    is_trans = np.abs(dihedrals(*places[np.transpose(peptides)])) > 90
    return centres + peptides, np.append(np.full(len(centres), CHIRAL), 180.0 * is_trans)


def _check(system: Any, places: Floats, fours: list[list[int]], aims: Floats) -> None:
    from openmm import HarmonicBondForce, unit

    off = (dihedrals(*places[np.transpose(fours)]) - aims + 180) % 360 - 180
    if not np.abs(off).max() < UNSOUND:
        raise RelaxationFailed("a chiral centre or a peptide bond lost its shape")
    (bonds,) = (force for force in system.getForces() if isinstance(force, HarmonicBondForce))
    for a, b, length, _ in map(bonds.getBondParameters, range(bonds.getNumBonds())):
        stretch = np.linalg.norm(places[a] - places[b]) - length.value_in_unit(unit.angstrom)
        if abs(stretch) > STRETCH:
            raise RelaxationFailed("the side chains found no room")
