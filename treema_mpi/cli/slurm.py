"""treema slurm"""

import re
import shlex
import sys
from argparse import Namespace
from pathlib import PurePath

from ..problem.settings import whole_number
from ..support.errors import InputError
from .fit import described
from .parser import build_parser
from .run_file import merged

LAUNCHERS = {
    # In SLURM 22.05 and 23.02, srun does not inherit --cpus-per-task from the job.
    "srun": "srun -K --mpi={mpi} ${{SLURM_CPUS_PER_TASK:+--cpus-per-task=$SLURM_CPUS_PER_TASK}}",
    "mpirun": 'mpirun -n "$SLURM_NTASKS"',
}
REQUEUE_SECONDS = 15  # kept back from the warning period, to requeue before the time limit
# SLURM may warn a minute early, and a job that is warned as it starts would requeue for ever.
WORK_SECONDS = 90
_RESUMABLE = ("run", "fit", "fold", "bench")
_OWN_OPTIONS = {"ntasks": "--ranks", "time": "--time", "signal": "--warning"}

_SCRIPT = """\
#!/bin/bash
#SBATCH --job-name=treema
#SBATCH --ntasks={ranks}
#SBATCH --time={time}
#SBATCH --signal=B:USR1@{warning}
{directives}
# Near the time limit SLURM warns this script, which tells the ranks to save and stop.
warned=
trap 'warned=1' USR1
export TREEMA_WARNING_SIGNAL={signal}

# In a job array, SLURM_JOB_ID can name every task.
id=$SLURM_JOB_ID
[ -z "$SLURM_ARRAY_TASK_ID" ] || id=${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID
{functions}
# Load modules and activate your environment here.

{launch} &
job=$!
running() {{ kill -0 $job 2>/dev/null; }}
while running && [ -z "$warned" ]; do sleep 1; done
{ending}"""
_ONCE = """\
if [ -z "$warned" ]; then
    wait $job
    exit
fi
{warn_ranks} 2>/dev/null
wait $job

# Not the launcher's status: ranks that are still starting die of the signal.
exit 75
"""
_REQUEUE_FUNCTIONS = """
field() { SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$id" --Format="$1" 2>/dev/null | xargs; }
preempted() { [[ $(field PreemptTime) =~ ^[0-9]+$ ]]; }
requeue() {
    # A requeue sends this script SIGTERM, and SLURM then holds the job for two minutes,
    # unless it has a start time that is still ahead when this script ends.
    trap '' TERM
    scontrol requeue "$id" && scontrol update JobId="$id" StartTime=now+5
    exit 75
}
# When preemption ends a job, SLURM sets both times; scancel sets only EndTime.
ended() {
    preempted && (($(field PreemptTime) >= $(field EndTime))) && requeue
    exit 143
}
trap ended TERM
"""
_REQUEUE = """\
if [ -z "$warned" ]; then
    wait $job && status=0 || status=$?
    # At the start of a grace time, only the ranks get SIGTERM.
    [ $status = 75 ] || preempted || exit $status
else
    {warn_ranks} 2>/dev/null
    # An evaluation may outlast the warning; the finished ones are in the journal either way.
    deadline=$((SECONDS + {patience}))  # keep {margin} s below the warning in --signal
    while running && [ $SECONDS -lt $deadline ]; do sleep 1; done
fi
# scancel can reach the ranks before it reaches this script.
[ "$(field State)" != COMPLETING ] || ended
requeue
"""


def execute(args: Namespace) -> int:
    words = args.words[args.words[:1] == ["--"] :]
    print(batch_script(_command(words, requeues=not args.once), args), end="")
    return 0


def batch_script(command: str, args: Namespace) -> str:
    """`command` is shell text, already quoted."""
    shortest = WORK_SECONDS + 2 * REQUEUE_SECONDS
    seconds = whole_number("--time in seconds", round(args.time, 0), shortest, 10**8)
    default = min(max(seconds // 10, 2 * REQUEUE_SECONDS), 300)
    warning = whole_number(
        "--warning in seconds",
        default if args.warning is None else round(args.warning, 0),
        REQUEUE_SECONDS + 1,
        min(seconds - WORK_SECONDS, 65535),
    )
    options = [] if args.once else ["--requeue", "--open-mode=append"]
    options += map(_directive, args.sbatch)
    ending = (_ONCE if args.once else _REQUEUE).format(
        warn_ranks=_warn_ranks(args), patience=warning - REQUEUE_SECONDS, margin=REQUEUE_SECONDS
    )
    return _SCRIPT.format(
        ranks=whole_number("--ranks", args.ranks, 1, 10**6),
        time=f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        warning=warning,
        directives="".join(f"#SBATCH {option}\n" for option in options),
        launch=f"{LAUNCHERS[args.launcher].format(mpi=args.mpi)} {command}",
        signal=args.warning_signal,
        functions="" if args.once else _REQUEUE_FUNCTIONS,
        ending=ending,
    )


def _warn_ranks(args: Namespace) -> str:
    """The shell command that gets the warning signal to the ranks."""
    match args.launcher, args.mpi, args.warning_signal:
        case "srun", _, "TERM":  # srun answers a SIGTERM of its own by killing the ranks
            return 'scancel --signal=TERM "$id"'
        case "mpirun", "pmi2", "USR2":
            raise InputError(
                "MPICH's mpirun dies of USR2: use --warning-signal TERM or --launcher srun. "
                "For Open MPI's mpirun, add --mpi pmix"
            )
        case "mpirun", "pmix", "TERM":
            raise InputError("Open MPI's mpirun kills the ranks on TERM: use --warning-signal USR2")
    return f"kill -{args.warning_signal} $job"


def _command(words: list[str], requeues: bool) -> str:
    """Any command as it is; treema's own is checked now, not after hours in the queue."""
    if not words or not words[0] or words[0].startswith("-"):
        raise InputError("give the command, as in: treema slurm -- run model.py:cost ...")
    program = [sys.executable, "-m", "treema_mpi"]
    name = PurePath(words[0]).name
    if name in ("srun", "mpirun", "mpiexec"):
        raise InputError(f"leave {name} out of the command: the script adds it (see --launcher)")
    if words[0] == "treema":
        words = words[1:]
    elif name == "treema":
        program, words = words[:1], words[1:]
    elif words[1:3] == ["-m", "treema_mpi"]:
        program, words = words[:3], words[3:]
    elif words[0] not in (*_RESUMABLE, "doctor"):
        return shlex.join(words)
    run = build_parser().parse_args(words)
    if run.command == "run":
        run = merged(run)
        if run.problem is run.program is run.expression is None:
            raise InputError("run needs a PROBLEM or --program")
    elif run.command == "fit":
        run = described(run)
    if requeues and run.command in _RESUMABLE:
        if run.output is None:
            raise InputError("a job that requeues needs --output DIR; or add --once")
        words = words if run.resume else [run.command, "--resume", *words[1:]]
    end = words.index("--") if "--" in words else len(words)
    parts = [shlex.join([*program, *words[:end]]), _own_folder(run), shlex.join(words[end:])]
    return " ".join(filter(None, parts))


def _own_folder(run: Namespace) -> str:
    """A last --output, which gives each task of a job array a folder within the first."""
    if run.command not in _RESUMABLE or run.output is None:
        return ""
    return f"${{SLURM_ARRAY_TASK_ID:+--output={shlex.quote(str(run.output))}/$SLURM_ARRAY_TASK_ID}}"


def _directive(text: str) -> str:
    name, equals, value = text.lstrip("-").partition("=")
    if not re.fullmatch(r"[a-z][a-z-]+", name) or not re.fullmatch(r'[^"\\\x00-\x1f]*', value):
        raise InputError(f"--sbatch takes NAME=VALUE, as in partition=long, not {text!r}")
    if name in _OWN_OPTIONS:
        raise InputError(f"use {_OWN_OPTIONS[name]} instead of --sbatch {name}=...")
    return f"--{name}{equals}" + (f'"{value}"' if re.search(r"[\s#']", value) else value)
