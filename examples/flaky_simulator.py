"""Optimize a simulator that takes uneven times, hangs on some designs and crashes now and then.

`python flaky_simulator.py` uses four processes; under mpirun it uses the ranks. Why each point
failed is kept in flaky-run/failures. If the run is stopped, the same command continues it.
"""

import os
import random
import time

from treema_mpi import minimize


def drag(design):
    length, angle = design
    time.sleep(0.01 * random.lognormvariate(0, 0.7))
    if angle > 27:  # the flow separates, and the solver never converges
        time.sleep(3600)
    if random.random() < 0.03:  # as when a licence server is down
        os._exit(1)
    return 1 + (length - 2.5) ** 2 + 0.02 * (angle - 12) ** 2


result = minimize(
    drag,
    [(1, 5), (0, 30)],
    names=["length", "angle"],
    max_evals=300,
    timeout=0.5,  # seconds for one evaluation
    options={"retries": 1},  # a failed point gets a second chance
    asynchronous=True,  # no process waits for a slow one
    workers=4,
    output="flaky-run",
    resume=True,
)
for name, value in zip(result.names, result.x, strict=True):
    print(f"{name} = {value:.4g}")
print(f"failed = {result.nfail}")
