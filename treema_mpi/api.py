"""The public functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .call.checking import make_request
from .call.methods import DEFAULT_METHOD
from .call.scipy_habits import advising
from .execution.processes.signals import catching_signals
from .execution.ranks.collective import in_a_run
from .execution.ranks.transport import Transport
from .execution.run.entry import assembled, is_pool, take_part
from .objectives.external.program import Program
from .optimizer import Optimizer as Optimizer
from .results.summary import for_caller
from .storage.reading import read_journal, read_result
from .support.errors import InputError

if TYPE_CHECKING:
    from .results.optimize_result import OptimizeResult


@advising
def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    objective: Any = None,
    maximize: bool = False,
    args: Any = (),
    x0: Any = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    method: str = DEFAULT_METHOD,
    options: Mapping[str, Any] | None = None,
    vectorized: bool = False,
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    log_scale: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    known: Any = None,
    noisy: bool = False,
    callback: Callable[..., Any] | None = None,
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    timeout: float | None = None,
    asynchronous: bool = False,
    ranks_per_evaluation: int = 1,
    workers: Any = 1,
    comm: Any = None,
    progress: bool = False,
) -> OptimizeResult:
    """Search within bounds for the point where a function is lowest. No derivatives are needed.

    Under `mpirun` or `srun` every process (rank) makes the same call and gets the same result,
    which is also the result of one process alone. Ctrl-C, SIGTERM and SIGUSR1 end the call with
    the best point so far, and `reason == "signal"`.

    Parameters
    ----------
    fun
        The objective: `fun(x, *args)` takes a 1-D array and returns one number. NaN and +inf are
        failed evaluations, and count as worst. With `objective`, it returns a mapping of named
        outputs. It may also be a `Program` or a built-in problem. docs/python.md says what else it
        may do.
    bounds
        One `(min, max)` pair per variable, or a `scipy.optimize.Bounds`. Equal bounds fix a
        variable. Or a mapping from names to pairs, `Real`, `Integer` or `Choice`: `fun` then gets
        a dictionary; see docs/variables.md. With `x0`, any bound may be None or infinite. Leave
        it out if all are, or if `fun` has `.bounds`, as a built-in problem does.
    objective
        The name of the output to minimize, or a formula over outputs and variables, such as
        `"power + 0.1 * area"`. `{"power [mW]": "1000 * power"}` gives it a name and a unit.
    maximize
        Search for the highest value. `target` is then one to reach or exceed.
    args
        Further arguments of `fun`.
    x0
        A point to start from, or several, one per row. The result is never worse.
    max_evals
        The budget: how many points to evaluate. A float such as `1e5` is fine. The search is
        chosen to suit it, so give it if you can. Without it, ever longer searches run until one
        brings no improvement; see docs/methods.md.
    max_time
        Seconds after which this call stops, not counting compilation. Evaluations under way
        finish first, unless there is a `timeout`.
    target
        Stop once a value is at or below this. The step under way is finished first, which keeps
        the result repeatable.
    seed
        An integer that fixes the result, on any number of ranks; or a NumPy `Generator` to draw
        one from. By default one is drawn, and reported in the result.
    method, options
        The method's name, and a dictionary of settings such as `{"width": 40}`; see
        docs/methods.md.
    vectorized
        True if `fun` takes many points at once, one per row, and returns one value for each.
        SciPy has them in columns.
    integrality, log_scale
        True for each variable that is a whole number, or is searched by its logarithm. A single
        True stands for all.
    constraints
        A formula such as `"gain >= 70"`, or SciPy's `NonlinearConstraint`, `LinearConstraint` or
        `Bounds`; or a list of those, or a mapping from names to them. See docs/constraints.md.
    names
        One name per variable, for the result, messages and reports.
    known
        Evaluations that you already have: `(points, values)`, a run folder or a CSV file. They
        guide the search, and are not counted. A folder's best value is confirmed by one call
        outside the budget; see docs/own-evaluations.md.
    noisy
        True if `fun` is random. The search then seeks the lowest mean, and reports it with a
        standard error; see docs/noise.md.
    callback
        `callback(intermediate_result)` gets the result so far, on rank 0, after each epoch (step)
        of the search. To stop the run, return True or raise `StopIteration`.
    output
        A folder in which to keep the run, so that it can be resumed and reported on. One that
        already holds a run is refused, unless `resume` is set; see docs/resuming.md.
    resume
        Continue the run in `output`, on any number of ranks; start one if there is none. Its best
        value is confirmed first, outside the budget. With another objective, other limits or wider
        bounds, the stored points are ranked anew.
    timeout
        Seconds for one evaluation, which then runs in a process of its own. One that overruns,
        crashes or exits has failed, and the run goes on; see docs/simulations.md.
    asynchronous
        Give a free rank its next point at once, for evaluations of uneven length. The result then
        depends on their times, and not on the seed alone.
    ranks_per_evaluation
        For a solver that uses MPI: so many ranks call `fun(x, *args, comm=their_communicator)`
        together, and the first one's value counts.
    workers
        How many processes to use on this machine, the caller among them; -1 for one per core. It
        needs no MPI. Under `mpirun` or `srun`, their ranks are used instead; see docs/ranks.md.
        Or a `concurrent.futures.Executor`, or a function like `map`, to evaluate the points.
    comm
        An mpi4py communicator to use instead of all ranks; `MPI.COMM_SELF` for a private run.
    progress
        Show progress on stderr: a bar in a terminal or a notebook, lines in a log.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the best point `x`, its value `fun`, the counts `nfev`, `nfail` and `nit`, and
        `success`, `reason`, `message`, `seed`, `history`, `optima` and `optima_fun`.
        docs/python.md describes each.

    Raises
    ------
    ValueError
        For a bad argument, before the first evaluation. An error of `fun` is raised as it is.

    Examples
    --------
    >>> from treema_mpi import minimize
    >>> def cost(x):
    ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2
    >>> result = minimize(cost, [(-5, 5), (-5, 5)], max_evals=300, seed=1)
    >>> result.x.round(3), result.nfev
    (array([ 1., -2.]), 300)

    References
    ----------
    - docs/search.md names each part's authors, and docs/references.md has the full list.
    - Corrêa (2022), A memetic algorithm framework for multimodal continuous optimization.
    - Hansen (2019), A global surrogate assisted CMA-ES.
    """
    return _optimize(**locals())


@advising
def find_optima(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    within: float | None = None,
    objective: Any = None,
    maximize: bool = False,
    args: Any = (),
    x0: Any = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    method: str = DEFAULT_METHOD,
    options: Mapping[str, Any] | None = None,
    vectorized: bool = False,
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    log_scale: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    known: Any = None,
    callback: Callable[..., Any] | None = None,
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    timeout: float | None = None,
    asynchronous: bool = False,
    ranks_per_evaluation: int = 1,
    workers: Any = 1,
    comm: Any = None,
    progress: bool = False,
) -> OptimizeResult:
    """Search within bounds for all the lowest minima of a function, and list each once.

    You need not know how many there are, or how far apart they lie.

    Parameters
    ----------
    fun, bounds, objective, maximize
        As for `minimize`.
    within
        None lists the global minima. A number lists every minimum that close in value to the
        best, and `math.inf` every local minimum.
    method
        `"adaptive"`, `"classic"` or `"linkedopt"`.
    args, x0, max_evals, max_time, target, seed, options, vectorized, callback, progress
        As for `minimize`.
    integrality, log_scale, names, constraints, known, output, resume
        As for `minimize`.
    timeout, asynchronous, ranks_per_evaluation, workers, comm
        As for `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize`, with one minimum per row of `optima`, best first, and its value in
        `optima_fun`. With `"linkedopt"`, each row of `links` names two that are neighbours.

    Examples
    --------
    >>> from treema_mpi import find_optima
    >>> result = find_optima(lambda x: (x[0] ** 2 - 1) ** 2, [(-2, 2)], max_evals=1000, seed=1)
    >>> sorted(result.optima[:, 0].round(3).tolist())
    [-1.0, 1.0]

    References
    ----------
    - docs/all-optima.md says what counts as an optimum.
    - Maree, Alderliesten and Bosman (2019), Benchmarking HillVallEA for the GECCO 2019
      competition on multimodal optimization.
    - de França (2015), Maximization of a dissimilarity measure for multimodal optimization.
    """
    return _optimize(**locals(), all_optima=True)


@advising
def fit(
    residuals: Callable[..., Any],
    bounds: Any = None,
    *,
    x0: Any = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    absolute_sigma: bool = False,
    args: Any = (),
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    method: str = DEFAULT_METHOD,
    options: Mapping[str, Any] | None = None,
    vectorized: bool = False,
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    log_scale: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    known: Any = None,
    noisy: bool = False,
    callback: Callable[..., Any] | None = None,
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    timeout: float | None = None,
    asynchronous: bool = False,
    ranks_per_evaluation: int = 1,
    workers: Any = 1,
    comm: Any = None,
    progress: bool = False,
) -> OptimizeResult:
    """Fit a model to data by least squares, globally, and say how well each parameter is known.

    Parameters
    ----------
    residuals
        `residuals(x, *args)` returns an array: the model minus the data, best divided by the
        data's uncertainties. NaN or infinity, in any place or alone, is a failed evaluation.
    bounds, x0
        As for `minimize`. Give either or both.
    loss
        `"linear"` for the sum of squares. `"soft_l1"`, `"huber"`, `"cauchy"` and `"arctan"` give
        outliers less weight, as in `scipy.optimize.least_squares`.
    f_scale
        The size from which a residual counts as an outlier.
    absolute_sigma
        True if the residuals are divided by their true uncertainties. By default the error bars
        are scaled to the scatter about the fit.
    method
        Only `"adaptive"`.
    known
        As for `minimize`, with either a value or a row of residuals for each point.
    args, max_evals, max_time, target, seed, options, vectorized, callback, progress
        As for `minimize`.
    integrality, log_scale, names, constraints, noisy, output, resume
        As for `minimize`.
    timeout, asynchronous, ranks_per_evaluation, workers, comm
        As for `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize`, with the sum of squares (or of the loss) as `fun`, and with
        `residuals`, `jac`, `covariance`, `stderr`, `dof` and each parameter's `status`. `optima`
        lists the fits that are about as good.

    Examples
    --------
    >>> import numpy as np
    >>> from treema_mpi import fit
    >>> t, y = np.arange(5.0), np.array([2.02, 1.19, 0.75, 0.44, 0.28])
    >>> def residuals(p):
    ...     return p[0] * np.exp(-p[1] * t) - y
    >>> result = fit(residuals, [(0, 10), (0, 5)], max_evals=500, seed=1)
    >>> result.x.round(2), result.stderr.round(3)
    (array([2.01, 0.5 ]), array([0.018, 0.009]))

    References
    ----------
    - docs/fitting.md says how to read the error bars.
    - Moré (1978), The Levenberg-Marquardt algorithm: implementation and theory.
    - Transtrum and Sethna (2012), Improvements to the Levenberg-Marquardt algorithm for
      nonlinear least-squares minimization.
    """
    call = dict(locals(), loss=str(loss) if loss is None else loss)
    return _optimize(fun=call.pop("residuals"), **call)


def _optimize(callback: Any, known: Any, comm: Any, workers: Any, **search: Any) -> OptimizeResult:
    """Run on every rank. The callback and the known points stay here, and need not be picklable."""
    is_named = search["names"] is not None or isinstance(search["bounds"], Mapping)
    if isinstance(search["fun"], Program) and not is_named:
        search["names"] = search["fun"].names
    for_workers = partial(make_request, **search)
    check = partial(for_workers, callback=callback, known=known)
    if is_pool(workers) and comm is not None:
        raise InputError("give comm or an executor as workers, not both")
    with catching_signals() as signals:
        if is_pool(workers):  # the run is this process's alone, also under a launcher
            with in_a_run():
                return for_caller(take_part(check, Transport(None), signals, workers))
        with assembled(partial(take_part, for_workers), comm, workers, signals) as transport:
            return for_caller(take_part(check, transport, signals), is_light=transport.rank > 0)


def load(folder: str | PathLike[str]) -> OptimizeResult:
    """Read the result of a run from its folder.

    Parameters
    ----------
    folder
        The run's `output`. The run may be finished, killed or still going on.

    Returns
    -------
    scipy.optimize.OptimizeResult
        What the call returned; for an unfinished run, the best so far.

    Examples
    --------
    >>> from treema_mpi import load, minimize
    >>> result = minimize(lambda x: x @ x, [(-1, 1)], max_evals=50, output="run")
    >>> load("run").nfev
    50

    References
    ----------
    - docs/resuming.md shows how to watch a run, and docs/run-folders.md lists the files.
    """
    return for_caller(read_result(folder))


def load_journal(folder: str | PathLike[str], *, flat: bool = False) -> Any:
    """Read a run's journal: its record of the evaluations.

    Parameters
    ----------
    folder
        The run's `output`. Beyond a budget of 50,000, its journal may lack evaluations that took
        under a millisecond; a note then says how many.
    flat
        Give the columns of `treema journal` as a dictionary, ready for `pandas.DataFrame`.

    Returns
    -------
    numpy.ndarray or dict
        A structured array with one row per evaluation, and the fields `x`, `fun`, `seconds` and
        `rank`; `round`, `node` and `index`, which order the rows; and if the run has them,
        `params`, `outputs`, `feasible`, `constraints` and `residuals`. Damaged records are left
        out.

    Examples
    --------
    >>> from treema_mpi import load_journal, minimize
    >>> result = minimize(lambda x: x @ x, [(-1, 1)] * 2, max_evals=50, output="run")
    >>> load_journal("run")["x"].shape
    (50, 2)

    References
    ----------
    - docs/resuming.md describes the columns.
    """
    return read_journal(folder, flat)
