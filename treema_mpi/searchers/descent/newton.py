"""Steps towards the minimum of a quadratic, inside a box."""

import numpy as np

from ...problem import Floats


def spectrum(hessian: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, made positive, and eigenvectors by column."""
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures = abs(curvatures)
    return np.maximum(curvatures, 1e-15 * curvatures.max() + 1e-300), axes


def newton_step(
    gradient: Floats, hessian: Floats, low: Floats, high: Floats, radius: float
) -> Floats:
    """Return a step between `low` and `high`. Variables that meet a bound stay there."""
    free = ~(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0)))
    step = np.zeros(len(gradient))
    for _ in range(4):
        if not free.any():
            break
        step[free] = 0.0
        curvatures, axes = spectrum(hessian[free][:, free])
        move = axes @ ((gradient + hessian @ step)[free] @ axes / curvatures)
        step[free] = -move * min(1.0, radius / (np.linalg.norm(move) + 1e-300))
        if not (beyond := (step < low) | (step > high)).any():
            break
        step, free = step.clip(low, high), free & ~beyond
    return step
