"""A solver by its name: a peer, or one of ours as `method[,setting=value...]`."""

from typing import Any

from peers import PEERS

from treema_mpi import minimize
from treema_mpi.bench import Case, run_cases
from treema_mpi.cli.bench_flags import method_and_options

__all__ = ["bench_row", "beside", "label", "method_and_options", "solve"]

LABELS = {
    "adaptive": "treema-mpi",
    "fit": "treema-mpi",
    "adaptive,width=1": "treema-mpi, `width=1`",
    "classic": "treema-mpi, `classic`",
    "catcma": "CatCMA (`cmaes`)",
    "dfo-ls": "DFO-LS",
    "hhpso": "treema-mpi, `hhpso`",
    "jde": "treema-mpi, `jde`",
    "linkedopt": "treema-mpi, `linkedopt`",
    "least-squares": "SciPy's `least_squares`, restarted",
    "lra-cma": "LRA-CMA-ES (`cmaes`)",
    "minionpy-arrde": "minionpy's ARRDE",
    "minionpy-lshade": "minionpy's L-SHADE",
    "pycma-bipop": "pycma's BIPOP-CMA-ES",
    "pycma-ipop": "pycma's IPOP-CMA-ES",
    "pycma-lq": "pycma's lq-CMA-ES",
    "pymoo-ga": "pymoo's genetic algorithm",
    "scipy-cobyqa": "SciPy's COBYQA, restarted",
    "scipy-de": "SciPy's differential evolution",
    "scipy-slsqp": "SciPy's SLSQP, restarted",
    "tpe": "Optuna's TPE",
}


def label(solver: str) -> str:
    return LABELS.get(solver, solver)


def beside(title: str, scores: dict[str, float], style: str = ".3f") -> list[str]:
    """A row of the README's table: the first solver's score, and the highest of a peer."""
    ours, *others = scores
    peer = max((s for s in others if not label(s).startswith(label(ours))), key=scores.get)
    return [title, f"{scores[ours]:{style}}", f"{scores[peer]:{style}}, {label(peer)}"]


def solve(solver: str, fun: Any, bounds: Any, budget: int, seed: int, **call: Any) -> None:
    if solver in PEERS:
        PEERS[solver](fun, bounds, budget, seed, **call)
    else:
        minimize(fun, bounds, max_evals=budget, seed=seed, **method_and_options(solver), **call)


def bench_row(solver: str, problem: str, seed: int, **more: Any) -> dict[str, Any]:
    """One run on a built-in problem, as docs/bench.md describes it."""
    choices = {"method": PEERS[solver]} if solver in PEERS else method_and_options(solver)
    return run_cases([Case(solver, problem, seed=seed, **choices | more)])[0]
