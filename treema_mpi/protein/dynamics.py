"""Simulated annealing by Langevin dynamics in torsion space (Güntert et al. 1997).

A move changes one place in the chain, and then takes a whole descent. Heat works on all places at
once. The mass matrix is the metric of inertia.py, and the velocities are the normalized ones of
Jain and Rodriguez (1995): their Coriolis forces do no work, so they can be left out.
"""

import math

from ..compiling.jit import kernel
from ..kernels.evaluation import call_compiled
from ..kernels.streams import Stream, uniform
from ..problem import Floats
from .inertia import FREE, Metric, factorize, inverse_norm, propagate
from .model import unpack
from .residues import Singles

STEP = 0.025  # the time step, squared
FRICTION = 0.1  # the share of the velocity that a step takes away
FASTEST = 2.0  # times the kinetic energy that is due: a collision must not blow the chain apart


@kernel
def anneal(
    energy: int,
    packed: Floats,
    stage: int,
    mass: float,
    x: Floats,
    temperatures: Floats,
    stream: Stream,
    metric: Metric,
    slopes: Singles,
    velocities: Floats,
) -> None:
    """Move `x` by a step, at one gradient, for each temperature. `slopes` is scratch."""
    model = unpack(packed.ctypes.data)
    model.mode[0], model.mode[1] = stage, 1
    for temperature in temperatures:
        call_compiled(energy, x, packed)
        factorize(metric, model.sites, mass)
        for j in range(len(x)):
            slopes[j] = model.gradient[j]
        inverse_norm(metric, slopes)
        due, squares = STEP * temperature, 0.0  # a velocity's variance
        noise = math.sqrt(12 * due * FRICTION * (2 - FRICTION))
        for j in range(len(x)):
            force = -metric.residuals[FREE + j] * math.sqrt(metric.pivots[FREE + j])
            velocities[j] += STEP * force - FRICTION * velocities[j]
            velocities[j] += noise * (uniform(stream) - 0.5)
            squares += velocities[j] ** 2
        brake = min(1.0, math.sqrt(FASTEST * due * len(x) / squares))
        for joint in range(FREE):
            metric.residuals[joint] = 0.0
        for j in range(len(x)):
            velocities[j] *= brake
            metric.residuals[FREE + j] = velocities[j] / math.sqrt(metric.pivots[FREE + j])
        propagate(metric, slopes)
        for j in range(len(x)):
            x[j] += slopes[j]
    model.mode[0] = model.mode[1] = 0
