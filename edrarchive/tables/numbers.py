"""Cells to numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

import numpy as np

from edrarchive.common.arrays import Floats
from edrarchive.tables.cells import LONGEST_CELL, Cells, RowError, shown, text_of

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none"}
_MISSING |= {"missing", "...", "?", "#div/0!", "#value!", "#num!", "#ref!", "#nv"}
_MISSING |= {"*" * width for width in range(2, 21)}  # Fortran's overflow
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)
    (?: (?P<whole>\d*) | (?P<grouped>[1-9]\d{0,2}(?P<between>[ '.,])\d{3}(?:(?P=between)\d{3})*) )
    (?: (?P<mark>[.,]) (?P<decimals>\d*) )?
    (?: [ed] (?P<exponent>[-+]?\d{1,3}) )?""",
    re.VERBOSE | re.ASCII,
)
# Alone, this could be about one, or about a thousand.
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def is_number(cell: str) -> bool:
    text = cell.strip().lower()
    return (
        len(text) <= LONGEST_CELL
        and any(map(str.isdigit, text))
        and _NUMBER.fullmatch(text) is not None
    )


def is_numeric(cells: Cells) -> bool:
    """Whether at least half of its first values are numbers."""
    every = map(text_of, filter(None, cells))
    given = list(islice((cell for cell in every if cell.lower() not in _MISSING), 200))
    return 2 * sum(map(is_number, given)) >= len(given)


def numbers_in(cells: Cells, mark: str) -> Floats:
    """NaN where one is missing. `mark` is the column's decimal mark, if it has only one."""
    values = _plain_numbers(cells, mark.encode())
    rows = np.flatnonzero(np.isnan(values) & (cells != b""))
    others, found = cells[rows].tolist(), {}
    for cell in dict.fromkeys(others):
        try:
            found[cell] = _number(text_of(cell).lower(), mark)
        except ValueError as error:
            raise RowError(rows[others.index(cell)], f"{shown(text_of(cell))} {error}") from None
    values[rows] = [found[cell] for cell in others]
    return np.where(np.isinf(values), np.nan, values)


def without_fills(values: Floats, fills: Iterable[float]) -> Floats:
    """Compares 6 digits, since a fill such as 9999.99 has often been through single precision."""
    for fill in fills:
        near = np.unique(values[np.abs(values - fill) <= abs(fill) * 2e-5])
        equal = [value for value in near.tolist() if float(f"{value:.6g}") == float(f"{fill:.6g}")]
        values = np.where(np.isin(values, equal), np.nan, values)
    return values


def _plain_numbers(cells: Cells, mark: bytes) -> Floats:
    """Let NumPy read the cells that need no rule of ours. The others give NaN."""
    plain_bytes = b"0123456789+-eE\0" + mark  # NumPy pads a cell with zero bytes
    is_plain = (cells != b"") & (cells != b"-") & (cells != b"--")
    if cells.tobytes().translate(None, plain_bytes):  # seldom, so only then is each cell looked at
        text = cells.view(np.uint8).reshape(-1, cells.itemsize)
        is_plain &= np.isin(text, list(plain_bytes), kind="table").all(axis=1)
    plain = cells[is_plain]
    if mark == b",":
        plain = np.frombuffer(plain.tobytes().replace(b",", b"."), cells.dtype)
    values = np.full(len(cells), np.nan)
    if cells.itemsize <= LONGEST_CELL:
        with suppress(ValueError), np.errstate(over="ignore"):  # such as 1-2 or 1.2.3
            values[is_plain] = _as_floats(plain)
    return values


def _as_floats(cells: Cells) -> Floats:
    """Short cells, as of an index such as Kp, mostly repeat. So each is parsed only once."""
    if cells.itemsize > 8:
        return cells.astype(np.float64)
    # As whole numbers of 8 bytes, they are sorted far quicker than as text.
    distinct, places = np.unique(cells.astype("S8").view(np.uint64), return_inverse=True)
    return distinct.view("S8").astype(np.float64)[places]


def _number(text: str, mark: str) -> float:
    if text in _MISSING or text.lstrip("+-") in ("inf", "infinity"):
        return math.nan
    if _DOUBTFUL.fullmatch(text):
        return float(re.sub("[.,]", "." if mark in text else "", text))
    match = _NUMBER.fullmatch(text)
    # The same mark cannot stand between thousands and before decimals.
    if not match or not is_number(text) or match["between"] == (match["mark"] or mark):
        if re.fullmatch(r"\d[-+o]", text):  # Kp, in thirds
            raise ValueError("is not a number: write 2+ as 2.3, and 2- as 1.7")
        raise ValueError("is not a number")
    whole = match["grouped"].replace(match["between"], "") if match["grouped"] else match["whole"]
    return float(f"{match['sign']}{whole}.{match['decimals'] or ''}e{match['exponent'] or 0}")
