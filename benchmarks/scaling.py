"""Time, memory and folder size when one size of a problem grows tenfold."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from measuring import Figure, Results, Series, table, tune

from treema_mpi import fit, minimize

# What grows, and its smaller size.
SIZES = {
    "evaluations": 3000,
    "variables": 10,
    "residuals": 5000,
    "residuals, read as `known`": 5000,
    "known points": 20_000,
}


def rugged(x: np.ndarray) -> float:
    return float(((x - 0.3) ** 2 - np.cos(6 * x)).sum())


def decay(size: int, **call: object) -> None:
    times = np.linspace(0, 5, size)
    data = 2 * np.exp(-times) + 0.01 * np.sin(1e4 * times**2)
    fit(lambda p: p[0] * np.exp(-p[1] * times) + p[2] - data, [(0, 5)] * 3, seed=1, **call)


def run(kind: str, size: int, output: Path, earlier: Path) -> None:
    call = {"max_evals": 3000, "seed": 1, "output": output}
    if kind == "evaluations":
        minimize(rugged, [(-5, 5)] * 10, **call | {"max_evals": size})
    elif kind == "variables":
        minimize(rugged, [(-5, 5)] * size, **call)
    elif kind == "residuals":
        decay(size, max_evals=300, output=output)
    elif kind == "known points":
        points = np.random.default_rng(1).uniform(-5, 5, (size, 10))
        known = points, ((points - 0.3) ** 2 - np.cos(6 * points)).sum(axis=1)
        minimize(rugged, [(-5, 5)] * 10, **call | {"max_evals": 300}, known=known)
    else:
        decay(size, max_evals=50, output=output, known=earlier)


def costs(kind: str, factor: int) -> list[float]:
    """Return the least seconds of three runs, the peak of memory, and the folder's bytes."""
    size, seconds = SIZES[kind] * factor, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "read as" in kind:
            decay(size, max_evals=300, output=folder / "earlier")
        for attempt in range(3):
            began = time.perf_counter()
            run(kind, size, folder / str(attempt), folder / "earlier")
            seconds.append(time.perf_counter() - began)
        tracemalloc.start()
        run(kind, size, folder / "last", folder / "earlier")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return [min(seconds), peak, sum(path.stat().st_size for path in folder.glob("last/**/*"))]


def scaling() -> Figure:
    def factors(results: Results) -> str:
        rows = [
            [f"{kind}, from {SIZES[kind]:,}", *(f"{each:.1f}" for each in own[1] / own[0])]
            for kind, own in results.items()
        ]
        return table(["Ten times the", "Time", "Memory", "Folder"], rows)

    return Figure({kind: Series(costs, kind, [1, 10]) for kind in SIZES}, factors, timed=True)


if __name__ == "__main__":
    tune(scaling)
