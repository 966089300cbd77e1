"""Formulas over variables and outputs, such as "a + 2*b <= 10". They are never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from ..support.errors import InputError, unknown

MAX_CHARACTERS = 10_000

_Term = Callable[[list[Any]], Any]
_CONSTANTS = {"pi": math.pi, "e": math.e}
_MATH = "sqrt exp log log10 log2 sin cos tan asin acos atan sinh cosh tanh floor ceil"
_OF_ONE = {"abs": abs} | {name: getattr(math, name) for name in _MATH.split()}
_OF_ONE |= {"arcsin": math.asin, "arccos": math.acos, "arctan": math.atan}
_OF_SEVERAL: dict[str, Any] = {"min": min, "max": max, "hypot": math.hypot}
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_QUOTED = re.compile(r"""`([^`]+)`|'([^']+)'|"([^"]+)\"""")
_NUMPY_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "pow": "power"}
_NUMPY_NAMES |= {"min": "minimum", "max": "maximum", "sub": "subtract", "mul": "multiply"}
_NUMPY_NAMES |= {"truediv": "divide", "neg": "negative", "pos": "positive"}


class Formula:
    """A function of the variables, and of the `outputs`: all its other names.

    It is NaN where it is undefined, and where an output is NaN or missing.
    """

    def __init__(self, text: str, names: Sequence[str]) -> None:
        reader = _Reader(text, names, has_outputs=True)
        self._term, self._names = reader.term(reader.tree), names
        self.__name__ = self.text = " ".join(text.split())
        self.outputs, self.columns, self.constants = reader.outputs, reader.used, reader.constants
        self.is_bare = isinstance(reader.tree, ast.Name) and bool(self.outputs)  # just one output

    def __reduce__(self) -> Any:
        return Formula, (self.text, self._names)

    def _fingerprint(self) -> str:
        return self.text

    def __call__(self, x: Any) -> float:
        return self.at(numbers_of(x))

    def at(self, numbers: list[float], outputs: Mapping[str, float] = {}) -> float:
        """Return its value for these numbers of the variables, and these outputs."""
        if self.outputs:
            numbers = numbers.copy()
            for name in reversed(self.outputs):
                if (value := outputs.get(name, math.nan)) != value:
                    return math.nan
                numbers.append(value)
        try:
            return self._term(numbers)
        except (ArithmeticError, ValueError):
            return math.nan


class Comparison(NamedTuple):
    """A formula with the limits that it must keep."""

    formula: Formula
    low: float
    high: float


def of_output(name: str) -> Formula:
    """Return the formula that is this output, whatever characters its name has."""
    quote = next((mark for mark in "`'" if mark not in name), '"')
    return Formula(quote + name + quote, ())


def numbers_of(x: Any) -> list[float]:
    """Return the numbers of an array or a dictionary. No formula may use a choice that is text."""
    values = x.values() if isinstance(x, dict) else x
    return [math.nan if isinstance(value, str | None) else float(value) for value in values]


def over_arrays(text: str, names: Sequence[str]) -> _Term:
    """Return a function of a list with a number or an array for each name."""
    reader = _ArrayReader(text, names)
    return reader.term(reader.tree)


def symbols(text: str) -> list[str]:
    """Return the names in a formula, less those of functions, in the order of their first use."""
    nodes = list(ast.walk(_Reader(text, ()).tree))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
    return list(dict.fromkeys(node.id[1:] for node in sorted(names, key=lambda n: n.col_offset)))


def spelt(name: str) -> str:
    return normalize("NFKC", name)  # as ast does


def comparisons(text: str, names: Sequence[str]) -> list[Comparison]:
    """Return what each <=, >= or == demands. Two around one formula make one band."""
    reader = _Reader(text, names)
    if not isinstance(tree := reader.tree, ast.Compare):
        raise InputError(f"the constraint {text!r} needs <=, >= or ==")
    if not all(isinstance(sign, ast.LtE | ast.GtE | ast.Eq) for sign in tree.ops):
        raise InputError(f"the constraint {text!r} can compare only with <=, >= or ==")
    sides = [Formula(reader.written(side), names) for side in (tree.left, *tree.comparators)]
    found: list[Comparison] = []
    for sign, (left, right) in zip(tree.ops, pairwise(sides), strict=True):
        is_above, is_below = not isinstance(sign, ast.LtE), not isinstance(sign, ast.GtE)
        if not (left.outputs or left.columns):
            left, right, is_above, is_below = right, left, is_below, is_above
        limit = 0.0
        if right.outputs or right.columns:
            left = Formula(f"({left.text}) - ({right.text})", names)
        elif not math.isfinite(limit := right.at([])):
            raise InputError(f"{right.text!r} in the constraint {text!r} is no number")
        low, high = limit if is_above else -math.inf, limit if is_below else math.inf
        if found and found[-1].formula is left:
            _, least, most = found.pop()
            low, high = max(low, least), min(high, most)
        found.append(Comparison(left, low, high))
    return found


@dataclass
class _Constant:
    number: float

    def __call__(self, x: list[Any]) -> float:
        return self.number


class _Reader:
    """If it `has_outputs`, it takes each unknown name for an output's."""

    def __init__(self, text: str, names: Sequence[str], has_outputs: bool = False) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"a formula may have {MAX_CHARACTERS:,} characters, not {len(text):,}")
        self._text = text if len(text) < 200 else f"{text[:200]}..."
        self._names, self._has_outputs = names, has_outputs
        self._columns = {f"x{j}": j for j in range(len(names))}
        self._columns |= {spelt(name): j for j, name in enumerate(names)}
        self.outputs: list[str] = []
        self.used: dict[str, int] = {}  # the variables' columns, by the names that it uses
        self.constants: set[str] = set()
        self._quoted: dict[str, re.Match[str]] = {}  # by the words that stand in for them
        plain = " ".join(_QUOTED.sub(self._stand_in, text).split()).replace("^", "**")
        # Every word gets a prefix, so that a variable may be called lambda.
        self._source = re.sub(r"(?<![\w.])(?=[^\W\d])", "_", plain)
        try:
            self.tree = ast.parse(self._source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            hint = "; write == for equality" if re.search(r"(?<![<>=])=(?!=)", text) else ""
            is_spaced = re.search(r"[^\W\d] +[^\W\d]", plain)
            hint = hint or "; put a name of several words in quotes" * bool(is_spaced)
            raise InputError(f"cannot read the formula {self._text!r}{hint}") from None

    def _stand_in(self, quoted: re.Match[str]) -> str:
        self._quoted[word := f"quoted__{len(self._quoted)}"] = quoted
        return word

    def written(self, node: ast.expr) -> str:
        """Return the text of a part of the formula."""
        text = re.sub(r"(?<![\w.])_", "", ast.get_source_segment(self._source, node) or "")
        return re.sub(r"quoted__\d+", lambda word: self._quoted[word[0]][0], text)

    def term(self, node: ast.expr, depth: int = 0) -> _Term:
        if depth > 200:
            raise InputError(f"the formula {self._text!r} has too many terms; use a function")
        match node:
            case ast.Constant(int() | float() as number) if abs(number) < 1e308:
                return _Constant(float(number))
            case ast.Name(name):
                return self._named(name[1:])
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, parts = _OPERATORS[type(sign)], [operand]
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                function, parts = _OPERATORS[type(sign)], [left, right]
            case ast.Call(ast.Name(name), parts, []):
                function = self._function(name[1:], len(parts))
            case _:
                raise InputError(
                    f"the formula {self._text!r} may hold only numbers, names, "
                    "+ - * / % ** and functions such as sqrt"
                )
        return self._applied(function, [self.term(part, depth + 1) for part in parts])

    def _applied(self, function: Any, terms: list[_Term]) -> _Term:
        match terms:  # the usual cases are worth their shortcuts
            case [_Constant(number), right]:
                return lambda x: function(number, right(x))
            case [left, _Constant(number)]:
                return lambda x: function(left(x), number)
            case [left, right]:
                return lambda x: function(left(x), right(x))
            case [only]:
                return lambda x: float(function(only(x)))
        return lambda x: function(*[term(x) for term in terms])

    def _named(self, name: str) -> _Term:
        if is_quoted := name in self._quoted:
            name = self._quoted[name][0][1:-1]
        if spelt(name) in self._columns:
            return operator.itemgetter(self.used.setdefault(name, self._columns[spelt(name)]))
        if name in _CONSTANTS and not is_quoted:
            self.constants.add(name)
            return _Constant(_CONSTANTS[name])
        if not self._has_outputs:
            raise unknown(f"variable in {self._text!r}:", name, self._names)
        self.outputs += [name] * (name not in self.outputs)
        # The outputs follow the variables, last first.
        return operator.itemgetter(-1 - self.outputs.index(name))

    def _function(self, name: str, count: int) -> Any:
        if not (function := _OF_ONE.get(name) or _OF_SEVERAL.get(name)):
            raise unknown(f"function in {self._text!r}:", name, [*_OF_ONE, *_OF_SEVERAL])
        if not count or (name in _OF_ONE) != (count == 1):
            wanted = "one argument" if name in _OF_ONE else "two or more arguments"
            raise InputError(f"{name} takes {wanted}, in the formula {self._text!r}")
        return function


class _ArrayReader(_Reader):
    def _applied(self, function: Any, terms: list[_Term]) -> _Term:
        function = getattr(np, _NUMPY_NAMES.get(function.__name__, function.__name__))
        if len(terms) == 1:
            return lambda x: function(terms[0](x))
        return lambda x: reduce(function, [term(x) for term in terms])
