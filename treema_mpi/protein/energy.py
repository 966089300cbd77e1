"""The energy of a conformation: base + secondary structure + contacts."""

from typing import Any

from ..compiling.jit import inlined, kernel
from ..problem import Floats
from . import dssp
from .backbone_terms import bond, compact, link_cysteines, repel, score_torsions
from .geometry import add_torsion_gradient, at, build, dot, minus
from .lanes import WIDTH, spread, store
from .model import CONTACTS, SECONDARY, STERICS, Model, unpack
from .pair_terms import bury, find_close_pairs, follow_distributions, pack_side_chains, restrain
from .residues import CB, CENTROID, CLASS_OF

CONTACT_DISTANCE, NEAR_MISS = 8.0, 10.0  # between CB atoms, or CA for glycine


@kernel
def fold_energy(torsions: Floats, packed: Floats) -> float:
    """Others call this by address, so that it is compiled once; `mode` holds their wishes."""
    model = unpack(packed.ctypes.data)
    stage, sloped = model.mode[0], model.mode[1] > 0
    weights, gradient = model.weights[stage], model.gradient
    lay_out(model, torsions)
    if sloped:
        _clear_slopes(model)
    for term in range(len(model.terms)):
        model.terms[term] = 0.0
    score_torsions(model, stage, torsions, sloped)
    compact(model, weights, sloped)
    if stage == 0 or weights[STERICS]:
        close = model.close[: find_close_pairs(model.rows, model.apart, model.close)]
        repel(model, weights, close, sloped)
        bond(model, weights, close, sloped)
        bury(model, weights)
        pack_side_chains(model, weights, sloped)
        if len(model.classes):
            _score_as_published(model, weights, close)
    if not len(model.classes):
        restrain(model, weights, sloped)
        follow_distributions(model, weights, sloped)
    link_cysteines(model, weights, sloped)
    if sloped:
        for i in range(len(model.sites)):
            for axis in range(3):
                for site in (CB, CENTROID):
                    model.slopes[i, axis, site] += model.row_slopes[site, axis, i]
        add_torsion_gradient(model.sites, model.slopes, gradient)
    value = 0.0
    for part in model.terms:
        value += part
    return value


@inlined
def lay_out(model: Model, torsions: Floats) -> None:
    build(torsions, model.side_chains, model.sites)
    for i in range(len(model.sites)):
        for axis in range(3):
            for site in range(3):
                model.rows[site, axis, i] = model.sites[i, axis, site]


@kernel
def assign_states(model: Model, close: Any) -> None:
    scratch = model.acceptors, model.bond_energies, model.bridges
    dssp.assign(model.sites, model.kinds, model.pieces, close, scratch, model.states)


@inlined
def _clear_slopes(model: Model) -> None:
    for axis in range(3):
        for i in range(len(model.sites)):
            store(model.slopes, (i, axis, 0), spread(0.0))
        for j in range(0, len(model.sites), WIDTH):
            for site in (CB, CENTROID):
                store(model.row_slopes, (site, axis, j), spread(0.0))


@kernel
def _score_as_published(model: Model, weights: Floats, close: Any) -> None:
    """Correa 2022, Eq. 3.9 to 3.11. Both terms move in steps, so they have no slope."""
    assign_states(model, close)
    mismatch = 0
    for i, wanted in enumerate(model.classes):
        mismatch += -1 if CLASS_OF[model.states[i]] == wanted else 1
    model.terms[SECONDARY] = weights[SECONDARY] * mismatch
    unmet = 0.0
    for row in model.contacts:
        between = minus(at(model.sites, int(row[0]), CB), at(model.sites, int(row[1]), CB))
        square = dot(between, between)
        step = -1.0 if square <= CONTACT_DISTANCE**2 else -0.5 if square <= NEAR_MISS**2 else 1.0
        unmet += row[2] * step
    model.terms[CONTACTS] = weights[CONTACTS] * unmet
