"""Ask and tell, for users who run the evaluations themselves."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from .call.checking import make_request
from .call.methods import DEFAULT_METHOD
from .call.scipy_habits import advising
from .problem import Floats
from .problem.settings import whole_number
from .results.summary import for_caller
from .support.errors import InputError

if TYPE_CHECKING:
    from .execution.run.ask_tell import AskTell
    from .results.optimize_result import OptimizeResult

_holders: weakref.WeakValueDictionary[Path, Optimizer] = weakref.WeakValueDictionary()


class Optimizer:
    """The search of `minimize`, `find_optima` or `fit`, with the evaluations left to you.

    Ask it for points, evaluate them in any way, and tell it the values. Driven to its end, it
    gives those functions' result for the same seed, in whatever order the values are told.

    Parameters
    ----------
    bounds, max_evals, seed, x0, target, method, options, integrality, log_scale, names, known
        As for `minimize`.
    objective, maximize
        As for `minimize`. With `objective`, tell a mapping of outputs for each point.
    constraints
        As for `minimize`. Their functions are called in your process, as a value is told; with
        `keep_feasible`, before a point is handed out.
    all_optima, within
        Search as `find_optima` does. Giving `within` implies `all_optima`.
    loss, f_scale, absolute_sigma
        Give a `loss`, such as `"linear"`, to search as `fit` does, and tell residuals.
    noisy
        As for `minimize`. The same point may then be asked for several times.
    asynchronous
        Use each value as it is told, so that `ask` never has to wait for one.
    output
        A folder in which to keep the run. Every value is on disk once `tell` returns.
    resume
        Pick up the run in `output`, in any process. If false, a folder with a run is refused.

    Examples
    --------
    >>> from treema_mpi import Optimizer
    >>> with Optimizer([(-5, 5)] * 2, max_evals=300, seed=1) as optimizer:
    ...     while not optimizer.done:
    ...         points = optimizer.ask()
    ...         optimizer.tell(points, [((x - 1) ** 2).sum() for x in points])
    >>> optimizer.result().x.round(2)
    array([1., 1.])

    References
    ----------
    - docs/own-evaluations.md shows a campaign that lasts for days.
    """

    @advising
    def __init__(
        self,
        bounds: Any = None,
        *,
        objective: Any = None,
        maximize: bool = False,
        max_evals: float | None = None,
        seed: int | None = None,
        x0: Any = None,
        target: float | None = None,
        method: str = DEFAULT_METHOD,
        options: Mapping[str, Any] | None = None,
        integrality: ArrayLike | None = None,
        constraints: Any = (),
        log_scale: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        known: Any = None,
        all_optima: bool = False,
        within: float | None = None,
        loss: str | None = None,
        f_scale: float = 1.0,
        absolute_sigma: bool = False,
        noisy: bool = False,
        asynchronous: bool = False,
        output: str | PathLike[str] | None = None,
        resume: bool = True,
    ) -> None:
        from .execution.run.ask_tell import AskTell  # it loads the search

        request = make_request(
            told_values,
            bounds,
            objective=objective,
            maximize=maximize,
            max_evals=max_evals,
            seed=seed,
            x0=x0,
            target=target,
            method=method,
            options=options,
            integrality=integrality,
            constraints=constraints,
            log_scale=log_scale,
            names=names,
            known=known,
            all_optima=bool(all_optima) or within is not None,
            within=within,
            loss=loss,
            f_scale=f_scale,
            absolute_sigma=absolute_sigma,
            noisy=noisy,
            asynchronous=asynchronous,
            output=output,
            resume=resume and output is not None,
        )
        if request.has_auto_width:
            raise InputError(
                "an Optimizer cannot count your evaluators: give width as their number"
            )
        # As when a notebook's cell is run again, while its variable still holds the last one.
        if request.output and request.resume and (holder := _holders.get(request.output)):
            holder.close()
        with ExitStack() as on_error:
            self._run = AskTell(request, cleanup := on_error.enter_context(ExitStack()))
            on_error.pop_all()
        self._closing = weakref.finalize(self, cleanup.close)  # the run adds to it as it goes on
        self._params = request.params
        if request.output:
            _holders[request.output] = self

    def ask(self, n: int | None = None) -> Any:
        """Get the next points to evaluate.

        Parameters
        ----------
        n
            At most so many; by default the whole batch. An asynchronous search gives `n` while
            its budget lasts, and by default enough to have `width` points under way.

        Returns
        -------
        numpy.ndarray or list of dict
            One point per row, or dictionaries if `bounds` is a mapping. It is empty while the
            search waits for the values of `outstanding`, and once it is done.
        """
        most = None if n is None else whole_number("n", n, 1, 10**18)
        return self._for_caller(self._open().ask(most))

    def tell(self, points: Any, values: Any, *, asked: Any = None) -> None:
        """Hand in values, in any order. After a `ValueError`, none of them has been taken.

        Parameters
        ----------
        points
            One point or several, as they were tried. A rounded copy of an asked point answers
            it. Any other point joins the `known` points.
        values
            One for each point: a number, `(number, extra_outputs)`, or NaN or None if it failed.
            In a fit, a vector of residuals takes the number's place. With `objective`, each is a
            mapping of outputs.
        asked
            The asked points that they answer, in the same order, however far away those lie; or
            False if they answer none. It is needed only where the match would be in doubt.
        """
        self._open().tell(points, values, asked)

    @property
    def outstanding(self) -> Any:
        """The points that have been asked for and not yet told."""
        return self._for_caller(self._open().outstanding())

    @property
    def done(self) -> bool:
        """Whether the search has ended."""
        return self._open().is_done()

    def result(self) -> OptimizeResult:
        """Get the result; before the end, the best so far.

        Returns
        -------
        scipy.optimize.OptimizeResult
            As from `minimize`, `find_optima` or `fit`.
        """
        return for_caller(self._run.summary().result())

    def close(self) -> None:
        """Let go of the run folder, as the end of a `with` block or of the process also does."""
        self._closing()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("an Optimizer cannot be pickled or copied: give it output= to keep its run")

    def _for_caller(self, points: Floats) -> Any:
        return list(map(self._params.of, points)) if self._params else points

    def _open(self) -> AskTell:
        if not self._closing.alive:
            raise InputError("this Optimizer is closed, or a newer one has taken over its folder")
        return self._run


def told_values(x: Floats) -> float:
    """Stands for the objective in the request and the run folder."""
    raise NotImplementedError
