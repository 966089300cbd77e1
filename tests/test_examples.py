import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ENVIRONMENT, MPIRUN, needs_mpirun, python

from treema_mpi.cli.main import main

pytestmark = pytest.mark.extended

EXAMPLES = Path(__file__).parents[1] / "examples"


def printed_by(name, folder, ranks=None):
    done = python([EXAMPLES / name], ranks, folder)
    assert done.returncode == 0, done.stderr
    return [line.split() for line in done.stdout.splitlines()]


def values_from(*run):
    return {name: float(value) for name, _, value, *_ in printed_by(*run)}


@needs_mpirun
def test_the_parallel_solver_finds_the_heater(tmp_path):
    found = values_from("parallel_solver.py", tmp_path, 2)
    assert found == pytest.approx({"x": 0.4, "y": 0.65, "power": 2}, rel=0.01)


def test_the_flaky_simulator_is_optimized_and_its_failures_are_kept(tmp_path):
    found = values_from("flaky_simulator.py", tmp_path)
    assert found.pop("failed") == len(list(tmp_path.glob("flaky-run/failures/*")))
    assert found == pytest.approx({"length": 2.5, "angle": 12}, rel=0.01)


def test_the_ode_fit_recovers_the_parameters_of_its_data(tmp_path):
    found = values_from("fit_ode.py", tmp_path)
    truth = {"infection_rate": 0.5, "recovery_rate": 0.2, "first_cases": 10}
    assert found == pytest.approx(truth, rel=0.05)


def test_the_decay_is_fitted_to_within_its_error_bars(capsys):
    assert main(["fit", str(EXAMPLES / "fit_csv" / "decay.toml"), "--json", "--quiet"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (abs(np.array(found["x"]) - [8, 0.07, 0.5]) < 3 * np.array(found["stderr"])).all()


def test_all_six_minima_of_the_camel_are_listed(tmp_path):
    found = [[float(row[i]) for i in (0, 2, 3)] for row in printed_by("all_minima.py", tmp_path)]
    half = np.array(
        [[-1.0316, 0.0898, -0.7127], [-0.2155, 1.7036, -0.7961], [2.1043, 1.6071, 0.5687]]
    )
    known = sorted([*half.tolist(), *(half * [1, -1, -1]).tolist()])
    assert np.array(sorted(found)) == pytest.approx(np.array(known), abs=2e-4)


@needs_mpirun
def test_the_batch_script_optimizes_the_external_program(tmp_path):
    """With mpirun standing in for srun; tests/cluster submits it to a real SLURM."""
    shutil.copytree(EXAMPLES / "slurm_program", tmp_path, dirs_exist_ok=True)
    (tmp_path / "srun").write_text(f'#!/bin/sh\nshift 2\nexec {MPIRUN} -n 2 "$@"\n')
    (tmp_path / "srun").chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "job.sh", "--max-evals", "100", "--json"],
        cwd=tmp_path,
        env={**os.environ, **ENVIRONMENT, "PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["success"], result["nfail"], result["names"]) == (True, 0, ["speed", "angle"])
    assert 35 < result["fun"] < 41
