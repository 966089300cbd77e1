"""A small network that tells a residue's region of the Ramachandran plot from its surroundings.

It sees 15 amino acids and 9 states of secondary structure, given in eight states or in three.
"""

from typing import Any

import numpy as np

from ..problem import Floats, Ints
from .residues import CLASS_OF, KINDS, STATES, Codes

REGIONS, HIDDEN = 48, 128
_KIND_OFFSETS, _STATE_OFFSETS = np.arange(-7, 8), np.arange(-4, 5)
# One more of each than there are, for a gap. The three classes follow the eight states.
_KIND_TOKENS, _STATE_TOKENS = KINDS + 1, len(STATES) + 3 + 1
_FIRST_STATE = len(_KIND_OFFSETS) * _KIND_TOKENS
INPUTS = _FIRST_STATE + len(_STATE_OFFSETS) * _STATE_TOKENS

EPOCHS, BATCH, RATE, DECAY = 8, 512, 4e-3, 0.03


def as_classes(states: Codes) -> Codes:
    """The tokens that say of each state only its class."""
    return np.where(states < 0, states, len(STATES) + CLASS_OF[states]).astype(np.int8)


def windows(kinds: Codes, states: Codes, centres: Ints) -> Ints:
    """The inputs that are on, a row for each centre. Gaps are -1, and must pad both ends."""
    letters = kinds[centres[:, None] + _KIND_OFFSETS] + 1
    shapes = states[centres[:, None] + _STATE_OFFSETS] + 1
    return np.hstack(
        [
            letters + _KIND_TOKENS * np.arange(len(_KIND_OFFSETS)),
            shapes + _STATE_TOKENS * np.arange(len(_STATE_OFFSETS)) + _FIRST_STATE,
        ]
    )


def predict(hidden_weights: Any, output_weights: Any, inputs: Ints) -> Floats:
    """Each region's probability. No BLAS, whose last bits may depend on its threads."""
    hidden = np.maximum(hidden_weights.astype(float)[inputs].sum(axis=1), 0)
    output = output_weights.astype(float)
    return _softmax(np.einsum("ih,hr->ir", hidden, output[:-1]) + output[-1])


def _softmax(scores: Any) -> Any:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def train(kinds: Codes, states: Codes, centres: Ints, regions: Codes) -> tuple[Any, Any]:
    """Minimize the cross-entropy with AdamW (Loshchilov and Hutter 2019)."""
    from scipy.sparse import csr_array

    random = np.random.default_rng(0)
    first = random.normal(0, 0.1, (INPUTS, HIDDEN)).astype(np.float32)
    second = np.zeros((HIDDEN + 1, REGIONS), np.float32)
    second[-1] = np.log(np.bincount(regions, minlength=REGIONS) + 1)  # all that thin data gives
    moments = [np.zeros((2, *weights.shape), np.float32) for weights in (first, second)]
    alphabets = states, as_classes(states)
    order = np.concatenate([random.permutation(len(centres)) for _ in range(EPOCHS)])
    batches = np.array_split(order, -(-len(order) // BATCH))
    for step, batch in enumerate(batches, start=1):
        on = windows(kinds, alphabets[step % 2], centres[batch])
        starts = np.arange(0, on.size + 1, on.shape[1])
        inputs = csr_array((np.ones(on.size, np.float32), on.ravel(), starts), (len(on), INPUTS))
        hidden = np.maximum(inputs @ first, 0)
        error = _softmax(hidden @ second[:-1] + second[-1])
        error[np.arange(len(batch)), regions[batch]] -= 1
        gradients = (
            inputs.T @ (error @ second[:-1].T * (hidden > 0)),
            np.vstack([hidden.T @ error, error.sum(axis=0)]),
        )
        rate = RATE * (1 - step / len(batches)) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for weights, gradient, (mean, square) in zip(
            (first, second), gradients, moments, strict=True
        ):
            gradient += 1e-12  # keeps the moments of unused inputs clear of subnormal numbers
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            weights -= rate * (mean / (np.sqrt(square) + 1e-6) + DECAY * weights)
    return first.astype(np.float16), second.astype(np.float16)
