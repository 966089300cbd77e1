"""A core of your own in the tree: run with `python`, or with `mpirun -n 4 python`."""

import numpy as np

import treema_mpi


def gaussian_steps(island):
    """One generation: each member tries a random step, whose length follows the one-fifth rule."""
    step = island.memory.get("step", 0.1)
    noise = island.rng.standard_normal(island.points.shape)
    trials = island.points + step * (island.upper - island.lower) * noise
    values = island.evaluate(trials)
    better = values < island.values
    island.replace(better, trials[better], values[better])
    island.memory["step"] = min(step * np.exp(better.mean() - 0.2), 1.0)


if __name__ == "__main__":
    options = {"core": gaussian_steps, "local_search": "none", "layers": 2}
    problem = treema_mpi.problems.get("ackley", 4)
    result = treema_mpi.minimize(problem, max_evals=5e4, seed=1, method="classic", options=options)
    print(result.fun)
