"""A condition on a column, such as `density > 1e4` or `drift_quality = good`."""

import operator
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.choices import parse_choice
from edrarchive.common.mission import parse_satellites, satellite_name
from edrarchive.common.numbers import parse_number
from edrarchive.common.wording import listed, option, unless_visitor
from edrarchive.errors import EdrArchiveError
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import Column
from edrarchive.pipeline.row_batch import Categorical, RowBatch

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}
_CONDITION = re.compile(r"(\w+)\s*(<=|>=|!=|==?|<|>)(.*)")
_OF_TEXT = re.compile(r"""\s*(\w+)\s*(!=|==?)\s*(["']?)(.+?)\3\s*""")
_ANY_COMPARISON = re.compile(r"(.+?)(<=|>=|!=|==?|<|>)([^<>=]+)")


class Condition(NamedTuple):
    column: str
    comparison: str
    number: float

    @classmethod
    def parse(cls, text: str) -> Self:
        if match := _CONDITION.fullmatch(text.lower().strip()):
            with suppress(EdrArchiveError):
                return cls(match[1], match[2].replace("==", "="), float(parse_number(match[3])))
        raise EdrArchiveError(
            f"{text!r} is not a condition: give a column, one of {listed(_COMPARISONS)}, and a "
            f"number, as in 'density > 1e4'.{unless_visitor(_way_forward(text))}"
        )

    def holds(self, values: Floats) -> Flags:
        """Flag the values that meet the condition. A missing value never does."""
        result: Flags = _COMPARISONS[self.comparison](values, self.number) & (values == values)
        return result

    def __str__(self) -> str:
        return f"{self.column} {self.comparison} {self.number:.15g}"

    @property
    def in_short(self) -> str:
        return f"{self.column} {self.comparison} {self.number:g}"


class TextCondition(NamedTuple):
    column: str
    comparison: str
    text: str

    @classmethod
    def parse(cls, given: str, known: Mapping[str, Column]) -> Self | None:
        """None unless it compares a text column by = or !=."""
        match = _OF_TEXT.fullmatch(given)
        name = match[1].lower() if match else ""
        if not match or name not in known or known[name].kind != "text":
            return None
        text = match[4]
        if choices := list(filter(None, known[name].choices)):
            text = parse_choice(text, choices, f"a value of {name}")
        elif name == "satellite":
            first, *others = parse_satellites(text)
            if others:
                raise EdrArchiveError(f"{given!r} names more than one satellite.")
            text = satellite_name(first)
        return cls(name, match[2].replace("==", "="), text)

    def holds(self, values: Categorical) -> Flags:
        """A missing text never does."""
        if self.comparison == "=":
            return values.among([self.text])
        return values.among([name for name in values.names if name and name != self.text])

    def __str__(self) -> str:
        return f"{self.column} {self.comparison} {self.text}"

    @property
    def in_short(self) -> str:
        return str(self)


AnyCondition = Condition | TextCondition


def all_hold(conditions: Iterable[AnyCondition], batch: RowBatch) -> Flags:
    flags = np.ones(len(batch["time"]), bool)
    for condition in conditions:
        flags &= condition.holds(batch[condition.column])
    return flags


def _way_forward(text: str) -> str:
    """Advice on a comparison that has more than a column and a number."""
    match = _ANY_COMPARISON.fullmatch(text)
    if not match:
        return ""
    left, comparison, right = (part.strip() for part in match.groups())
    if _is_text_column(left.lower()):
        return f" To compare a text, such as a quality, use {option('having')}."
    is_number = re.fullmatch(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?", right, re.IGNORECASE)
    expression, bound = (left, right) if is_number else (f"{left} - ({right})", "0")
    return (
        f" For an expression, make it a column first: {option('define')} 'x = {expression}', "
        f"and then 'x {comparison} {bound}'."
    )


def _is_text_column(name: str) -> bool:
    column = catalog.all_columns("samples").get(name)
    return column is not None and column.kind == "text"
