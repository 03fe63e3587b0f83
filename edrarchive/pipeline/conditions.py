"""A condition on a column, such as `density > 1e4` or `drift_quality = good`."""

import operator
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.choices import parse_choice
from edrarchive.common.mission import SATELLITES, parse_satellites, satellite_name
from edrarchive.common.numbers import parse_number
from edrarchive.common.wording import listed, option, unless_visitor
from edrarchive.errors import EdrArchiveError
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import Column
from edrarchive.pipeline.row_batch import Categorical, RowBatch
from edrarchive.store import codes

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

    def holds(self, values: Floats, satellite: int) -> Flags:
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

    def holds(self, values: Categorical, satellite: int) -> Flags:
        """A missing text never does."""
        if self.comparison == "=":
            return values.among([self.text])
        return values.among([name for name in values.names if name and name != self.text])

    def __str__(self) -> str:
        return f"{self.column} {self.comparison} {self.text}"

    @property
    def in_short(self) -> str:
        return str(self)


class CodeCondition(NamedTuple):
    """A code by its meaning, which may be another number on another satellite."""

    column: str
    comparison: str
    word: str
    description: str  # of the column, which names the look-up table
    tables: tuple[str, ...]  # in which the column has this meaning

    @classmethod
    def parse(cls, given: str) -> Self | None:
        """None unless it compares a column of codes with a word, by = or !=."""
        match = _OF_TEXT.fullmatch(given)
        if not match or not match[4][0].isalpha():
            return None
        name, word = match[1].lower(), match[4]
        described = {t: catalog.all_columns(t)[name].meaning for t in catalog.tables_with(name)}
        coded = {table: text for table, text in described.items() if codes.lookup_of(text)}
        for description in coded.values():
            for known in _words_of(description):
                if known.lower() == word.lower():
                    tables = tuple(table for table in coded if coded[table] == description)
                    return cls(name, match[2].replace("==", "="), known, description, tables)
        if not coded:
            return None
        words = dict.fromkeys(each for text in coded.values() for each in _words_of(text))
        raise EdrArchiveError(
            f"{word!r} is not a code of {name}: use {listed([*words, 'its number'])}."
        )

    def holds(self, values: Floats, satellite: int) -> Flags:
        meanings = codes.meanings(self.description, satellite)
        is_meant = np.isin(values, [code for code in meanings if meanings[code] == self.word])
        return is_meant if self.comparison == "=" else ~is_meant & ~np.isnan(values)

    def __str__(self) -> str:
        return f"{self.column} {self.comparison} {self.word}"

    @property
    def in_short(self) -> str:
        return str(self)


def _words_of(description: str) -> list[str]:
    """The meanings of a column's codes that are one word, on any satellite."""
    words = (word for each in SATELLITES for word in codes.meanings(description, each).values())
    return [word for word in dict.fromkeys(words) if " " not in word]


AnyCondition = Condition | TextCondition | CodeCondition


def all_hold(conditions: Iterable[AnyCondition], batch: RowBatch) -> Flags:
    flags, satellite = np.ones(len(batch["time"]), bool), int(batch["satellite"].names[0][1:])
    for condition in conditions:
        flags &= condition.holds(batch[condition.column], satellite)
    return flags


def _way_forward(text: str) -> str:
    """Advice on a comparison that has more than a column and a number."""
    match = _ANY_COMPARISON.fullmatch(text)
    if not match:
        return ""
    left, comparison, right = (part.strip() for part in match.groups())
    if any(
        codes.lookup_of(catalog.all_columns(t)[left].meaning) for t in catalog.tables_with(left)
    ):
        return " A code's meaning can be compared only by = or !=."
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
