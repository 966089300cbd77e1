"""Place a heater in a plate, with a solver that itself runs on several MPI ranks.

`mpirun -n 6 python parallel_solver.py` makes three groups of two ranks. Each group solves the
heat equation for one design at a time.
"""

import numpy as np
from mpi4py import MPI

from treema_mpi import minimize

CELLS, STEPS = 24, 40
SENSORS = [(6, 6), (6, 17), (17, 6), (17, 17), (12, 12)]


def temperatures(x, y, power, comm):
    """Each rank holds a strip of the plate, and swaps its edges with its neighbours."""
    places = (np.arange(CELLS) + 0.5) / CELLS
    rows = np.array_split(places, comm.size)[comm.rank]
    heating = power * np.exp(-((rows[:, None] - x) ** 2 + (places - y) ** 2) / 0.05)
    above = comm.rank - 1 if comm.rank else MPI.PROC_NULL
    below = comm.rank + 1 if comm.rank + 1 < comm.size else MPI.PROC_NULL
    t = np.zeros((len(rows) + 2, CELLS + 2))
    for _ in range(STEPS):
        comm.Sendrecv(t[1], above, recvbuf=t[-1], source=below)
        comm.Sendrecv(t[-2], below, recvbuf=t[0], source=above)
        t[1:-1, 1:-1] = (t[:-2, 1:-1] + t[2:, 1:-1] + t[1:-1, :-2] + t[1:-1, 2:] + heating) / 4
    plate = np.vstack(comm.allgather(t[1:-1, 1:-1]))
    return np.array([plate[sensor] for sensor in SENSORS])


wanted = temperatures(0.4, 0.65, 2.0, MPI.COMM_SELF)  # made up, so that the answer is known


def misfit(design, comm):
    return np.sum((temperatures(*design, comm) - wanted) ** 2)


result = minimize(
    misfit,
    [(0, 1), (0, 1), (0.5, 5)],
    names=["x", "y", "power"],
    ranks_per_evaluation=2,
    options={"width": MPI.COMM_WORLD.size // 2},
    max_evals=300,
    target=1e-4,
    seed=1,
)
if MPI.COMM_WORLD.rank == 0:
    for name, value in zip(result.names, result.x, strict=True):
        print(f"{name} = {value:.4g}")
