"""Real installs, which need the package index and some minutes: TREEMA_INSTALL_TESTS=1."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    os.environ.get("TREEMA_INSTALL_TESTS") != "1", reason="set TREEMA_INSTALL_TESTS=1 to install"
)
ROOT = Path(__file__).parents[1]
# Without this capability, root too is bound by a file's permissions.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def call(*words, **options):
    done = subprocess.run(
        [*map(str, words)], capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """One environment for both installs, so that its dependencies and kernels are made once."""
    place = tmp_path_factory.mktemp("install")
    call(sys.executable, "-m", "venv", place / "venv")
    call("git", "clone", "--quiet", ROOT, place / "clone")
    for name in ("home", "temporary"):
        (place / name).mkdir()
    (place / "home").chmod(0o555)
    yield place
    call("chmod", "-R", "u+w", place)


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, place):
    """Runs a command of a read-only install, with a read-only home, far from the checkout."""
    pip = place / "venv/bin/pip"
    call("chmod", "-R", "u+w", place / "venv")
    call(pip, "uninstall", "--yes", "treema-mpi")
    if request.param == "wheel":
        call(pip, "wheel", "--no-deps", "--wheel-dir", place / "dist", place / "clone")
        call(pip, "install", f"{next(place.glob('dist/*.whl'))}[mpich]")
    else:
        call(pip, "install", f"git+{(place / 'clone').as_uri()}", "mpich")
    call("chmod", "-R", "a-w", place / "venv")
    (work := place / f"work-{request.param}").mkdir()
    variables = {"HOME": place / "home", "TMPDIR": place / "temporary"}
    variables["PATH"] = f"{place}/venv/bin:{os.defpath}"
    return lambda *words: call(*AS_A_USER, *words, cwd=work, env=variables)


def test_the_install_is_read_only_typed_and_licensed(installed, place):
    probe = """if True:
        import importlib.metadata, json, os, treema_mpi
        folder = os.path.dirname(treema_mpi.__file__)
        files = [str(file) for file in importlib.metadata.files("treema-mpi")]
        print(json.dumps([folder, os.access(folder, os.W_OK), files]))
    """
    folder, writable, files = json.loads(installed("python", "-c", probe))
    assert (Path(folder).is_relative_to(place / "venv"), writable) == (True, False)
    assert {*call("git", "ls-files", "treema_mpi", cwd=place / "clone").split()} <= {*files}
    assert "treema_mpi/py.typed" in files
    assert any(file.endswith("/LICENSE") for file in files)


def test_the_main_job_runs_under_mpirun(installed):
    assert "minimum      0.99999999" in installed("mpirun", "-n", "4", "treema")


def test_a_fold_and_its_report_run_on_workers(installed):
    installed("sh", "-c", "echo '>a\nAEAAAKEAAAKA' > a.fasta; echo CHHHHHHHHHHC > a.ss")
    line = "treema fold a.fasta --ss a.ss --max-evals 2000 --seed 1 --output fold -n 2 --json"
    assert json.loads(installed(*line.split()))["nfev"] == 2000
    assert installed("grep", "^ATOM", "fold/best.pdb").count(" CA ") == 12
    installed("treema", "report", "fold")
    assert "<html" in installed("cat", "fold/report.html")
