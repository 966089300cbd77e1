"""A round of steps: each the lowest point of one path, within its own reach and margins.

Most paths are drawn from the posterior (Thompson 1933), as in TuRBO and SCBO (Eriksson et al. 2019,
Eriksson and Poloczek 2021). So the steps lie as far apart as the minimum's place is in doubt.
"""

from collections.abc import Sequence
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from ...engine.archive import Archive
from ...kernels.models.interior import Problems, solve
from ...problem import Floats
from .chart import Chart
from .neighbourhood import Neighbourhood
from .posterior import Posterior

PROBES = 30  # at which the paths are drawn
SEARCHES, NEIGHBOURS = 4, 20  # the rounds of a search among integers, and each one's candidates
CAUTION = 3.0  # times the usual margin, from the edge of failures: they show next to nothing
PRICE = 10.0  # of a violation, in choosing among candidates


class Role(NamedTuple):
    reach: float  # in radii
    is_drawn: bool  # or else its path is the mean
    margin: float  # from each limit, in the model's standard errors


PLAIN, DRAWN = Role(1.0, False, 0.5), Role(1.0, True, 1.0)
_FIRST_ROLES = (
    *(PLAIN, Role(2.5, False, 1.0), DRAWN, Role(0.4, False, 1.0)),
    *(Role(0.5, True, 1.0), Role(1.0, False, 2.0), Role(2.0, True, 1.0)),
)
_OTHER_ROLES = DRAWN, Role(0.5, True, 1.0), Role(1.5, True, 1.0)


def roles_for(count: int) -> list[Role]:
    return list(islice(chain(_FIRST_ROLES, cycle(_OTHER_ROLES)), count))


def drawn(
    near: Neighbourhood, chart: Chart, roles: Sequence[Role], random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return probes in and around the region, and the normal numbers that draw the paths there."""
    cloud = random.uniform(-1, 1, (PROBES, len(chart.least)))
    cloud *= random.uniform(0.2, 1.5, (PROBES, 1))
    normals = random.normal(size=(len(near.outputs), len(roles), PROBES))
    return chart.clipped(cloud), normals * [[role.is_drawn] for role in roles]


class Subproblems:
    """The problems of one round, in the chart's coordinates.

    Each finite limit gives one function that should be at most 0. These and the objective are
    scaled to vary by about 1 among the probes.
    """

    def __init__(
        self,
        models: Posterior,
        near: Neighbourhood,
        chart: Chart,
        roles: Sequence[Role],
        probes: Floats,
    ) -> None:
        self.models, self._chart = models, chart
        self._starts = np.vstack([np.zeros(probes.shape[1]), probes])
        reaches, self._is_drawn, margins = np.array(roles, float).T
        self._margins = np.tile(margins, (len(near.outputs), 1))
        self._margins[-1] *= CAUTION if near.has_failures else 1.0
        probed = models.values(self._starts)[:, 0]
        self.spreads = probed.std(axis=1) + 1e-12 * abs(probed[:, 0]) + 1e-300
        edges = models.warps(near.limits)
        self._rooms = 0.4 * (edges[:, 1] - edges[:, 0])  # the widest margins
        outputs, ends = np.nonzero(np.isfinite(edges))
        levels = np.tile(np.append(probed[0, 0], edges[outputs, ends]), (len(roles), 1))
        outputs, sides = np.append(0, outputs), np.maximum(reaches[:, None], chart.least)
        multiples = np.append(1, 2 * ends - 1) / self.spreads[outputs]
        box = chart.clipped(-sides), chart.clipped(sides)
        self._problems = Problems(outputs, multiples, levels, *chart.walls(reaches.max()), *box)
        self.multipliers = np.zeros(len(near.outputs))  # of the first problem, by output

    def points(self, archive: Archive, random: np.random.Generator) -> Floats:
        """Solve with the integers relaxed, and again with them rounded and with the margins."""
        chart, problems, merits = self._chart, self._problems, self._merits(self._starts)
        merits[self._is_drawn == 0, 1:] = np.inf
        z = self._starts[merits.argmin(axis=1)]
        outputs, signs = problems.outputs[1:], np.sign(problems.multiples[1:])
        multipliers = np.zeros((len(z), len(outputs) + len(problems.walls)))
        solve(self.models.paths, problems, z, multipliers)
        np.add.at(self.multipliers, outputs, multipliers[0, : len(outputs)] * signs)
        self.multipliers = abs(self.multipliers)
        if len(outputs):
            margins = np.minimum(self._margins * self.models.errors(z), self._rooms[:, None])
            problems.levels[:, 1:] -= signs * margins[outputs].T
        is_whole = chart.strides > 0
        if is_whole.all():
            return self._among_integers(z, archive, random)
        if is_whole.any():
            dither = random.uniform(-0.5, 0.5, z.shape) * chart.least
            dither[0] = 0.0
            whole = chart.inward(chart.outward(z + dither))[:, is_whole]
            problems.low[:, is_whole] = problems.high[:, is_whole] = whole
        if is_whole.any() or len(outputs):
            solve(self.models.paths, problems, z, multipliers)
        return chart.outward(z)

    def _among_integers(self, z: Floats, archive: Archive, random: np.random.Generator) -> Floats:
        """Return for each problem the best new point that a random walk on the grid meets."""
        chart, points = self._chart, self._chart.outward(z)
        for _ in range(SEARCHES):
            moves = random.normal(size=(NEIGHBOURS, *z.shape)) * 0.4 * chart.least
            pool = np.vstack([points, chart.outward(np.concatenate(z + moves))])
            if not len(pool := pool[archive.unasked(archive.keys_of(pool))]):
                break
            merits = self._merits(chart.inward(pool))
            for row in range(min(len(points), len(pool))):
                best = merits[row].argmin()
                points[row], merits[:, best] = pool[best], np.inf
            z = chart.inward(points)
        return points

    def _merits(self, z: Floats) -> Floats:
        """Return each problem's merit at each point, which is huge beyond its reach."""
        outputs, multiples, levels, normals, walls, low, high = self._problems
        values = (self.models.values(z)[outputs] - levels.T[..., None]) * multiples[:, None, None]
        beyond = np.maximum(values[1:], 0).sum(axis=0)
        beyond += np.maximum(z @ normals.T - walls, 0).sum(axis=1)
        is_outside = ((z < low[:, None]) | (z > high[:, None])).any(axis=2)
        return values[0] + PRICE * beyond + 1e6 * is_outside
