"""treema slurm"""

import re
import shlex
import sys
from argparse import Namespace

from ..errors import InputError
from ..settings import whole_number
from .parser import build_parser

LAUNCHERS = {"srun": "srun -K --mpi={mpi}", "mpirun": 'mpirun -n "$SLURM_NTASKS"'}
REQUEUE_SECONDS = 15  # kept back from the warning period, to requeue before the time limit

_HEADER = """\
#!/bin/bash
#SBATCH --job-name=treema
#SBATCH --ntasks={ranks}
#SBATCH --time={time}
#SBATCH --signal=B:USR1@{warning}
{directives}
# Load modules and activate your environment here.

# Near the time limit SLURM warns this script, which tells the ranks to save and stop.
warned=
trap 'warned=1' USR1
{launch} &
job=$!
wait $job
status=$?
[ -n "$warned" ] || exit $status
kill -USR1 $job
"""
_ONCE = """\
wait $job
"""
_REQUEUE = """
# An evaluation may outlast the warning; the finished ones are in the journal either way.
for _ in $(seq {patience}); do
    kill -0 $job 2>/dev/null || break
    sleep 1
done
# A requeue ends this script, and would hold the job for two minutes without the update.
trap '' TERM
scontrol requeue "$SLURM_JOB_ID"
scontrol update JobId="$SLURM_JOB_ID" StartTime=now
"""


def execute(args: Namespace) -> int:
    words = args.words[args.words[:1] == ["--"] :]
    print(batch_script(shlex.join(_command(words, requeues=not args.once)), args), end="")
    return 0


def batch_script(command: str, args: Namespace) -> str:
    """`command` is shell text, already quoted."""
    seconds = whole_number("--time in seconds", round(args.time), 60, 10**8)
    default = min(max(seconds // 10, 2 * REQUEUE_SECONDS), 300)
    warning = default if args.warning is None else round(args.warning)
    whole_number("--warning in seconds", warning, REQUEUE_SECONDS + 1, min(seconds - 1, 65535))
    options = [] if args.once else ["--requeue", "--open-mode=append"]
    options += map(_directive, args.sbatch)
    header = _HEADER.format(
        ranks=whole_number("--ranks", args.ranks, 1, 10**6),
        time=f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        warning=warning,
        directives="".join(f"#SBATCH {option}\n" for option in options),
        launch=f"{LAUNCHERS[args.launcher].format(mpi=args.mpi)} {command}",
    )
    return header + (_ONCE if args.once else _REQUEUE.format(patience=warning - REQUEUE_SECONDS))


def _command(words: list[str], requeues: bool) -> list[str]:
    """Any command as it is; treema's own is checked now, not after hours in the queue."""
    if not words:
        raise InputError("give the command, as in: treema slurm -- run model.py:cost ...")
    if words[0] == "treema":
        words = words[1:]
    elif words[1:3] == ["-m", "treema_mpi"]:
        words = words[3:]
    elif words[0] not in ("run", "doctor"):
        return words
    run = build_parser().parse_args(words)
    if requeues and run.command == "run":
        if run.output is None:
            raise InputError("a job that requeues needs --output DIR; or add --once")
        words = words if run.resume else [*words, "--resume"]
    return [sys.executable, "-m", "treema_mpi", *words]


def _directive(text: str) -> str:
    name, equals, value = text.lstrip("-").partition("=")
    if not re.fullmatch(r"[a-z][a-z-]+", name) or not re.fullmatch(r'[^"\\\x00-\x1f]*', value):
        raise InputError(f"--sbatch takes NAME=VALUE, as in partition=long, not {text!r}")
    return f"--{name}{equals}" + (f'"{value}"' if re.search(r"[\s#']", value) else value)
