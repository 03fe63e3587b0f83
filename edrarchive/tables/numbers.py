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
_MISSING |= {"missing", "...", "?", "#div/0!", "#value!", "#num!"}
_MISSING |= {"*" * width for width in range(2, 21)}  # Fortran's overflow
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)
    (?: (?P<whole>\d*) | (?P<grouped>[1-9]\d{0,2}(?P<between>[ '.,])\d{3}(?:(?P=between)\d{3})*) )
    (?: (?P<mark>[.,]) (?P<decimals>\d*) )?
    (?: [ed] (?P<exponent>[-+]?\d{1,3}) )?""",
    re.VERBOSE | re.ASCII,
)
# Alone, this could be about one, or about a thousand.
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_POINTS_BETWEEN_THOUSANDS = re.compile(rb"\d\.\d{3}\.\d{3}")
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
        values, is_read = _plain_numbers(block, marks)
        if len(rows := np.flatnonzero(~is_read)):
            if marks == {"."} and _POINTS_BETWEEN_THOUSANDS.search(block[rows].tobytes()):
                return numbers_in(cells, {","})
            values[rows] = _other_numbers(block[rows], marks, done + rows)
        parts.append(np.where(np.isinf(values), np.nan, values))
        done += len(block)
    return np.concatenate(parts)


def without_fills(values: Floats, fills: Iterable[float]) -> Floats:
    """Compares 6 digits, since a fill such as 9999.99 has often been through single precision."""
    for fill in fills:
        near = np.unique(values[np.abs(values - fill) <= abs(fill) * 2e-5])
        equal = [value for value in near.tolist() if float(f"{value:.6g}") == float(f"{fill:.6g}")]
        values = np.where(np.isin(values, equal), np.nan, values)
    return values


def _plain_numbers(block: Block, marks: set[str]) -> tuple[Floats, Flags]:
    """Let NumPy read the cells that need no rule of ours. Also flags the cells that it read."""
    mark = "".join(marks).encode() if len(marks) == 1 else b""
    plain_bytes = b"0123456789+-eE\0" + mark  # NumPy pads a cell with zero bytes
    is_plain = (block != b"") & (block != b"-") & (block != b"--")
    if block.tobytes().translate(None, plain_bytes):  # seldom, so only then is each cell looked at
        text = block.view(np.uint8).reshape(len(block), -1)
        is_plain &= np.isin(text, list(plain_bytes), kind="table").all(axis=1)
    plain = block[is_plain]
    if mark == b",":
        plain = np.frombuffer(plain.tobytes().replace(b",", b"."), block.dtype)
    values = np.full(len(block), np.nan)
    if block.itemsize <= LONGEST_CELL:
        with suppress(ValueError), np.errstate(over="ignore"):  # such as 1-2 or 1.2.3
            values[is_plain] = _as_floats(plain)
    return values, ~np.isnan(values)


def _as_floats(cells: Block) -> Floats:
    """Short cells, as of an index such as Kp, mostly repeat. So each is parsed only once."""
    if cells.itemsize > 8:
        return cells.astype(np.float64)
    # As whole numbers of 8 bytes, they are sorted far quicker than as text.
    distinct, places = np.unique(cells.astype("S8").view(np.uint64), return_inverse=True)
    return distinct.view("S8").astype(np.float64)[places]


def _other_numbers(block: Block, marks: set[str], rows: Integers) -> Floats:
    """Read each distinct cell on its own. `rows` are their places in the table, for an error."""
    cells, values = block.tolist(), {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = _number(text_of(cell).lower(), marks)
        except ValueError as error:
            raise RowError(rows[cells.index(cell)], f"{shown(text_of(cell))} {error}") from None
    return np.array([values[cell] for cell in cells])


def _number(text: str, marks: set[str]) -> float:
    """One cell. `marks` are the decimal marks that the table's other cells have shown."""
    if text in _MISSING or text.lstrip("+-") in ("inf", "infinity"):
        return math.nan
    if doubtful := _DOUBTFUL.fullmatch(text):
        mark = doubtful[1]
        if len(marks) == 2 or (not marks and mark == ","):
            raise ValueError(
                f"is ambiguous (does {mark!r} mark decimals or thousands?): use a decimal point "
                "throughout, and nothing between thousands"
            )
        separates_thousands = bool(marks) and mark not in marks
        return float(text.replace(mark, "" if separates_thousands else "."))
    match = _NUMBER.fullmatch(text)
    if not match or not is_number(text) or (match["mark"] and match["mark"] == match["between"]):
        if re.fullmatch(r"\d[-+o]", text):  # Kp, in thirds
            raise ValueError("is not a number: write 2+ as 2.3, and 2- as 1.7")
        raise ValueError("is not a number")
    whole = match["grouped"].replace(match["between"], "") if match["grouped"] else match["whole"]
    return float(f"{match['sign']}{whole}.{match['decimals'] or ''}e{match['exponent'] or 0}")
