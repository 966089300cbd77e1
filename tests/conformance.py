"""Every method on a few kinds of problem, for test_conformance.py and the ranks that it starts."""

import hashlib

import numpy as np
from helpers import fingerprint, rugged
from scipy.optimize import NonlinearConstraint

from treema_mpi import Optimizer, find_optima, minimize
from treema_mpi.call.methods import ALL_OPTIMA_METHODS, METHODS

BOX = np.array([(-5, 4), (0.01, 30), (2, 2), (-3, 7), (-1, 1), (-4, 5)])
PROBLEMS = {
    "plain": {},
    "mixed": {
        "integrality": [1, 0, 0, 0, 0, 0],
        "log_scale": [0, 1, 0, 0, 0, 0],
        "constraints": NonlinearConstraint(lambda x: [x[0] + x[3], x[4] * x[5]], [1, -2], [9, 2]),
    },
}
CASES = [
    (job, method, problem)
    for job, names in (("minimize", METHODS), ("find_optima", ALL_OPTIMA_METHODS))
    for method in names
    for problem in PROBLEMS
    # The others are `classic` with parts switched off, and meet constraints as it does.
    if problem == "plain" or method in ALL_OPTIMA_METHODS
]


def _arguments(case, max_evals=2500, known=None, **options):
    call = {"method": case[1], "max_evals": max_evals, "seed": 1, "known": known}
    # With "expensive", the islands take over from the searchers that come first.
    own = {"expensive": 1300} if case[1] == "adaptive" else {}
    return {**call, **PROBLEMS[case[2]], "options": {"layers": 2, **own, **options}}


def solve(case, fun=rugged, workers=1, output=None, resume=False, **more):
    search = minimize if case[0] == "minimize" else find_optima
    run = {"workers": workers, "output": output, "resume": resume}
    return search(fun, BOX, **_arguments(case, **more), **run)


def driven(case):
    """By ask and tell, in pieces of any size and order."""
    random = np.random.default_rng(1)
    optimizer = Optimizer(BOX, all_optima=case[0] == "find_optima", **_arguments(case))
    while not optimizer.done:
        optimizer.ask(random.integers(1, 60))
        points = random.permutation(optimizer.outstanding)[: random.integers(1, 60)]
        optimizer.tell(points, list(map(rugged, points)))
    return optimizer.result()


def digest(result):
    return hashlib.sha256(repr(fingerprint(result)).encode()).hexdigest()[:16]
