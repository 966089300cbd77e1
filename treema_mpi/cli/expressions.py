"""Formulas over the variables, such as "a + 2*b <= 10". They are parsed, and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any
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
_NUMPY_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "pow": "power"}
_NUMPY_NAMES |= {"min": "minimum", "max": "maximum", "sub": "subtract", "mul": "multiply"}
_NUMPY_NAMES |= {"truediv": "divide", "neg": "negative", "pos": "positive"}


class Formula:
    """A function of a point. It is NaN where it is undefined."""

    def __init__(self, text: str, term: _Term) -> None:
        self.__name__ = self._formula_text = text
        self._term = term

    def _fingerprint(self) -> str:
        return self._formula_text

    def __call__(self, x: Any) -> float:
        try:
            return self._term(numbers_of(x))
        except (ArithmeticError, ValueError):
            return math.nan


def numbers_of(x: Any) -> list[float]:
    """Of an array or a dictionary. No formula may use a choice that is text."""
    values = x.values() if isinstance(x, dict) else x
    return [math.nan if isinstance(value, str) else float(value) for value in values]


def formula(text: str, names: Sequence[str]) -> Formula:
    reader = _Reader(text, names)
    return Formula(text, reader.term(reader.tree))


def over_arrays(text: str, names: Sequence[str]) -> _Term:
    """A function of a list with a number or an array for each name."""
    reader = _ArrayReader(text, names)
    return reader.term(reader.tree)


def symbols(text: str) -> list[str]:
    """The names in a formula, less those of functions, in the order in which they first appear."""
    nodes = list(ast.walk(_Reader(text, ()).tree))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
    return list(dict.fromkeys(node.id[1:] for node in sorted(names, key=lambda n: n.col_offset)))


def spelt(name: str) -> str:
    return normalize("NFKC", name)  # as ast does


def comparisons(text: str, names: Sequence[str]) -> list[tuple[Formula, float, float]]:
    """(function, lowest, highest) for each <=, >= or == in `text`."""
    reader = _Reader(text, names)
    tree = reader.tree
    if not isinstance(tree, ast.Compare):
        raise InputError(f"the constraint {text!r} needs <=, >= or ==")
    found = []
    for sign, (left, right) in zip(tree.ops, pairwise([tree.left, *tree.comparators]), strict=True):
        if not isinstance(sign, ast.LtE | ast.GtE | ast.Eq):
            raise InputError(f"the constraint {text!r} can compare only with <=, >= or ==")
        difference = ast.BinOp(left, ast.Sub(), right)
        low = -math.inf if isinstance(sign, ast.LtE) else 0.0
        high = math.inf if isinstance(sign, ast.GtE) else 0.0
        found.append((Formula(" ".join(text.split()), reader.term(difference)), low, high))
    return found


class _Reader:
    def __init__(self, text: str, names: Sequence[str]) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"a formula may have {MAX_CHARACTERS:,} characters, not {len(text):,}")
        self._text = text if len(text) < 200 else f"{text[:200]}..."
        self._names = names
        self._columns = {f"x{j}": j for j in range(len(names))}
        self._columns |= {spelt(name): j for j, name in enumerate(names)}
        # Every word gets a prefix, so that a variable may be called lambda.
        source = re.sub(r"(?<![\w.])(?=[^\W\d])", "_", " ".join(text.split()).replace("^", "**"))
        try:
            self.tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            hint = "; write == for equality" if re.search(r"(?<![<>=])=(?!=)", text) else ""
            raise InputError(f"cannot read the formula {self._text!r}{hint}") from None

    def term(self, node: ast.expr, depth: int = 0) -> _Term:
        if depth > 200:
            raise InputError(f"the formula {self._text!r} has too many terms; use a function")
        match node:
            case ast.Constant(int() | float() as number) if abs(number) < 1e308:
                return lambda x, value=float(number): value  # type: ignore[misc]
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
                    f"the formula {self._text!r} may hold only numbers, variables, "
                    "+ - * / % ** and functions such as sqrt"
                )
        return self._applied(function, [self.term(part, depth + 1) for part in parts])

    def _applied(self, function: Any, terms: list[_Term]) -> _Term:
        return lambda x: float(function(*[term(x) for term in terms]))

    def _named(self, name: str) -> _Term:
        if name in self._columns:
            return operator.itemgetter(self._columns[name])
        if name not in _CONSTANTS:
            raise unknown(f"variable in {self._text!r}:", name, self._names)
        return lambda x: _CONSTANTS[name]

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
