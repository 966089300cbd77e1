"""The entry point."""

import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from ..execution.ranks import launcher
from ..execution.ranks.failure import is_echo
from ..support.errors import InputError
from ..support.notices import say
from ..support.streams import OutputClosed, outlive_readers
from .parser import build_parser

FAILED, BAD_INPUT, STOPPED = 1, 2, 75
ONLY_PRINT = ("journal", "list")  # the other commands have work to finish without a reader

# The 6-atom Lennard-Jones cluster, kept on all ranks to show them at work.
DEMO = ["run", "cec2019/3", "--max-evals", "2e6", "--set", "placement=spread", "--set", "layers=3"]
NEXT_STEP = """
That was the 6-atom Lennard-Jones cluster (its minimum is 1, to ten digits). For your own function:
  python -m treema_mpi run model.py:cost --dim 4 --bounds -5:5 --max-evals 1e5 -n 4
`python -m treema_mpi run --help` lists the flags."""


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    outlive_readers(raises=bool(arguments) and arguments[0] in ONLY_PRINT)
    try:
        try:
            return _execute(arguments)
        finally:
            sys.stdout.flush()
    except OutputClosed:
        return 0


def _execute(arguments: Sequence[str]) -> int:
    try:
        args = build_parser().parse_args(arguments or DEMO)
    except InputError as error:
        # Open MPI ends a job at its first failing rank, perhaps before rank 0 has said why.
        return _complain(error) if launcher.is_first() else 0
    try:
        status: int = import_module(f".{args.command}", __package__).execute(args)
    except KeyboardInterrupt:
        if launcher.is_first():
            say("interrupted")
        return STOPPED
    except Exception as error:
        return _complain(error)
    if not arguments and status == 0 and launcher.is_first():
        print(NEXT_STEP)
    return status


def _complain(error: BaseException) -> int:
    bad_input = isinstance(error, InputError)
    if not is_echo(error):
        if not bad_input:
            traceback.print_exception(error)
        else:
            if error.__cause__:
                traceback.print_exception(error.__cause__)
            say(f"error: {error}")
    return BAD_INPUT if bad_input else FAILED
