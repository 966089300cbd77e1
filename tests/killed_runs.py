"""The calls whose killed runs are kept in storage/released-b1fe98d. Add to them, but change none.

Each call works in the current folder. Every evaluation appends its point to the file that the
environment variable POINTS names, and then sleeps for PAUSE seconds.
"""

import os
import time
from functools import partial
from pathlib import Path

import designs
import exact
import numpy as np

import treema_mpi
from treema_mpi.cli.main import main

BOX = [(-5, 5)] * 3
DECAY = {"height": (0, 10), "rate": (0.01, 10), "base": (-1, 1)}

BEAM = """\
echo "$1 $2" >> "$POINTS"
sleep "${PAUSE:-0}"
awk -v w="$1" -v h="$2" 'BEGIN {
    printf "mass = %.17g\\nstress = %.17g\\n", w * h, 600 / (w * h * h)
}'
"""
RUN_FILE = """\
[variables]
width = [0.5, 4]
height = [1, 8]

[objective]
command = "sh beam.sh {width} {height}"
label = "mass"

[[constraints]]
label = "stress"
max = 25

[[constraints]]
expression = "height <= 3 * width"
"""


def note(point):
    with open(os.environ["POINTS"], "a") as file:
        print(*point, file=file)
    time.sleep(float(os.environ.get("PAUSE", 0)))


def dimpled(x):
    note(x.tolist())
    return exact.dimpled(x)


def noisy(x, rng):
    note(x.tolist())
    return exact.noisy_ellipsoid(x, rng)


def residuals(p):
    note(p.values())
    return exact.decay_residuals(np.array(list(p.values())))


def model(t, height, rate, base):
    note([height, rate, base])
    return height / (1 + rate * t) + base


def design(p):
    materials, orders = list(designs.COSTS), [4, None, 1.5, True]
    places = {"material": materials.index(p["material"]), "order": orders.index(p["order"])}
    note((p | places).values())
    return designs.simulation(p)


def with_known(**call):
    points = exact.scattered(20, 3)
    given = {} if call.get("resume") else {"known": (points, list(map(exact.dimpled, points)))}
    return treema_mpi.minimize(dimpled, BOX, **given | call)


def ask_and_tell(resume=True, **call):
    """Tell one point at a time, so that others are outstanding at any moment."""
    with treema_mpi.Optimizer(BOX, **call) as optimizer:
        while not optimizer.done:
            if len(optimizer.outstanding) < (4 if call.get("asynchronous") else 1):
                optimizer.ask()
            for x in optimizer.outstanding[-1:]:
                optimizer.tell(x, dimpled(x))
        return optimizer.result()


def command(line, resume=False, **call):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in call.items()]
    assert main([*line.split(), *flags, *["--resume"] * resume]) == 0
    return treema_mpi.load(call["output"])


def fit_command(**call):
    rows = [f"{t},{y},0.03" for t, y in zip(exact.TIMES, exact.OBSERVED, strict=True)]
    Path("decay.csv").write_text("\n".join(["t (s),signal (V),error (V)", *rows, ""]))
    line = "fit decay.csv --model killed_runs:model --bounds 0:10 0.01:10 -1:1"
    return command(line, **call)


def program(**call):
    Path("beam.sh").write_text(BEAM)
    Path("beam.toml").write_text(RUN_FILE)
    return command("run beam.toml", **call)


def fold(**call):
    return treema_mpi.protein.fold(**exact.HAIRPIN, **call)


CALLS = {
    "fit": partial(treema_mpi.fit, residuals, DECAY, max_evals=250),
    "fit-command": partial(fit_command, max_evals=250),
    "noise": partial(treema_mpi.minimize, noisy, BOX, noisy=True, max_evals=300),
    "choices": partial(treema_mpi.minimize, design, designs.BOUNDS, max_evals=250),
    "known": partial(with_known, max_evals=200),
    "asynchronous": partial(treema_mpi.minimize, dimpled, BOX, asynchronous=True, max_evals=200),
    "ask-tell": partial(ask_and_tell, max_evals=200),
    "ask-tell-asynchronous": partial(ask_and_tell, asynchronous=True, max_evals=200),
    "program": partial(program, max_evals=130),
    "fold": partial(fold, max_evals=30_000),
}
