"""The expressions of `--define`. They are parsed into NumPy calls, and never run as code."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Self

import numpy as np

from edrarchive.common.arrays import Floats
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.running import LONGEST_WINDOW_SECONDS, STATISTICS, RowClock, running

LONGEST_TEXT, DEEPEST_NESTING = 500, 40


def _power(base: Any, exponent: Any) -> Any:
    """NumPy makes 1 of a missing value to the power 0."""
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: _power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE = ("abs", "sign", "sqrt", "exp", "log10", "sin", "cos", "radians")
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
_DEFINITION = re.compile(r"\s*([^\W\d]\w*)\s*(?:\[([^\[\]]{0,40})\]\s*)?=(.*)", re.DOTALL)
_NOT_ALLOWED = re.compile(r"[^\w\s.,+\-*/()]")

_Evaluate = Callable[[Mapping[str, Floats], RowClock], Any]


@dataclass
class _Needs:
    """What an expression reads: these columns, of rows up to so many seconds away."""

    inputs: list[str] = field(default_factory=list)
    reach_seconds: float = 0


@dataclass(frozen=True)
class Definition:
    name: str
    unit: str
    expression: str
    inputs: tuple[str, ...]
    reach_seconds: float  # how far away a row may be that bears on a value
    _evaluate: _Evaluate

    @classmethod
    def parse(cls, text: str) -> Self:
        if len(text) > LONGEST_TEXT:
            raise EdrArchiveError(
                f"A definition is past the limit of {LONGEST_TEXT} characters: split it in two."
            )
        match = _DEFINITION.fullmatch(text.replace("\u2212", "-"))
        if not match or not (match[2] or "").isprintable():
            raise EdrArchiveError(
                f"{text!r} is not a definition: give a name, = and an expression, as in "
                "'flux = density * vertical_drift'."
            )
        expression, needs = " ".join(match[3].lower().split()), _Needs()
        try:
            evaluate = _compiled(_tree(expression), needs, 0)
        except ValueError as error:
            raise EdrArchiveError(f"Cannot define {text!r}: {error}.") from None
        unit, inputs = (match[2] or "").strip(), tuple(dict.fromkeys(needs.inputs))
        return cls(match[1].lower(), unit, expression, inputs, needs.reach_seconds, evaluate)

    def values(self, clock: RowClock, columns: Mapping[str, Floats]) -> Floats:
        """NaN where an input is missing, or the result is not finite."""
        floats = {name: np.asarray(columns[name], np.float64) for name in self.inputs}
        with np.errstate(all="ignore"):
            result = np.broadcast_to(self._evaluate(floats, clock), len(clock.seconds))
        return np.where(np.isfinite(result), result, np.nan)

    def __str__(self) -> str:
        return f"{self.name}{f' [{self.unit}]' if self.unit else ''} = {self.expression}"


def _tree(expression: str) -> ast.expr:
    if odd := _NOT_ALLOWED.search(expression):
        advice = "; a power is **" if odd[0] == "^" else ""
        raise ValueError(f"{odd[0]!r} is not allowed{advice}")
    try:
        with warnings.catch_warnings(action="ignore"):
            # Each name gets a prefix, so that a column may be called `lambda`.
            return ast.parse(re.sub(r"(?<![\w.])(?=[^\W\d])", "_", expression), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError("a bracket, an operator or a value is missing or out of place") from None


def _compiled(node: ast.expr, needs: _Needs, depth: int) -> _Evaluate:
    """Also adds what it reads to `needs`."""
    if depth > DEEPEST_NESTING:
        raise ValueError(f"it is past the limit of {DEEPEST_NESTING} nested operations")
    match node:
        case ast.Name(id=name):
            needs.inputs.append(name[1:])
            return lambda columns, _: columns[name[1:]]
        case ast.Constant(value=int() | float() as value):
            # As a float, so that no power of whole numbers can grow without end.
            number = np.float64(str(value))
            return lambda *_: number
        case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
            function, operands = _OPERATORS[type(operator)], [node.left, node.right]
        case ast.UnaryOp(op=operator) if type(operator) in _OPERATORS:
            function, operands = _OPERATORS[type(operator)], [node.operand]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            if name[1:] in STATISTICS:
                return _running(name[1:], operands, needs, depth)
            function = _function(name[1:], len(operands))
        case _:
            raise ValueError(
                "use only numbers, numeric columns, + - * / **, brackets and functions"
            )
    parts = [_compiled(each, needs, depth + 1) for each in operands]
    return lambda columns, clock: function(*(part(columns, clock) for part in parts))


def _running(name: str, operands: list[ast.expr], needs: _Needs, depth: int) -> _Evaluate:
    match operands:
        case [operand, ast.Constant(value=int() | float() as seconds)] if seconds > 0:
            if seconds > LONGEST_WINDOW_SECONDS:
                raise ValueError(f"the window is past the limit of {LONGEST_WINDOW_SECONDS:,} s")
        case _:
            raise ValueError(f"{name} takes a value and some seconds, as in {name}(density, 300)")
    part = _compiled(operand, needs, depth + 1)
    needs.reach_seconds += seconds / 2  # windows add up if one is inside another

    def evaluate(columns: Mapping[str, Floats], clock: RowClock) -> Floats:
        values = np.broadcast_to(part(columns, clock), len(clock.seconds))
        return running(name, values, seconds, clock)

    return evaluate


def _function(name: str, count: int) -> Callable[..., Any]:
    if name in _OF_SEVERAL:
        if count < 2:
            raise ValueError(f"{name} takes two or more values of the same row")
        return lambda *values: reduce(_OF_SEVERAL[name], values)
    if name not in _OF_ONE:
        known = listed([*_OF_ONE, *_OF_SEVERAL, *STATISTICS])
        raise ValueError(f"{name} is not a function: use {known}")
    if count != 1:
        raise ValueError(f"{name} takes one value")
    function: Callable[..., Any] = getattr(np, name)
    return function
