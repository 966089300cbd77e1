"""The goal of LinkedOpt: all optima, and the links between them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.spec import Spec
from ...kernels.point_set import PointSet
from ...problem import Floats, Ints
from ...problem.space import Space
from ...support.stored import stored
from .goal import AllOptima


@stored("linked-optima")
@dataclass
class LinkedOptima(AllOptima):
    def extras(self, optima: PointSet, spec: Spec) -> dict[str, Any]:
        return {"links": spanning_links(optima.points, spec.space)}


def spanning_links(points: Floats, space: Space) -> Ints:
    """Return the shortest network that joins all points (Prim). It links each to its nearest."""
    scaled, links = points / space.width, []
    gaps, anchors, joined = np.full(len(points), math.inf), np.zeros(len(points), int), 0
    outside = np.ones(len(points), bool)
    for _ in range(len(points) - 1):
        outside[joined] = False
        squares = np.square(scaled - scaled[joined]).sum(axis=1)
        anchors[squares < gaps] = joined
        gaps = np.where(outside, np.minimum(gaps, squares), math.inf)
        joined = int(gaps.argmin())
        links.append(sorted((anchors[joined], joined)))
    return np.array(links, np.int64).reshape(-1, 2)
