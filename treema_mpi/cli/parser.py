"""The command line's grammar. Light to import, so that --help is quick."""

import argparse
import re
from os.path import abspath
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..execution.ranks import launcher
from ..support.errors import InputError
from . import bench_flags, fold_flags, values


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: a flag added later would make one ambiguous.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.I)  # -5:5 is no flag

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def _print_message(self, message: str, file: Any = None) -> None:
        if launcher.is_first():
            super()._print_message(message, file)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="treema",
        description="Derivative-free global optimization on a tree of MPI ranks. "
        "With no arguments, solves a small built-in problem.",
        epilog="Exit status: 0 finished, 1 the run failed, 2 bad input, 75 stopped by a signal.",
    )
    parser.add_argument("--version", action="version", version=f"treema-mpi {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_run(commands.add_parser("run", help="minimize a function"))
    _add_fit(commands.add_parser("fit", help="fit a model to data, with error bars"))
    fold_flags.add_commands(commands, _add_run_flags)
    report = commands.add_parser("report", help="write a run folder's report as one HTML page")
    report.add_argument("folder", metavar="DIR")
    report.add_argument("--output", metavar="FILE", help="default: DIR/report.html")
    bench_flags.add_command(commands, _add_ranks)
    commands.add_parser("list", help="show the built-in problems, methods and settings")
    journal = commands.add_parser("journal", help="print a run folder's evaluations as CSV")
    journal.add_argument("folder", metavar="DIR")
    _add_slurm(commands.add_parser("slurm", help="print a SLURM batch script for a command"))
    commands.add_parser("doctor", help="check MPI, the launcher and the cache")
    return parser


def _add_run(run: argparse.ArgumentParser) -> None:
    add = run.add_argument
    run.set_defaults(**dict.fromkeys(("y", "sigma", "x", "loss", "f_scale")), absolute_sigma=False)
    add(
        "problem",
        nargs="?",
        metavar="PROBLEM",
        help="a built-in name, file.py:function, module:function or a .toml run file",
    )
    add(
        "--objective",
        action="append",
        metavar="FORMULA",
        help="the output to minimize, or a formula of outputs and variables",
    )
    add("--maximize", action="store_true", help="search for the highest value")
    add("--vectorized", action="store_true", help="the function takes one point per row")
    add("--all-optima", action="store_true", help="list every global optimum")
    add(
        "--within",
        type=values.number,
        metavar="V",
        help="list every optimum this close in value to the best; inf for all local ones",
    )
    _add_search(run, "PROBLEM")


def _add_fit(fit: argparse.ArgumentParser) -> None:
    fit.epilog = "Example: treema fit data.csv --model 'a*exp(-k*t)' --bounds 0:10 0:1"
    add = fit.add_argument
    add("problem", metavar="DATA", help="a CSV file of observations, or a .toml run file")
    add("--model", help="a formula of parameters and columns, or file.py:function")
    add("--y", metavar="COLUMN", help="the observed values; default: the column that is left")
    add("--sigma", metavar="COLUMN", help="their uncertainties, or none; default: by its heading")
    add("--x", metavar="COLUMN", help="the column to plot against, which the model may call x")
    add("--loss", help="linear (the default), or for outliers soft_l1, huber, cauchy or arctan")
    add("--f-scale", type=values.number, metavar="V", help="the residual at which outliers begin")
    add(
        "--absolute-sigma",
        action="store_true",
        help="take the uncertainties as they are, and do not scale errors by the fit's scatter",
    )
    _add_search(fit, "--model")


def _add_search(command: argparse.ArgumentParser, objective: str) -> None:
    add = command.add_argument
    # A run file sets these.
    command.set_defaults(title=None, expression=None, data=None, args=(), base=Path())
    command.set_defaults(declared={}, dictionary=False, sources=(), name=None, unit=None)
    add(
        "--variable",
        dest="variables",
        type=values.variable,
        nargs="+",
        action="extend",
        metavar="NAME=RANGE",
        help="such as width=0:5, teeth=12:60:integer, rate=1e-3:1:log, gap=0:2:step=0.1, "
        "material=steel,oak or bore=50,80,100:ordered; a function then gets a dictionary",
    )
    add("--dim", type=values.number, metavar="N", help="the number of variables")
    add(
        "--bounds",
        type=values.interval,
        nargs="+",
        action="extend",
        metavar="LO:HI",
        help="one per variable, or one for all with --dim; with --x0, inf or none at all",
    )
    listed: Any = {"type": values.words, "action": "extend", "metavar": "A,B,..."}
    add("--names", **listed, help="the variables' names")
    add("--integer", **listed, help="whole-number variables: names, places from 0, or all")
    add("--log-scale", **listed, help="variables to search by their logarithm, likewise")
    add(
        "--constraint",
        dest="constraints",
        action="append",
        metavar="FORMULA",
        help="over variables and outputs, such as 'x0 + 2*x1 <= 10' or 'gain >= 70'; repeatable",
    )
    add("--x0", type=values.point, action="append", metavar="A,B,...", help="a point to start from")
    add("--known", metavar="PATH", help="evaluations already paid for: a run folder or a CSV file")
    add("--noisy", action="store_true", help="values are random: seek the best on average")
    add("--timeout", type=values.duration, metavar="T", help="the limit of one evaluation")
    add("--asynchronous", action="store_true", help="never wait for a batch: for uneven times")
    add(
        "--ranks-per-evaluation",
        type=values.number,
        metavar="K",
        help="so many ranks call the function together, with their comm",
    )
    _add_run_flags(command)
    _add_program(command.add_argument_group(f"an external program, in place of {objective}"))


def _add_program(group: Any) -> None:
    add = group.add_argument
    add("--program", metavar="COMMAND", help="such as './sim --width {x0} {x1}', in quotes")
    paths = {"type": abspath, "action": "append", "metavar": "FILE"}
    add("--template", dest="templates", **paths, help="an input file with places such as {x0}")
    add("--copy", dest="files", **paths, help="a file or folder to copy into each working folder")
    add(
        "--stdin",
        nargs="?",
        const=True,
        type=abspath,
        metavar="TEMPLATE",
        help="send the point, or this template, to standard input",
    )
    add("--value-file", metavar="NAME", help="read the value from this file, not from stdout")
    add("--label", metavar="TEXT", help="the value follows this; default: alone on its line")
    add("--pattern", metavar="REGEX", help="the value is this regular expression's one group")
    add(
        "--extra-outputs",
        dest="outputs",
        type=values.words,
        action="extend",
        metavar="LABEL,...",
        help="further numbers to read and keep",
    )


def _add_run_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--max-evals", type=values.number, metavar="N", help="the budget of evaluations")
    add("--max-time", type=values.duration, metavar="T", help="such as 90, 15m, 2h or 01:30:00")
    add("--target", type=values.number, metavar="V", help="stop at a value this good")
    add("--seed", type=values.number, metavar="S", help="fixes the result, on any rank count")
    add("--method", metavar="M", help="see `treema list`")
    add(
        "--set",
        type=values.setting,
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting of the method",
    )
    add("--output", metavar="DIR", help="a run folder, for the result, checkpoints and journal")
    add("--resume", action="store_true", help="continue the run in DIR, or start it")
    _add_ranks(command)
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--quiet", action="store_true", help="print no progress")


def _add_ranks(command: argparse.ArgumentParser, default: int | None = None) -> None:
    command.add_argument(
        "-n",
        "--ranks",
        "--workers",
        type=values.number,
        default=default,
        metavar="N",
        help="processes on this machine, with no launcher; -1 for every core",
    )


def _add_slurm(slurm: argparse.ArgumentParser) -> None:
    slurm.epilog = "Example: treema slurm --time 4h -- run model.py:cost ... --output fit > job.sh"
    add = slurm.add_argument
    add("-n", "--ranks", type=values.number, default=13, metavar="N", help="default: 13")
    add(
        "--time",
        type=values.duration,
        default=3600,
        metavar="T",
        help="of one job, such as 30m, 4h or 1-00:00:00; default: 1h",
    )
    add(
        "--warning",
        type=values.duration,
        metavar="T",
        help="stop this long before the limit; best longer than an evaluation",
    )
    add(
        "--warning-signal",
        choices=["USR1", "USR2", "TERM"],
        default="USR1",
        help="what the ranks are sent then, for an MPI that uses USR1 itself; default: USR1",
    )
    add("--launcher", choices=["srun", "mpirun"], default="srun", help="default: srun")
    add("--mpi", choices=["pmi2", "pmix"], default="pmi2", help="for srun; Open MPI needs pmix")
    add("--once", action="store_true", help="one job, instead of requeueing until done")
    add(
        "--sbatch",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a further #SBATCH option, such as partition=long",
    )
    add("words", nargs=argparse.REMAINDER, metavar="-- COMMAND", help="run ..., or any command")
