"""`find_optima` within a few hundred evaluations, also with limits, integers and rough values."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from measuring import Figure, Results, Series, mean_and_error, table, tune

from treema_mpi import Integer, find_optima

ROUGHNESS, NEAR = 1e-5, 0.1  # of the outputs; and of an optimum's place


class Problem(NamedTuple):
    outputs: Callable[[np.ndarray], tuple[float, float]]  # the value, and what must be at least 1
    bounds: list[Any]
    optima: np.ndarray


def wells(dim: int, kind: str, random: np.random.Generator) -> Problem:
    """Return four turned bowls of one depth and four shallower ones, each with its own limit.

    The limit is a ball around a bowl's centre, which a design must stay out of.
    """
    centres = random.uniform(-4, 4, (200, dim))
    centres[:, -1] = centres[:, -1].round()
    chosen = [centres[0]]
    for centre in centres:
        chosen += [centre] * bool(np.linalg.norm(chosen - centre, axis=1).min() > 2.5)
    centres, stretches = np.array(chosen[:8]), np.geomspace(1, 3, dim)
    turns = np.linalg.qr(random.normal(size=(len(centres), dim, dim)))[0]
    depths, is_limited = 0.5 * (np.arange(len(centres)) >= 4), "limit" in kind

    def outputs(x: np.ndarray) -> tuple[float, float]:
        z = np.einsum("kij,kj->ki", turns, x - centres)
        heights = np.log1p(((z * stretches) ** 2).sum(axis=1)) + depths
        return heights.min(), np.square((z[heights.argmin()] + shift) / 0.6).sum()

    shift = 0.3 * np.eye(dim)[0]  # of the ball, along the bowl's gentlest axis
    optima = centres + is_limited * 0.3 * turns[:, 0]
    bounds = [(-5, 5)] * (dim - 1) + [Integer(-5, 5) if "integer" in kind else (-5, 5)]
    return Problem(outputs, bounds, optima[:4])


def found(kind: str, budget: int, dim: int, seed: int) -> list[float]:
    """Return the share of the optima that it lists, and the number of listed ones that are none."""
    problem = wells(dim, kind, np.random.default_rng([dim, seed]))

    def simulate(x: np.ndarray) -> dict[str, float]:
        error = ("rough" in kind) * ROUGHNESS * math.sin(1e7 * x.sum())
        value, room = problem.outputs(x)
        return {"value": value + error, "room": room + error}

    call = {"objective": "value", "constraints": ["room >= 1"] * ("limit" in kind)}
    call |= {"max_evals": budget, "seed": seed}
    listed = find_optima(simulate, problem.bounds, **call).optima
    is_near = abs(listed[:, None] - problem.optima).max(axis=2) < NEAR
    return [is_near.any(axis=0).mean(), (~is_near.any(axis=1)).sum()]


KINDS = "no flaw", "rough values", "an integer", "a limit", "a limit and rough values"


def several_designs(budget: int = 600, seeds: Sequence[int] = range(101, 111)) -> Figure:
    def shares(results: Results) -> str:
        rows = [
            [kind, mean_and_error(own[..., 0]), f"{own[..., 1].sum():.0f}"]
            for kind, own in results.items()
        ]
        return table(["The problem has", "Share of the optima listed", "Other points listed"], rows)

    return Figure({kind: Series(found, kind, budget, [2, 3, 5], seeds) for kind in KINDS}, shares)


if __name__ == "__main__":
    tune(several_designs)
