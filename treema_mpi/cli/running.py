"""What the commands that search have in common: their options, and running on all ranks."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from ..execution.processes.signals import catching_signals
from . import values
from .main import FAILED, STOPPED


def carry_out(
    args: Namespace,
    make_request: Callable[[], Any],
    conclude: Callable[[Any, int], str],
    introduce: Callable[[Any], None] | None = None,
) -> int:
    """Run a request on all ranks.

    On the first, `introduce(request)` comes before, and `conclude(result, ranks)` sums up.
    """
    # Signals first: a scheduler's warning can arrive while the libraries load.
    with catching_signals() as signals:
        from ..execution.run.entry import assembled
        from ..results.json_values import as_json

        job = partial(_take_part, make_request, introduce, args.json)
        with assembled(job, None, 1 if args.ranks is None else args.ranks, signals) as transport:
            result = job(transport, signals)
            if transport.rank == 0:
                text = conclude(result, transport.size)
                print(json.dumps(as_json(result)) if args.json else text, flush=True)
    if result["reason"] == "signal":
        return STOPPED
    return FAILED if result["reason"] == "failing" or result["nfev"] == result["nfail"] > 0 else 0


def _take_part(
    make_request: Callable[[], Any], introduce: Any, as_json: bool, transport: Any, signals: Any
) -> Any:
    from ..execution.run.entry import take_part

    def introduced() -> Any:
        request = make_request()
        if introduce and transport.rank == 0:
            introduce(request)
        return request

    with _stdout_to_stderr() if as_json else nullcontext():
        return take_part(introduced, transport, signals)


def run_options(args: Namespace) -> dict[str, Any]:
    """The flags that every kind of run has, as keyword arguments."""
    from ..call.methods import DEFAULT_METHOD
    from .loading import load_function

    options = dict(args.set)
    if values.names_a_function(options.get("core")):
        options["core"] = load_function(options["core"], getattr(args, "base", Path()))
    return {
        "max_evals": args.max_evals,
        "max_time": args.max_time,
        "target": args.target,
        "seed": args.seed,
        "method": DEFAULT_METHOD if args.method is None else args.method,
        "options": options,
        "output": args.output,
        "resume": args.resume,
        "progress": not args.quiet,
    }


def search_options(args: Namespace) -> dict[str, Any]:
    """Those, and the flags that `run` and `fit` share."""
    ranks = args.ranks_per_evaluation
    return run_options(args) | {
        "known": args.known,
        "noisy": args.noisy,
        "timeout": args.timeout,
        "asynchronous": args.asynchronous,
        "ranks_per_evaluation": 1 if ranks is None else ranks,
    }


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
