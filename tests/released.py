"""The folders that commit 0c6c0b4 wrote, and the calls that their manifest describes."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import exact
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import treema_mpi

FOLDER = Path(__file__).parent / "storage" / "released-0c6c0b4"
MANIFEST = FOLDER / "manifest.json"


def manifest():
    return json.loads(MANIFEST.read_text())


def unpacked(name, parent, folder=FOLDER):
    with tarfile.open(folder / f"{name}.tar.xz") as archive:
        for member in archive:
            path = parent / member.name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    return parent / "run"


def perform(call, before_each=lambda x: None, journal=None, **more):
    """Make a call of the manifest, in which functions are names in exact.py."""
    call = call | more
    function, options = call.pop("function"), dict(call.pop("options", {}))
    if journal is not None:
        options["journal"] = journal
    if function == "fold":
        return treema_mpi.protein.fold(**call, options=options)
    if options.get("core") == "own_core":
        options["core"] = exact.own_core
    call["constraints"] = [
        NonlinearConstraint(getattr(exact, each), float(lb), float(ub))
        if isinstance(each, str)
        else LinearConstraint(each, float(lb), float(ub))
        for each, lb, ub in call.get("constraints", ())
    ]
    fun = getattr(exact, call.pop("fun"))

    def objective(x):
        before_each(x.copy())
        return fun(x)

    return getattr(treema_mpi, function)(objective, **call, options=options)


def unordered_digest(points):
    return exact.digest(sorted(np.asarray(points).tolist()))


def count_among(points, others):
    known = {x.tobytes() for x in others}
    return sum(x.tobytes() in known for x in points)


def command(line):
    return [sys.executable, "-m", "treema_mpi", *line.split()]


def treema(line, cwd):
    done = subprocess.run(command(line), cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done
