"""The model of `treema fit`, a formula, a function or a program, as a function of residuals."""

import inspect
import math
import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..objectives.calling import as_numbers, describe
from ..objectives.external.program import Program
from ..problem import Floats, formulas
from ..problem.extras import has_extras
from ..storage.observations import Observations
from ..support.errors import InputError
from .data import Data
from .loading import load_function

_FROM_THE_RUN = ("rng", "comm")


class Residuals:
    """`model` takes the parameters, and the inputs by name."""

    def __init__(self, name: str, model: Any, observations: Observations, count: int) -> None:
        self.__name__, self.observations = name, observations
        self._model, self._count = model, count
        # The run looks here to see whether the user's function takes an rng.
        wanted = [inspect.Parameter("x", inspect.Parameter.POSITIONAL_ONLY)]
        self.__signature__ = inspect.Signature([*wanted, *getattr(model, "from_the_run", ())])

    def _fingerprint(self) -> dict[str, Any]:
        return {"model": self._model, "data": _numbers(self.observations)}

    def __call__(self, x: Any, **given: Any) -> Any:
        # Copies, for the function may overwrite its arguments.
        inputs = {name: column.copy() for name, column in self.observations.inputs.items()}
        return _keeping_extras(self._residuals, self._model(x, inputs | given))

    def _residuals(self, returned: Any) -> Any:
        values, observations = as_numbers(returned), self.observations
        if values is not None and len(values) == 1 and not math.isfinite(values[0]):
            return math.nan
        if values is not None and len(values) == self._count:
            values = values[observations.rows]
        if values is None or len(values) != len(observations.y):
            raise TypeError(
                f"the model must return {len(observations.y):,} numbers, one for each "
                f"observation, but returned {describe(returned)}"
            )
        return observations.residuals(values)


class ProgramResiduals(Program):
    """A Program still, so that the run limits its time and constraints read its output."""

    observations: Observations

    def _fingerprint(self) -> dict[str, Any]:
        return super()._fingerprint() | {"data": _numbers(self.observations)}

    def __call__(self, x: Any, **where: Any) -> Any:
        return _keeping_extras(self._residuals, super().__call__(x, **where))

    def _residuals(self, values: Floats) -> Floats:
        return self.observations.residuals(values[self.observations.rows])


def _keeping_extras(residuals: Callable[[Any], Any], returned: Any) -> Any:
    return (residuals(returned[0]), returned[1]) if has_extras(returned) else residuals(returned)


def _numbers(observations: Observations) -> list[Any]:
    return [observations.rows, observations.y, observations.sigma, observations.inputs]


def of_program(args: Namespace, options: dict[str, Any], data: Data) -> Program:
    program = ProgramResiduals(args.program, **options, count=len(data.rows), base=args.base)
    program.observations = data.observations({})
    data.notes.append(f"the program must write {len(data.rows):,} values, one for each row")
    return program


def of_formula(text: str, names: list[str] | None, data: Data) -> tuple[Residuals, list[str]]:
    """With the parameters' names: those given, or else all in the formula that are no column's."""
    symbols = formulas.symbols(text)
    given = {*map(formulas.spelt, names or ())}
    is_euler = not re.search(r"(?<![\w.])e(?!\w|\s*(\^|\*\*))", text)
    constants = {"pi", "e"} if is_euler else {"pi"}
    inputs = data.inputs([name for name in symbols if name not in given | constants])
    rest = [name for name in symbols if name not in {*inputs, *given, "pi", "e"}]
    if not names and "e" in symbols and not is_euler and "e" not in inputs:
        raise InputError(
            f"is e in {text!r} a parameter or 2.718...? List the parameters in --names"
        )
    names = _parameters(text, names, rest, data)
    if not inputs and len(names) > 1:
        raise InputError(f"{text!r} uses none of the columns of {data.path}: {data.listed()}")
    if unused := [name for name in names if formulas.spelt(name) not in symbols]:
        data.notes.append(f"warning: the model does not use {', '.join(unused)}")
    observations = data.observations(inputs)
    model = _Formula(text, [*names, *inputs], len(observations.y))
    return Residuals(text, model, observations, len(data.rows)), names


class _Formula:
    def __init__(self, text: str, names: Sequence[str], count: int) -> None:
        self._text, self._count = " ".join(text.split()), count
        self._term = formulas.over_arrays(text, names)

    def _fingerprint(self) -> str:
        return self._text

    def __call__(self, x: Any, inputs: dict[str, Floats]) -> Floats:
        values = [*np.array(formulas.numbers_of(x)), *inputs.values()]
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._term(values), self._count)


def of_function(args: Namespace, count: int, data: Data) -> tuple[Residuals, list[str] | None]:
    """`count` is the number of parameters, as far as bounds and a start tell it."""
    spec, names = args.problem, args.names
    function = load_function(spec, args.base)
    try:
        arguments = [*inspect.signature(function).parameters.values()]
    except ValueError:
        raise InputError(f"{spec} hides its arguments: call it from a function of yours") from None
    arguments = [a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    own = [a for a in arguments if a.name not in (*(names or ()), *_FROM_THE_RUN)]
    inputs = data.inputs([a.name for a in own])
    rest = [a.name for a in own if a.name not in inputs and a.default is a.empty]
    by_name = {a.name for a in arguments} & {*(names or ())}
    whole = rest[0] if len(rest) == 1 and not by_name and (names or count > 1) else None
    if not whole:
        names = _parameters(spec, names, rest, data)
        if lacking := [name for name in names if name not in {a.name for a in arguments}]:
            raise InputError(f"{spec} has no argument for the parameter {lacking[0]!r}")
    model = _Function(function, arguments, whole or names)
    name = getattr(function, "__name__", type(function).__name__)
    return Residuals(name, model, data.observations(inputs), len(data.rows)), names


class _Function:
    """`takes` names the argument for all the parameters, or one for each."""

    def __init__(
        self, function: Callable[..., Any], arguments: list[inspect.Parameter], takes: Any
    ) -> None:
        self._function, self._takes = function, takes
        self._by_place = [a for a in arguments if a.kind is a.POSITIONAL_ONLY]
        self.from_the_run = [
            a.replace(kind=a.KEYWORD_ONLY) for a in arguments if a.name in _FROM_THE_RUN
        ]

    def _fingerprint(self) -> Any:
        return self._function

    def __call__(self, x: Any, given: dict[str, Any]) -> Any:
        takes, values = self._takes, x.values() if isinstance(x, dict) else x
        given |= {takes: x} if isinstance(takes, str) else dict(zip(takes, values, strict=True))
        return self._function(*[given.pop(a.name, a.default) for a in self._by_place], **given)


def _parameters(model: str, names: list[str] | None, rest: list[str], data: Data) -> list[str]:
    """`rest` holds the model's words that are neither columns nor among the given `names`."""
    if names and rest:
        raise InputError(
            f"{rest[0]!r} in {model!r} is neither a parameter ({', '.join(names)}) nor a column "
            f"of {data.path} ({data.listed()})"
        )
    if not (names or rest):
        raise InputError(f"{model!r} has no parameter, only columns: rename one, or give --names")
    numbered = [found for name in rest if (found := re.fullmatch(r"(\D+)(\d+)", name))]
    if len(numbered) == len(rest) and len({found[1] for found in numbered}) == 1:
        return [found[0] for found in sorted(numbered, key=lambda found: int(found[2]))]
    return names or rest
