"""Whether this platform computes the bits of the one on which trajectories were recorded.

Nothing here imports treema_mpi, so a changed search can fail a test but never skip it.
`python tests/arithmetic.py` prints this platform's probes, in the form of `RECORDED`.
"""

import hashlib
import json
import math
from functools import cache

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
import scipy

RECORDED = {
    "libm": "8a7b62336d265869",
    "numpy": "93b5413af1e383cd",
    "numba": "5800be5c8578cc5f",
    "generator": "6550abe37868ea66",
    "l-bfgs-b": "SciPy 1.17, 2e837660429d97a2",
    "lapack": "deb6ba611accffd0",
    "vectors": "LLVM 22 for host: avx2 fma",
}

# Exact on every platform, and of many magnitudes.
_NUMBERS = np.array([(k * 7919 % 4001 + 1) / 4003 * 2.0 ** (k % 9 - 4) for k in range(4000)])


def _digest(*parts):
    flat = np.concatenate([np.ravel(part) for part in parts])
    return hashlib.sha256(flat.astype("<f8").tobytes()).hexdigest()[:16]


def _libm():
    functions = math.exp, math.log, math.log2, math.sin, math.cos, math.tan, math.erfc
    return _digest(
        [[*(f(x) for f in functions), x**0.37, math.hypot(x, 0.7)] for x in _NUMBERS.tolist()]
    )


def _numpy():
    x, table = _NUMBERS, _NUMBERS.reshape(40, 100)
    return _digest(
        *(f(x) for f in (np.exp, np.log, np.sin, np.cos, np.cbrt, np.sum, np.std)),
        *(f(x, x[::-1].copy()) for f in (np.power, np.hypot, np.arctan2)),
        table.sum(axis=0),
        table.sum(axis=1),
        np.einsum("ij,ij->i", table, table),
        np.einsum("ij,jk->ik", table, table.T.copy()),
    )


def _numba():
    @numba.njit
    def kernel(numbers, table):
        total = 0.0
        for k in range(len(numbers)):
            x = numbers[k]
            total += x * x - 0.3 * x  # differs if products are fused or sums are reordered
            table[k, 0], table[k, 1], table[k, 2] = total, math.exp(x), math.log(x)
            table[k, 3], table[k, 4], table[k, 5] = math.sin(x), math.cos(x), math.tan(x)
            table[k, 6], table[k, 7] = x**0.37, x**3

    table = np.empty((len(_NUMBERS), 8))
    kernel(_NUMBERS, table)
    return _digest(table)


def _generator():
    rng = np.random.default_rng(1)
    return _digest(
        np.random.SeedSequence(1, spawn_key=(2, 3)).generate_state(8),
        *(rng.random(999), rng.standard_normal(999), rng.integers(0, 99, 99), rng.permutation(99)),
    )


def _lbfgsb():
    """SciPy's version, and a descent for the bits of the BLAS beneath it."""
    from scipy.optimize import minimize, rosen, rosen_der

    end = minimize(rosen, _NUMBERS[:5], jac=rosen_der, bounds=[(-2, 2)] * 5, method="L-BFGS-B")
    return f"SciPy {'.'.join(scipy.__version__.split('.')[:2])}, {_digest(end.x)}"


def _lapack():
    """The models and Hessians of small budgets pass through these, on one thread."""
    from scipy.linalg import cho_factor, cho_solve
    from threadpoolctl import threadpool_limits

    table = _NUMBERS.reshape(100, 40)
    with threadpool_limits(1):
        gram = table.T @ table + np.eye(40)
        fits = np.linalg.lstsq(table, _NUMBERS[:100])[0], cho_solve(cho_factor(gram), table[0])
        return _digest(*np.linalg.eigh(gram), np.linalg.inv(gram), gram @ table[1], *fits)


def _vectors():
    """The folding energy lets LLVM fuse products with sums, where the processor can."""
    features = llvm.get_host_cpu_features()
    present = [name for name in ("avx2", "fma") if features.get(name)]
    target = numba.config.CPU_NAME or "host"
    return f"LLVM {llvm.llvm_version_info[0]} for {target}: {' '.join(present)}"


_ALWAYS = {"libm": _libm, "numpy": _numpy, "numba": _numba, "generator": _generator}
_PROBES = _ALWAYS | {"l-bfgs-b": _lbfgsb, "lapack": _lapack, "vectors": _vectors}


@cache
def probe(name):
    return _PROBES[name]()


def difference(*also):
    """How this platform differs, or "". `also` may name "l-bfgs-b", "lapack" and "vectors"."""
    return "; ".join(
        f"{name} gives {probe(name)!r}, not {RECORDED[name]!r}"
        for name in (*_ALWAYS, *also)
        if probe(name) != RECORDED[name]
    )


def skip_unless_as_recorded(*also):
    if found := difference(*also):
        pytest.skip(f"this platform's arithmetic differs from the recorded one: {found}")


if __name__ == "__main__":
    print(json.dumps({name: probe(name) for name in _PROBES}, indent=4))
