"""The public functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .errors import InputError
from .execution.collective import in_a_run
from .execution.entry import assembled, is_pool, take_part
from .execution.signals import catching_signals
from .execution.transport import Transport
from .methods import DEFAULT_METHOD
from .objectives.external.program import Program
from .optimizer import Optimizer as Optimizer
from .request import make_request
from .result import for_caller
from .scipy_habits import advising
from .storage.reading import read_journal, read_result

if TYPE_CHECKING:
    from .optimize_result import OptimizeResult


@advising
def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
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
    """Search a box for the lowest value of `fun`.

    Under `mpirun` or `srun` the call is collective: every rank makes it and gets the same
    result, which is also the result of one process alone. Ctrl-C, SIGTERM and SIGUSR1 end the
    call with the best so far and `reason == "signal"`.

    Parameters
    ----------
    fun
        `fun(x, *args) -> float`, with `x` of shape (variables,). NaN and +inf count as worst.
        It may also return `(value, {"name": number, ...})`, to keep further outputs.
        A numba-compiled function is called without passing through Python. For an external
        command, see `Program`.
    bounds
        One (min, max) pair per variable, or a `scipy.optimize.Bounds`. A built-in problem
        brings its own. With `x0`, any of them or all may be None or infinite.
        Or a mapping from names to pairs, `Real`, `Integer` or `Choice`: points are then
        dictionaries, and the result has `params`; see docs/variables.md.
    args
        Further arguments of `fun`.
    x0
        A point, or one per row, to evaluate and refine first. The result is never worse.
    max_evals
        The most points to evaluate. The search is planned around it, so give it if you can.
        Without it, rounds of doubling length run until one brings no improvement.
    max_time
        Seconds after which to stop, within one evaluation.
    target
        Stop once a value is at or below this.
    seed
        Fixes the result, on any number of ranks. By default one is drawn and reported.
    method, options
        A named set of settings, and single settings to override; see docs/methods.md.
    vectorized
        `fun` takes shape (points, variables), one point per row, and returns one value per row.
    integrality, log_scale
        True for each variable that is a whole number, or is searched by its logarithm.
    constraints
        SciPy's `NonlinearConstraint`, `LinearConstraint` or `Bounds`, or several.
    names
        One per variable, for the result, messages and reports.
    known
        Evaluations already paid for: `(points, values)`, a run folder or a journal's CSV file.
        The search starts from them, never repeats them, and does not count them.
    noisy
        `fun` is random. `x` is then the point believed best on average, `fun` the mean of fresh
        repeats there, and `fun_stderr` its standard error. A parameter of `fun` named `rng` gets
        a NumPy generator of its own for each evaluation; see docs/noise.md.
    callback
        `callback(intermediate_result)`, called on rank 0 after each epoch. It stops the run
        by returning True or raising `StopIteration`.
    output
        A run folder, for the result, checkpoints and the journal of slow evaluations. One that
        already holds a run is refused, unless `resume` is set.
    resume
        Continue the run in `output`, on any number of ranks; start one if there is none.
    timeout
        Seconds for one evaluation, which then runs in a process of its own. One that overruns,
        crashes or exits is a failed point, and `max_time` ends those under way.
    asynchronous
        Give a free rank its next point at once, for evaluations of uneven length. The result then
        depends on their times, and not on the seed alone.
    ranks_per_evaluation
        So many MPI ranks call `fun(x, *args, comm=their_communicator)` together, and the first
        one's value counts.
    workers
        Processes to use on this machine, the caller among them; -1 for one per core. It needs
        no MPI. Under a launcher, the launcher's ranks are used instead. Or a
        `concurrent.futures.Executor`, or a function like `map`, to evaluate the points.
    comm
        An mpi4py communicator to use instead of all ranks; `MPI.COMM_SELF` for a private run.
    progress
        Show progress on stderr: a bar in a terminal or a notebook, lines in a log.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `nfev`, `nfail`, `nit`, `success`, `reason`, `message`, `seed`,
        `history`, `optima` and `optima_fun`; see docs/python.md.
    """
    return _optimize(**locals())


@advising
def find_optima(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    within: float | None = None,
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
    """Search a box for all the lowest minima of `fun`, and list each once, best first.

    No niche radius, number of optima or depth is needed; see docs/all-optima.md.

    Parameters
    ----------
    within
        None keeps the global minima; a number keeps every minimum that close in value to the
        best; `inf` keeps every local minimum.
    method
        "adaptive", "classic" or "linkedopt".

    The other parameters are those of `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize`, with one minimum per row of `optima` and its value in `optima_fun`.
        With "linkedopt", each row of `links` names two rows of `optima` that are neighbours.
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
        `residuals(x, *args)` returns a vector: the model less the data, best divided by their
        uncertainties. NaN, in any place or alone, is a failed point.
    loss, f_scale
        "linear" for the sum of squares. "soft_l1", "huber", "cauchy" and "arctan" give less
        weight to residuals beyond `f_scale`, as in `scipy.optimize.least_squares`.
    absolute_sigma
        The residuals are in units of their true uncertainties. By default the error bars are
        scaled to the scatter about the fit.

    The other parameters are those of `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize`, with the sum of squares (or of the loss) as `fun`, and with
        `residuals`, `jac`, `covariance`, `stderr`, `dof` and each parameter's `status`. `optima`
        lists the fits that are about as good; see docs/fitting.md.

    Examples
    --------
    >>> t, y = np.arange(5.0), np.array([2.02, 1.19, 0.75, 0.44, 0.28])
    >>> result = fit(lambda p: p[0] * np.exp(-p[1] * t) - y, [(0, 10), (0, 5)], max_evals=500)
    >>> result.x.round(2), result.stderr.round(3)
    (array([2.01, 0.5 ]), array([0.018, 0.009]))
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
    """The result in a run folder; for a run that is going on or was killed, the best so far."""
    return for_caller(read_result(folder))


def load_journal(folder: str | PathLike[str], *, flat: bool = False) -> Any:
    """A run folder's journal, as a structured array with one row per evaluation.

    Its fields are `x`, `fun`, `seconds`, `rank`, and `round`, `node` and `index`, which order
    the rows; and if the run has them, `params` and `outputs`. Damaged records are left out.

    With `flat`, it is a dictionary of the columns of `treema journal`, as in
    `pandas.DataFrame(load_journal(folder, flat=True))`.
    """
    return read_journal(folder, flat)
