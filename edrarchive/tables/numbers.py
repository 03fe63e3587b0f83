"""Cells to numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from edrarchive.edr.batch import Floats
from edrarchive.tables.cells import Cells, RowError, shown

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"}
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
    mark: re.compile(
        rf"\0\s*(?!{_DOUBTFUL.pattern}\s*\0)[-+]?[\d '{other}]*[{mark}]\d+([eEdD][-+]?\d+)?\s*\0"
    )
    for mark, other in (",.", ".,")
}


def decimal_marks(columns: Iterable[Cells]) -> set[str]:
    """The marks that some cell shows beyond doubt to be decimal ones."""
    blocks = [block for cells in columns for block in cells.blocks]
    return {
        mark
        for mark, pattern in _SURE_MARKS.items()
        if any(mark in block and pattern.search(f"\0{block}\0") for block in blocks)
    }


def is_number(cell: str) -> bool:
    text = cell.strip().lower()
    return any(map(str.isdigit, text)) and _NUMBER.fullmatch(text) is not None


def is_numeric(cells: Cells) -> bool:
    """Whether at least half of its first values are numbers."""
    for block in cells.lists():
        if given := [cell for cell in block if cell.strip().lower() not in _MISSING][:1000]:
            return 2 * sum(map(is_number, given)) >= len(given)
    return True


def numbers_in(cells: Cells, marks: set[str]) -> Floats:
    """NaN where one is missing. `marks` are the decimal marks that the table is known to use."""
    parts, done = [np.zeros(0)], 0
    for block in cells.blocks:
        parts.append(_plain(block, marks) if _is_plain(block, marks) else np.zeros(0))
        if not len(parts[-1]):
            parts[-1] = _one_by_one(block.split("\0"), marks, done)
        done += len(parts[-1])
    values = np.concatenate(parts)
    return np.where(np.isinf(values), np.nan, values)


def _is_plain(block: str, marks: set[str]) -> bool:
    return "_" not in block and not ("," in marks and "." in block)


def _plain(block: str, marks: set[str]) -> Floats:
    """Nothing, if some cell needs more than `float`."""
    with suppress(ValueError):
        cells = (block.replace(",", ".") if marks == {","} else block).split("\0")
        return np.fromiter(map(float, [cell or "nan" for cell in cells]), np.float64, len(cells))
    return np.zeros(0)


def _one_by_one(cells: list[str], marks: set[str], first_row: int) -> Floats:
    values = {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = _number(cell.strip().lower(), marks)
        except ValueError as error:
            raise RowError(
                first_row + cells.index(cell), f"{shown(cell.strip())} {error}"
            ) from None
    return np.array([values[cell] for cell in cells])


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
