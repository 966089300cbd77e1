"""What a figure is made of: series of runs, and the table that they give."""

import inspect
import os
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from treema_mpi.cli.bench_flags import span
from treema_mpi.execution.processes.signals import catching_signals

DATA = "TREEMA_BENCHMARK_DATA"  # in the environment, so that other processes see it
SEEDS = range(101, 106)  # and instances; those up to 100 are for tuning

Results = dict[Any, np.ndarray]


class Series:
    """One call of `measure` for every combination of those arguments that are lists or ranges."""

    def __init__(self, measure: Callable[..., Any], *arguments: Any) -> None:
        self.measure = measure
        self.name = f"{measure.__module__}.{measure.__name__}({', '.join(map(repr, arguments))})"
        self.shape = [len(each) for each in arguments if _is_axis(each)]
        self.cases = list(product(*(each if _is_axis(each) else [each] for each in arguments)))

    def run(self, jobs: int, start: int = 0) -> Iterator[Any]:
        """The results in order, from the case numbered `start`."""
        if jobs == 1 or len(self.cases) - start < 2:
            yield from map(self._call, self.cases[start:])
            return
        with get_context("spawn").Pool(jobs) as pool:
            yield from pool.imap(self._call, self.cases[start:])

    def _call(self, case: tuple) -> Any:
        result = self.measure(*case)
        with catching_signals() as signals:  # `minimize` answers SIGTERM by returning early
            if signals.name:
                sys.exit(f"stopped by {signals.name}")
        return result

    def shaped(self, results: list) -> np.ndarray:
        """With an axis for each list or range, and then those of one result."""
        return np.reshape(results, [*self.shape, *np.shape(results[0])])


def _is_axis(argument: Any) -> bool:
    return isinstance(argument, list | range)


class Figure(NamedTuple):
    """Each function is given the results, under the keys of `series`."""

    series: dict[Any, Series]
    table: Callable[[Results], str]
    headline: Callable[[Results], list[list[str]]] | None = None  # rows of the README's table
    plot: Callable[[Results, Any], None] | None = None  # on matplotlib's axes
    timed: bool = False  # by the clock, so its runs need the machine to themselves


def table(head: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def mean_and_error(scores: np.ndarray) -> str:
    """Of runs by problem and seed. The problems are fixed, so only the seeds add to the error."""
    error = np.sqrt(scores.var(axis=1, ddof=1).mean() / scores.size)
    return f"{scores.mean():.3f} ± {error:.3f}"


def data_folder(part: str) -> Path:
    if not (folder := Path(os.environ.get(DATA, "data"), part)).is_dir():
        raise FileNotFoundError(
            f"{folder} is missing. Give its place in {DATA}; docs/results.md says how to get it."
        )
    return folder


def on_ranks(ranks: int, function: Callable[..., None], *arguments: Any) -> list[str]:
    """The command by which every rank calls a function of one of these scripts."""
    script = Path(inspect.getfile(function))
    code = f"import sys; sys.path[0] = {str(script.parent)!r}; import {script.stem}; "
    code += f"{script.stem}.{function.__name__}(*{arguments!r})"
    return ["mpirun", "-n", str(ranks), sys.executable, "-c", code]


def use_one_blas_thread() -> None:
    from threadpoolctl import threadpool_limits

    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)


def tune(*makers: Callable[..., Figure]) -> None:
    """A script's command: measure one of its figures, print the table, and store nothing.

    Each parameter of the function that makes the figure is a flag.
    """
    parser = ArgumentParser(description=inspect.getmodule(makers[0]).__doc__)
    commands = parser.add_subparsers(required=True) if len(makers) > 1 else None
    for make in makers:
        command = commands.add_parser(make.__name__) if commands else parser
        command.set_defaults(make=make)
        command.add_argument("--jobs", type=int, default=2, help="processes")
        for name, parameter in inspect.signature(make).parameters.items():
            default = parameter.default
            flag = _flag(default) | {"default": default, "help": f"default: {default}"}
            command.add_argument(f"--{name.replace('_', '-')}", **flag)
    given = vars(parser.parse_args())
    make, jobs = given.pop("make"), given.pop("jobs")
    figure = make(**given)
    use_one_blas_thread()
    jobs = 1 if figure.timed else jobs
    print(figure.table({key: s.shaped(list(s.run(jobs))) for key, s in figure.series.items()}))


def _flag(default: Any) -> dict[str, Any]:
    if isinstance(default, int):
        return {"type": lambda text: int(float(text))}
    if isinstance(default, str):
        return {}
    return {"nargs": "+"} if isinstance(default[0], str) else {"type": span, "metavar": "1-5,8"}
