"""Calling the user's function on a batch, plain or vectorized."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

from ..call.request import Request
from ..problem import Floats
from ..problem.outcomes import Outcomes, Ticket
from . import draws
from .calling import Caller, Unwatched, Watch
from .outputs import Outputs

if TYPE_CHECKING:
    from .compiled import Compiled
    from .compiled_constraints import CompiledScore


class Objective:
    """`fill` writes the outputs of a batch's points, in order."""

    fill: Callable[[Outcomes, Watch], None]

    def __init__(self, request: Request) -> None:
        fun, args, compiled = request.fun, request.args, None
        self.compiled: Compiled | CompiledScore | None = None
        self._slots: tuple[Any, Any] = None, None  # the last outputs, and a quicker way into them
        self.why_python = ""  # a compiled function cannot be called from the kernels
        if request.is_compiled and not (
            request.vectorized or request.ranking.loss or request.noisy or request.objective
        ):
            from .compiled import NotCompilable, compile_objective

            try:
                self.compiled = compiled = compile_objective(fun, args)
            except NotCompilable as cause:
                self.why_python = str(cause)
        elif request.is_compiled and request.objective:
            self.why_python = "the objective is a formula"
        self._caller = Caller(compiled or draws.bound(request), "the objective", request)
        if compiled and request.constraints:
            request = self._with_compiled_constraints(compiled, request)
        if request.keeps_outputs or request.objective:
            self.fill = Outputs(self._caller, request).fill
        else:
            self.fill = self._fill_at_once if request.vectorized else self._fill_one_by_one

    def _with_compiled_constraints(self, objective: "Compiled", request: Request) -> Request:
        from .compiled import NotCompilable
        from .compiled_constraints import CompiledScore

        try:
            self.compiled = score = CompiledScore(objective, request)
        except NotCompilable as cause:
            self.compiled, self.why_python = None, str(cause)
            return request
        pairs = zip(request.constraints, score.constraints, strict=True)
        return replace(request, constraints=tuple(each._replace(fun=fun) for each, fun in pairs))

    def outputs_at(self, x: Floats, ticket: Ticket) -> Floats:
        self.fill(batch := Outcomes.of(x, ticket), Unwatched())
        return batch.outputs[0]

    def _fill_one_by_one(self, batch: Outcomes, watch: Watch) -> None:
        fun, due, cursor = self._caller.fun, watch.due, watch.cursor
        outputs, slots = self._slots
        if outputs is not batch.outputs:
            outputs, slots = self._slots = batch.outputs, batch.outputs[:, 0].data
        before, kind = perf_counter(), float
        # A fresh copy: the function may overwrite its argument, or keep it.
        for row, x in zip(range(len(outputs)), batch.points.copy()):  # noqa: B905 (an array's end is slow)
            cursor[0] = row
            try:
                value = fun(x)
            except (Exception, SystemExit) as error:
                raise self._caller.at(error, batch.points[row])  # noqa: B904 (the user's own)
            if type(value) is kind:  # quicker than isinstance
                slots[row] = value
            elif isinstance(value, float):
                slots[row], kind = value, type(value)
            else:
                slots = self._put(batch, row, value)
            now = perf_counter()
            if now >= due:
                if watch.look(batch, row, row + 1, now - before):
                    return
                due, now = watch.due, perf_counter()
            before = now

    def _put(self, batch: Outcomes, row: int, returned: Any) -> Any:
        """Returns the way into the batch's values, which move if extra outputs need room."""
        value, extras = self._caller.split(returned, x := batch.points[row])
        batch.put(row, [self._caller.one_number(value, x), *extras])
        return batch.outputs[:, 0].data

    def _fill_at_once(self, batch: Outcomes, watch: Watch) -> None:
        before, rows = perf_counter(), batch.points
        values, extras = self._caller.split_rows(self._caller.call(rows), rows)
        batch.outputs[:, 0] = self._caller.one_per_row(values, rows)
        for row, own in enumerate(extras):
            batch.put(row, [batch.outputs[row, 0], *own])
        now = perf_counter()
        if now >= watch.due:
            watch.look(batch, 0, len(rows), now - before)
