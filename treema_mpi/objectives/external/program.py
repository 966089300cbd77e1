"""The public class."""

import math
import os
import secrets
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from threading import get_ident
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...problem.extras import MAX_NAME, packed
from ...problem.labels import labelled
from ...problem.loss import MAX_RESIDUALS
from ...problem.params import is_storable, native
from ...problem.settings import checked_timeout, whole_number
from ...support.errors import InputError
from ...support.notices import say, say_once
from ..children import own_children
from ..draws import current_seed
from .command import Command, inside
from .failures import STDOUT, Failures, announce, private_texts, set_last_cause
from .leftovers import Leftover
from .placeholders import Overflow
from .reading import Reading, Unreadable, read_labels
from .redaction import redacted, secrets_of
from .runner import current as current_runner
from .value_files import ValueFiles
from .wiring import Wiring

_Path = str | os.PathLike[str]
_Paths = _Path | Sequence[_Path] | Mapping[str, _Path]
_Call = tuple[list[Any] | dict[str, Any], int | None]  # a point, and its seed in a noisy run
_NO_RUN: tuple[_Call, list[Any], bool] = ([], None), [], False


class Program:
    """An external command as the objective of `minimize`, `find_optima` or `fit`.

    Each call runs the command, with no shell, in a new working folder. If it exits with an error,
    passes its time limit or gives no value, the call returns NaN and its output is kept.

    Parameters
    ----------
    command
        A list of words, or a string to split as a shell would. The placeholder `{name}` or `{x0}`
        stands for one variable, and `{x}` for all; `{name:.4f}` gives a format. With no
        placeholder here or in a template, the point is appended as arguments.
    names
        The variables' names; by default those of the run.
    templates
        Input files with placeholders. Each is filled in and written to the working folder, without
        its suffix `.template`. A mapping gives each its name there.
    stdin
        True to send the point to standard input, on one line; or a template to send.
    files
        Files and folders to copy into the working folder as they are.
    value_file
        The file in the working folder that has the value; by default standard output.
    label
        The words that name the value, in a line such as `drag = 1.5` or as a column's heading.
        With neither this nor `pattern`, the value is the last line that is just a number.
    pattern
        A regular expression with one group, whose last match is the value.
    count
        Return an array of so many values, as a model in a fit does: all that `label` or `pattern`
        finds, or by default the numbers of all lines that hold nothing else.
    outputs
        Labels of further numbers to keep, or a mapping from names to labels. One that is missing
        is NaN, and fails the evaluation only if a formula uses it. A run also reads the labels that
        its formulas name.
    timeout
        Seconds after which the command and its children are ended; by default no limit.
    base
        The folder that relative paths start from.

    Examples
    --------
    >>> from treema_mpi import Program
    >>> solver = Program("echo drag = {width}", names=["width"], label="drag")
    >>> solver([1.5])
    1.5

    References
    ----------
    - docs/programs.md shows it at work, and docs/program-io.md has the rules for reading values.
    """

    def __init__(
        self,
        command: _Path | Sequence[_Path],
        *,
        names: Sequence[str] | None = None,
        templates: _Paths = (),
        stdin: bool | _Path = False,
        files: _Paths = (),
        value_file: _Path | None = None,
        label: str | None = None,
        pattern: str | None = None,
        count: int | None = None,
        outputs: Sequence[str] | Mapping[str, str] = (),
        timeout: float | None = None,
        base: _Path = ".",
    ) -> None:
        self.names = None if names is None else _checked_names(names)
        self._command = Command(
            command, templates, stdin, files, Path(base).expanduser().absolute()
        )
        self._timeout = checked_timeout(timeout) or math.inf
        self.count = None if count is None else whole_number("count", count, 1, MAX_RESIDUALS)
        self._readings = [Reading(inside(value_file or STDOUT), label, pattern, self.count)]
        file = self._readings[0].file
        self._extras = {name: Reading(file, text, None) for name, text in _labels(outputs).items()}
        self.output_name = _output_name(label) if count is None else ""  # of its value, in a run
        self._is_bare = label is pattern is None
        self._named: dict[str, int] = {self.output_name: 0} if self.output_name else {}  # readings
        # A run sets these: the further labels that its formulas use, and whether one is its value.
        self._wanted: dict[str, Reading] = {}
        self._has_objective = False
        self._places = [repr((label, pattern, value_file))]
        self._wiring: Wiring | None = None
        self._has_choices = False
        # By thread: the last call, its values, and whether only a constraint has asked for it.
        self._last: dict[int, tuple[_Call, list[Any], bool]] = {}
        self._outputs: dict[int, dict[str, float]] = {}  # likewise, all that has a name
        self.__name__ = shlex.join(self._command.typed)  # as the run folder knows the objective

    def _fingerprint(self) -> dict[str, Any]:
        command, outputs = self._command, [reading.file for reading in self._readings]
        return {
            "command": [command.located(word, outputs) for word in command.words],
            "templates": command.templates,
            "files": command.copies,
            "values": [] if self.output_name else self._places,
        }

    def __repr__(self) -> str:
        return f"Program({redacted(self.__name__)!r})"

    def __call__(self, x: Any, *, folder: _Path | None = None) -> Any:
        """Run the command for one point.

        Parameters
        ----------
        x
            The point, as an array or a dictionary. With choices it must be a dictionary.
        folder
            A new folder to work in. Everything in it is kept.

        Returns
        -------
        float, numpy.ndarray or tuple
            The value, or with `count` an array; with `outputs`, that and `{name: number}`. If it
            has no value of its own but serves a run's `objective`, all its outputs by name.
        """
        call = self._point(x), current_seed()
        known, values, unclaimed = self._last.get(get_ident(), _NO_RUN)
        if folder is None and unclaimed and call == known:  # a constraint has just asked for it
            self._last[get_ident()] = known, values, False
            return values[0]
        return self._evaluate(call, folder)[0]

    def _with_outputs(self, x: Any) -> tuple[Any, dict[str, float]]:
        """Return its value for a run, with every number that has a name."""
        value = self(x)
        value = math.nan if isinstance(value, dict) else value[0] if self._extras else value
        return value, self._outputs[get_ident()]

    def output(
        self,
        label: str | None = None,
        *,
        pattern: str | None = None,
        value_file: _Path | None = None,
    ) -> Callable[[Any], float]:
        """Read a further value from the same run of the command, as for a constraint.

        Parameters
        ----------
        label, pattern
            How to find it, as for the program's own value.
        value_file
            The file that has it; by default that of the program's own value.

        Returns
        -------
        callable
            A function of the point, such as a `NonlinearConstraint` takes.
        """
        file = inside(value_file) if value_file else self._readings[0].file
        self._readings.append(Reading(file, label, pattern))
        self._last, self._wiring = {}, None
        further = partial(self._further, len(self._readings) - 1)
        if file == self._readings[0].file and (name := _output_name(label)):
            vars(further)["output_name"], self._named[name] = name, len(self._readings) - 1
        return further

    def _further(self, index: int, x: Any) -> float:
        known, values, _ = self._last.get(get_ident(), _NO_RUN)
        if (call := (self._point(x), current_seed())) != known:
            values = self._evaluate(call, None)
            self._last[get_ident()] = call, values, True
        return values[index]

    def _point(self, x: Any) -> list[Any] | dict[str, Any]:
        names = self.names or (self._wiring.names if self._wiring else ())
        if (named := dict(labelled(x))) and (self.names or named.keys() & {*names}):
            x = {name: named[name] for name in names if name in named} | named
        if not isinstance(x, Mapping):
            if self._has_choices:  # it would be given their places
                raise InputError("with choices, give the program a dictionary: result.params")
            return _as_point(x)
        point = {name: native(value) for name, value in x.items()}
        if not all(map(is_storable, point.values())):
            raise InputError(f"a program takes one number or choice for each name, not {x!r:.200}")
        if sorted(self.names or point) != sorted(point):
            raise InputError(f"the program has the names {self.names}, not {list(point)}")
        self._has_choices |= any(isinstance(value, str) for value in point.values())
        return {name: point[name] for name in self.names or point}

    def _wired(
        self, values: Sequence[Sequence[Any]], run_names: Sequence[str] | None, seeded: bool | None
    ) -> Wiring:
        """For some `values` of each variable.

        Outside a run, a program remembers the last run's names, and whether it had seeds.
        """
        count = len(values)
        seeded = bool(self._wiring and self._wiring.seeded) if seeded is None else seeded
        before = self._wiring.names if self._wiring and len(self._wiring.names) == count else None
        names = list(self.names or run_names or before or (f"x{j}" for j in range(count)))
        if len(names) != count:
            raise InputError(f"the program has {len(names)} names, but the point {count} variables")
        if self._wiring is None or (names, seeded) != (before, self._wiring.seeded):
            (wiring := Wiring(self._command, names, self._readings, seeded)).check(values)
            self._wiring = wiring
        return self._wiring

    def _evaluate(self, call: _Call, folder: _Path | None) -> list[Any]:
        point, seed = call
        x, names = (list(point.values()), list(point)) if isinstance(point, dict) else (point, None)
        unknown: list[Any]
        unknown = [np.full(r.count, math.nan) if r.count else math.nan for r in self._readings]
        values = unknown
        with own_children(), current_runner() as runner:
            wiring = self._wired(
                [[value] for value in x], names or runner.names, True if seed else None
            )
            with runner.working_folder() if folder is None else nullcontext(_new(folder)) as place:
                words, texts, written = [], {}, {}
                named: dict[str, float] = {}
                try:
                    words = wiring.prepare(x, seed or 1 + secrets.randbelow(2**31 - 1), place)
                    files = ValueFiles(place, [each.file for each in self._readings])
                    watch = wiring.shared.watched(runner.failures.token)
                    with watch if runner.is_one_of_several else nullcontext():
                        fault = runner.run(words, place, self._command.stdin, self._timeout)
                    if fault:
                        raise Unreadable(fault)
                    read = self._read(written := files.texts())
                    wiring.leftovers.refuse(place, read)
                    named = {name: read[index] for name, index in self._named.items()}
                    named |= self._read_extras(written)
                    values, texts = read, written
                    read_labels(self._wanted, texts[self._readings[0].file], named)
                    wiring.leftovers.refuse_long(place, named.values())
                except (Unreadable, Overflow) as error:
                    self._fail(error, point, words, place, None if folder else runner.failures)
                    is_old, texts = isinstance(error, Leftover), {}
                    values, named = (unknown, {}) if is_old else (values, self._salvaged(written))
                if self._extras:
                    values[0] = values[0], {n: named[n] for n in self._extras if n in named}
                if not self._has_value:
                    values[0] = dict(named)
                if texts and (runner.is_first_reading(self._places) or folder is not None):
                    self._show_places()
        self._last[get_ident()], self._outputs[get_ident()] = (call, values, False), named
        return values

    @property
    def _has_value(self) -> bool:
        return not (self._is_bare and self._has_objective)

    def _fail(
        self, error: Exception, point: Any, words: list[str], place: str, kept: Failures | None
    ) -> None:
        """Tell of a failure, and hand it to `kept` unless the user has chosen its folder."""
        hidden = secrets_of(self._command.words, private_texts(place))
        reason = redacted(str(error), hidden)
        set_last_cause(reason, not isinstance(error, Unreadable) or error.may_be_the_points)
        if kept:
            kept.keep(place, reason, f"x = {point}\n{redacted(shlex.join(words))}", hidden)
        else:
            announce(place, reason, f"Its output is in {place}", hidden)

    def _show_places(self) -> None:
        """Say where the values were read, so that a wrong label shows before it has cost much."""
        readings = [*self._readings, *self._extras.values(), *self._wanted.values()]
        lines = [f"  {each.meaning}: {each.account}" for each in readings if each.account]
        shown = "\n".join(["read from the program's output:", *lines])
        say(redacted(shown, secrets_of(self._command.words)))

    def _salvaged(self, texts: dict[str, str]) -> dict[str, float]:
        """Return the named values of an evaluation that lacks some, for later formulas."""
        readings = {name: self._readings[index] for name, index in self._named.items()}
        named: dict[str, float] = {}
        if text := texts.get(self._readings[0].file):
            with suppress(Unreadable):
                read_labels(readings | self._extras | self._wanted, text, named)
        return named

    def _read_extras(self, texts: dict[str, str]) -> dict[str, float]:
        text, extras = texts[self._readings[0].file], {}
        for name, reading in self._extras.items():
            try:
                extras[name] = reading.value_in(text)
            except (Unreadable, InputError) as error:
                extras[name] = math.nan
                say_once(f"the extra output {name!r} is NaN where {error}")
        return extras

    def _read(self, texts: dict[str, str]) -> list[Any]:
        readings = self._readings[not self._has_value :]
        values = [reading.value_in(texts[reading.file]) for reading in readings]
        if np.isnan(np.hstack([0.0, *values])).any():
            raise Unreadable("it gave NaN")
        return [math.nan] * (not self._has_value) + values


def _output_name(label: str | None) -> str:
    """Return the name under which a label's value is kept: the label, less any sign."""
    name = (label or "").rstrip("=: ").strip()
    return name if name.isprintable() and len(name) <= MAX_NAME else ""


def _labels(outputs: Any) -> dict[str, str]:
    try:
        listed = [outputs] if isinstance(outputs, str) else outputs
        labels = dict(listed) if isinstance(listed, Mapping) else {label: label for label in listed}
        packed(dict.fromkeys(labels))
    except TypeError as error:
        raise InputError(f"outputs must be a list of labels, not {outputs!r}: {error}") from None
    return labels


def _as_point(x: ArrayLike) -> list[float]:
    point: Any = np.asarray(x, dtype=float)  # so that nothing but numbers can reach the command
    if point.ndim != 1 or not point.size:
        raise InputError(f"a program takes one point at a time, not shape {point.shape}")
    return point.tolist()


def _checked_names(names: Any) -> list[str]:
    listed = [] if isinstance(names, str) or not hasattr(names, "__iter__") else list(names)
    if not listed or not all(isinstance(n, str) for n in listed) or len({*listed}) < len(listed):
        raise InputError(f"names must be a list of different strings, not {names!r}")
    return listed


def _new(folder: _Path) -> str:
    path = Path(folder).expanduser().absolute()
    path.mkdir(parents=True, exist_ok=True)
    if any(path.iterdir()):
        raise InputError(f"{folder} is not empty: an old file in it could pass for the result")
    return str(path)
