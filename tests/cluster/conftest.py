"""Real schedulers and networks, each started and stopped by its fixture. See docs/cluster.md."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
from helpers import ENVIRONMENT, MPIRUN

from treema_mpi import load, minimize

ROOT = Path(__file__).parents[2]

SLURM_CONF = """\
ClusterName=test
FirstJobId={first_job}
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=localhost CPUs=48
PartitionName=all Nodes=ALL Default=YES PreemptMode=OFF
PartitionName=cancel Nodes=ALL PreemptMode=CANCEL
PartitionName=requeue Nodes=ALL PreemptMode=REQUEUE
PartitionName=grace-cancel Nodes=ALL PreemptMode=CANCEL GraceTime=120
PartitionName=grace-requeue Nodes=ALL PreemptMode=REQUEUE GraceTime=120
PartitionName=short-grace Nodes=ALL PreemptMode=CANCEL GraceTime=5
PartitionName=urgent Nodes=ALL PreemptMode=OFF PriorityTier=2
"""

# Logs its calls, to count them from outside. pause.txt holds seconds per evaluation. If the code
# named it whole, a resumed run would notice its change, and check its best point with a call more.
MODEL = """\
import socket, time
from pathlib import Path

def cost(x):
    with open("calls", "a") as calls:
        calls.write(f"{socket.gethostname()} {x.tolist()}\\n")
    time.sleep(float(Path("pause").with_suffix(".txt").read_text() or 0.01))
    return float(((x - 0.3) ** 2).sum())

def broken(x):
    raise OSError("no licence")
"""


def require(*tools):
    if os.environ.get("TREEMA_CLUSTER_TESTS") != "1":
        pytest.skip("set TREEMA_CLUSTER_TESTS=1 to test on real launchers and schedulers")
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}")
    if MPIRUN is None:
        pytest.skip("needs mpirun")


def environment(**variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, **ENVIRONMENT, "PATH": path, "PYTHONPATH": str(ROOT), **variables}


def ip(line):
    subprocess.run(["ip", *line.split()], check=True, timeout=30)


class Host:
    """A network namespace."""

    def __init__(self, name):
        self.name, self.variables = name, {}

    def start(self, words, stdin=subprocess.DEVNULL, **options):
        words = ["ip", "netns", "exec", self.name, *map(str, words)]
        variables = environment(**self.variables)
        return subprocess.Popen(words, env=variables, stdin=stdin, **options)

    def run(self, *words, cwd=None):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with self.start(words, cwd=cwd, **pipes) as process:
            try:
                stdout, stderr = process.communicate(timeout=240)
            finally:
                process.kill()
        assert process.returncode == 0, stdout + stderr
        return stdout


@contextmanager
def new_host(role):
    require("ip")
    name = f"treema-{role}-{os.getpid()}"
    if subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode:
        pytest.skip("needs root, to make a network namespace")
    try:
        ip(f"-n {name} link set lo up")
        yield Host(name)
    finally:
        # Whatever is still in the namespace was started by these tests.
        for pid in subprocess.check_output(["ip", "netns", "pids", name]).split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGKILL)
        ip(f"netns delete {name}")


def wait_until(condition, explain=lambda: "", seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.25)


class Job:
    def __init__(self, host, folder, id):
        self.host, self.folder, self.id = host, folder, id

    def task(self, index):
        """One task of this job array."""
        return Job(self.host, self.folder, f"{self.id}_{index}")

    def __getitem__(self, field):
        words = self.host.run("scontrol", "show", "job", self.id).split()
        return next(word.partition("=")[2] for word in words if word.startswith(f"{field}="))

    @property
    def log(self):
        return "".join(path.read_text() for path in self.folder.glob(f"slurm-{self.id}.out"))

    def wait_until(self, condition):
        wait_until(condition, lambda: self.host.run("scontrol", "show", "job", self.id) + self.log)

    def warn(self):
        """The signal that `--signal=B:USR1` brings, without the wait for the time limit."""
        self.host.run("scancel", "--batch", "--signal=USR1", self.id)

    def end(self):
        """The job's last state, its exit status, and how often it was requeued."""
        self.wait_until(lambda: self["JobState"] not in ("PENDING", "RUNNING", "COMPLETING"))
        return self["JobState"], int(self["ExitCode"].split(":")[0]), int(self["Restarts"])


@pytest.fixture(scope="session")
def slurm(tmp_path_factory):
    require("slurmctld", "slurmd", "sbatch", "munged", "mungekey")
    folder = tmp_path_factory.mktemp("slurm")
    for name in ("state", "spool"):
        (folder / name).mkdir()
    # MPICH names its shared memory after the job, so two test sessions must not share job numbers.
    first_job = 1 + os.getpid() % 500_000 * 100
    (folder / "slurm.conf").write_text(SLURM_CONF.format(folder=folder, first_job=first_job))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    with new_host("slurm") as host, ExitStack() as cleanup:

        def daemon(*words):
            log = cleanup.enter_context(open(folder / f"{words[0]}.log", "w"))
            process = host.start(words, stdout=log, stderr=log)
            cleanup.callback(process.wait, 60)
            cleanup.callback(process.terminate)

        ip(f"-n {host.name} address add 127.0.0.2/8 dev lo")  # or name look-ups fail
        host.variables["SLURM_CONF"] = str(folder / "slurm.conf")
        host.variables["OMPI_MCA_btl_tcp_if_include"] = "lo"  # the only network here
        host.run("mungekey", "--create", "--keyfile", folder / "munge.key")
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        # --force, because munged wants its socket open to all users, and this folder is private.
        daemon("munged", "--foreground", "--force", f"--socket={folder}/munge.sock", *files)
        wait_until((folder / "munge.sock").exists, (folder / "munged.log").read_text, 30)
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: "idle" in host.run("sinfo"), (folder / "slurmd.log").read_text, 60)
        yield host


@pytest.fixture
def sbatch(slurm, model):
    jobs = []

    def submit(*words):
        number = slurm.run("sbatch", "--parsable", *words, cwd=model.folder).strip()
        jobs.append(Job(slurm, model.folder, number))
        return jobs[-1]

    yield submit
    for job in jobs:
        slurm.run("scancel", "--quiet", job.id)


@pytest.fixture
def two_hosts(tmp_path):
    """The first of two joined hosts, and an mpirun command for two ranks on each."""
    require("unshare", "hostname")
    with new_host("a") as a, new_host("b") as b:
        if "HYDRA" not in a.run(MPIRUN, "--version"):
            pytest.skip("needs MPICH's mpirun")
        ip(f"link add wire netns {a.name} type veth peer name wire netns {b.name}")
        for number, host in enumerate((a, b), 1):
            ip(f"-n {host.name} address add 10.0.0.{number}/24 dev wire")
            ip(f"-n {host.name} link set wire up")
        for host in a, b:  # a link's state follows up to a second later, and MPI goes by that
            wait_until(lambda host=host: "state UP" in host.run("ip", "link", "show", "wire"))
        ssh = tmp_path / "ssh"
        ssh.write_text(
            "#!/bin/sh\n"
            'while [ "${1#-}" != "$1" ]; do shift; done\n'
            f"case $1 in 10.0.0.1) host={a.name} ;; *) host={b.name} ;; esac\n"
            "shift\n"
            'exec ip netns exec $host unshare --uts --ipc sh -c "hostname $host; $*"\n'
        )
        ssh.chmod(0o755)
        options = "-launcher ssh -iface wire -hosts 10.0.0.1:2,10.0.0.2:2 -n 4"
        yield a, [MPIRUN, "-launcher-exec", ssh, *options.split()]


@pytest.fixture
def foreign_launch():
    """Run Python under the mpirun of another MPI."""
    require()
    if not (mpirun := os.environ.get("TREEMA_OTHER_MPIRUN")):
        pytest.skip("set TREEMA_OTHER_MPIRUN to the mpirun of another MPI")
    return lambda *words: subprocess.run(
        [mpirun, "-n", "3", sys.executable, *words],
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=240,
    )


class Model:
    """A folder with an objective in it, and the result that every way of running it must give."""

    budget = 300
    flags = shlex.split(f"--dim 3 --bounds -5:5 --max-evals {budget} --seed 7 --output fit")

    def __init__(self, folder):
        self.folder = folder
        (folder / "model.py").write_text(MODEL)
        (folder / "calls").touch()
        self.pause(0.01)
        self.expected = minimize(
            lambda x: float(((x - 0.3) ** 2).sum()), [(-5, 5)] * 3, max_evals=self.budget, seed=7
        )

    def pause(self, seconds):
        (self.folder / "pause.txt").write_text(str(seconds))

    def calls(self):
        return (self.folder / "calls").read_text().splitlines()

    def assert_finished(self, repeats=0):
        result, expected = load(self.folder / "fit"), self.expected
        assert result.reason == "max_evals"
        assert result.x.tolist() == expected.x.tolist()
        assert (result.fun, result.nfev) == (expected.fun, expected.nfev)
        assert len(self.calls()) == expected.nfev + repeats


@pytest.fixture
def model(tmp_path):
    require()
    return Model(tmp_path)
