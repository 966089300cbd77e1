"""treema run"""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import partial
from typing import Any

from ..parallel.signals import catching_signals

FAILED, STOPPED = 1, 75
SHOWN_VARIABLES = 30


def execute(args: Namespace) -> int:
    return carry_out(args, partial(_request, args), partial(_summary, args))


def carry_out(
    args: Namespace, make_request: Callable[[], Any], conclude: Callable[[Any, int], str]
) -> int:
    """Run a request on all ranks. On the first, `conclude(result, ranks)` gives the summary."""
    # Signals first: a scheduler's warning can arrive while the libraries load.
    with catching_signals() as signals:
        from ..parallel.ranks import assembled
        from ..result import as_json

        job = partial(_take_part, make_request, args.json)
        with assembled(job, None, 1 if args.ranks is None else args.ranks, signals) as link:
            result = job(link, signals)
            if link.rank == 0:
                summary = conclude(result, link.size)
                print(json.dumps(as_json(result)) if args.json else summary, flush=True)
    if result["reason"] == "signal":
        return STOPPED
    return FAILED if result["nfev"] == result["nfail"] > 0 else 0


def _take_part(make_request: Callable[[], Any], as_json: bool, link: Any, signals: Any) -> Any:
    from ..parallel.ranks import take_part

    with _stdout_to_stderr() if as_json else nullcontext():
        return take_part(make_request, link, signals)


def run_options(args: Namespace) -> dict[str, Any]:
    """The flags that every kind of run has, as keyword arguments."""
    from ..settings import DEFAULT_METHOD

    return {
        "max_evals": args.max_evals,
        "max_time": args.max_time,
        "target": args.target,
        "seed": args.seed,
        "method": DEFAULT_METHOD if args.method is None else args.method,
        "options": dict(args.set),
        "output": args.output,
        "resume": args.resume,
        "progress": not args.quiet,
    }


def _request(args: Namespace) -> Any:
    from ..request import make_request
    from .loading import load_problem

    return make_request(
        *load_problem(args.problem, args.dim, args.bounds),
        x0=args.x0,
        vectorized=args.vectorized,
        maximize=args.maximize,
        all_optima=args.all_optima or args.within is not None,
        within=args.within,
        **run_options(args),
    )


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep what the objective prints, from Python, C or a child process, out of the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _summary(args: Namespace, result: Any, ranks: int) -> str:
    x = [f"{value:.10g}" for value in result["x"][:SHOWN_VARIABLES]]
    if len(result["x"]) > SHOWN_VARIABLES:
        x.append("... (--json gives all)")
    lines = {
        "problem": args.problem,
        "maximum" if args.maximize else "minimum": f"{result['fun']:.12g}",
        "at x": f"[{', '.join(x)}]",
        "evaluations": f"{result['nfev']:,} on {ranks} rank{'s' * (ranks > 1)}",
        "seed": result["seed"],
        "outcome": result["message"],
    }
    if args.output:
        unfinished = result["reason"] in ("signal", "max_time")
        lines["run folder"] = args.output + " (--resume continues it)" * unfinished
    return "\n".join(f"{label:13}{text}" for label, text in lines.items())
