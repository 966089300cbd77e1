"""The constants of the trust regions."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class RegionTuning:
    """Tuned on seeds and instances up to 20. Radii are in the variables' scales."""

    key: ClassVar = "regions"

    share: float = 0.2
    half_life: float = 3.0  # in gradients, as is the next
    prime: float = 45.0  # after so many of its evaluations the share has halved, and falls fast
    few: float = 11.0  # variables, beyond which that comes sooner in a plain box

    radius: float = 0.25  # of the first region
    widest: float = 0.5
    growth: float = 2.0  # the next radius, over the step that has gained
    least_kept: float = 0.6  # of the radius after a gain
    kept: float = 0.5  # after a round without one
    round: float = 0.6  # the results that count as a whole one, in gradients
    patience: float = 5.0  # such rounds in a row, after which a region ends
    shortest: float = 1e-8  # of a step
    finest: float = 1e-11  # the least gain that is worth a round, relative to the value
    hopeless: float = 0.1  # a region ends if it expects to close no more of its gap to the best

    points: float = 10.0  # per variable, to which the models are fitted
    thinning: float = 0.03  # in radii; of points that are closer together, one is taken
    training: float = 50.0  # steps for the hyperparameters, while all those points are replaced
    learning: float = 0.5  # how far one round takes the shape towards the objective's curvature

    apart: float = 0.02  # in radii, the least distance of a drawn path's step from other points
    scatter: float = 0.3  # in steps, the spread of the points that replace those too close
    least_price: float = 1.0  # of a violation, where objective and constraint both vary by 1

    choosiness: float = 0.9  # how much a start's rank counts against its distance from others
    room: float = 0.4  # a later region's radius, as a share of that distance
    crowded: float = 0.2  # with less of that distance per variable, a sample comes first
    hops: float = 0.3  # the share of the later regions that start wide at the best point
