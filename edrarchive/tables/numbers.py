"""Cells to numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.tables.cells import LONGEST_CELL, Block, Cells, RowError, shown, text_of

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"}
_MOST_DIGITS = 18
_POWERS = np.array([float(10**power) for power in range(_MOST_DIGITS + 3)])
_NUMBER = re.compile(
    r"""([-+]?)
    (?: (\d*) | ([1-9]\d{0,2}(?P<between>[ '.,])\d{3}(?:(?P=between)\d{3})*) )
    (?: (?P<mark>[.,]) (\d*) )?
    (?: [ed] ([-+]?\d{1,3}) )?""",
    re.VERBOSE | re.ASCII,
)
# Alone, this could be about one, or about a thousand.
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SURE_MARKS = {
    mark: re.compile(rf"(?!{_DOUBTFUL.pattern}$)[-+]?[\d '{other}]*[{mark}]\d+([eEdD][-+]?\d+)?")
    for mark, other in (",.", ".,")
}


def decimal_marks(columns: Iterable[Cells]) -> set[str]:
    """The marks that some cell shows beyond doubt to be decimal ones."""
    return {
        mark
        for cells in columns
        for mark, pattern in _SURE_MARKS.items()
        if mark in cells and is_numeric(cells) and any(map(pattern.fullmatch, cells.distinct()))
    }


def is_number(cell: str) -> bool:
    text = cell.strip().lower()
    return (
        len(text) <= LONGEST_CELL
        and any(map(str.isdigit, text))
        and _NUMBER.fullmatch(text) is not None
    )


def is_numeric(cells: Cells) -> bool:
    """Whether at least half of its first values are numbers."""
    every = (text_of(cell) for block in cells.blocks for cell in block[block != b""])
    given = list(islice((cell for cell in every if cell.lower() not in _MISSING), 200))
    return 2 * sum(map(is_number, given)) >= len(given)


def numbers_in(cells: Cells, marks: set[str]) -> Floats:
    """NaN where one is missing. `marks` are the decimal marks that the table is known to use."""
    parts, done = [np.zeros(0)], 0
    for block in cells.blocks:
        values, is_plain = _plain(block, *marks) if len(marks) == 1 else _plain(block, "")
        if len(rows := np.flatnonzero(~is_plain)):
            values[rows] = _others(block[rows], marks, done + rows)
        parts.append(values)
        done += len(block)
    return np.concatenate(parts)


def _plain(block: Block, mark: str) -> tuple[Floats, Flags]:
    """Read the cells that are only a sign, digits and the mark. Flags those that were read."""
    text = block.view(np.uint8).reshape(len(block), -1).T.copy()
    digits = text - np.uint8(ord("0"))
    is_digit, is_mark, is_negative = digits <= 9, text == ord(mark or "\n"), text[0] == ord("-")
    is_allowed = is_digit | is_mark | (text == 0)
    is_allowed[0] |= is_negative
    count = is_digit.sum(axis=0, dtype=np.uint8)
    is_plain = is_allowed.all(axis=0) & (is_mark.sum(axis=0, dtype=np.uint8) <= 1)
    is_plain &= (count > 0) & (count <= _MOST_DIGITS)
    whole, decimals, is_after = np.zeros(len(block), np.int64), np.zeros_like(count), is_mark[0]
    for place in range(min(len(text), _MOST_DIGITS + 2) if is_plain.any() else 0):
        whole *= is_digit[place] * np.uint8(9) + np.uint8(1)
        whole += digits[place] * is_digit[place]
        is_after = is_after | is_mark[place]
        decimals += is_after & is_digit[place]
    values = _divided(whole * is_plain, _POWERS.take(decimals))
    return np.where(is_negative, -values, values), is_plain


def _divided(whole: Integers, powers: Floats) -> Floats:
    """Rounded once, as `float` would, even if a whole number has too many digits for a float."""
    rough = whole.astype(np.float64)
    quotients: Floats = rough / powers
    if whole.max() < 2**53:
        return quotients
    # The products of these halves are exact, so they give the remainder (Dekker's method).
    (a, b), (c, d), product = _halves(quotients), _halves(powers), quotients * powers
    remainders = (rough - product) - ((((a * c - product) + a * d) + b * c) + b * d)
    return np.asarray(quotients + (remainders + (whole - rough.astype(np.int64))) / powers)


def _halves(values: Floats) -> tuple[Floats, Floats]:
    scaled = values * (2**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high


def _others(block: Block, marks: set[str], rows: Integers) -> Floats:
    if marks == {"."} and b"_" not in block.tobytes() and block.itemsize <= LONGEST_CELL:
        with suppress(ValueError), np.errstate(over="ignore"):
            floats = np.where(block == b"", b"nan", block).astype(np.float64)
            return np.where(np.isinf(floats), np.nan, floats)
    cells, values = block.tolist(), {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = _number(text_of(cell).lower(), marks)
        except ValueError as error:
            raise RowError(rows[cells.index(cell)], f"{shown(text_of(cell))} {error}") from None
    return np.array([values[cell] if math.isfinite(values[cell]) else np.nan for cell in cells])


def _number(text: str, marks: set[str]) -> float:
    if text in _MISSING or text.lstrip("+-") in ("inf", "infinity"):
        return math.nan
    if doubtful := _DOUBTFUL.fullmatch(text):
        mark = doubtful[1]
        if len(marks) == 2 or (not marks and mark == ","):
            raise ValueError(
                f"is ambiguous (does {mark!r} mark decimals or thousands?): use a decimal point "
                "throughout, and nothing between thousands"
            )
        return float(text.replace(mark, "" if marks - {mark} else "."))
    match = _NUMBER.fullmatch(text)
    if not match or not is_number(text) or (match["mark"] and match["mark"] == match["between"]):
        is_thirds = re.fullmatch(r"\d[-+o]", text)
        raise ValueError("is not a number" + ": write 2+ as 2.3, and 2- as 1.7" * bool(is_thirds))
    sign, whole, grouped, between, _, decimals, exponent = match.groups()
    whole = grouped.replace(between, "") if grouped else whole
    return float(f"{sign}{whole}.{decimals or ''}e{exponent or 0}")
