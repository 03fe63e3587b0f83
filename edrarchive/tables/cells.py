"""A column of text, and the names that users give their columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The cells of a column, as UTF-8 without the spaces around them.
Cells = NDArray[np.bytes_]
# No time or number is longer. Longer text is cut one byte after this.
LONGEST_CELL = 80

_LONGEST_HEADER = 200
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]{0,40})[)\]]", re.DOTALL)


def name_and_unit(header: str) -> tuple[str, str]:
    """`F10.7 (sfu)` gives `f10_7` and `sfu`. The name can stand in an expression or a condition.

    It is empty if the header has no letter or digit.
    """
    text = unicodedata.normalize("NFKC", header).strip()[:_LONGEST_HEADER]
    with_unit = _WITH_UNIT.fullmatch(text)
    words, unit = with_unit.groups() if with_unit else (text, "")
    name = re.sub(r"\W+", "_", words.lower()).strip("_")
    if name[:1].isdigit():  # or an expression could not name it
        name = f"_{name}"
    return name, unit.strip() if unit.isprintable() else ""


def component_names(name: str, count: int) -> list[str]:
    """The headers of a vector's columns: `b [nT]` gives `b_1 [nT]`, `b_2 [nT]` and so on."""
    if count == 1:
        return [name]
    plain, unit = name_and_unit(name)
    return [f"{plain}_{number} [{unit}]" for number in range(1, count + 1)]


def as_cells(texts: Iterable[str]) -> Cells:
    return np.array([n.strip().encode(errors="replace")[: LONGEST_CELL + 1] for n in texts], "S")


def text_of(cell: bytes) -> str:
    return cell.decode(errors="replace")


def any_has(cells: Cells, pattern: bytes) -> bool:
    """A quick look, which may also find the pattern across two cells."""
    return re.search(pattern, np.ascontiguousarray(cells).data) is not None


def distinct(cells: Cells) -> list[str]:
    """In their order."""
    return list(map(text_of, dict.fromkeys(cells.tolist())))


def cells_of(column: NDArray[Any]) -> Cells:
    """An array from memory as text."""
    if column.dtype.kind == "M":  # a midnight comes out as a date
        column = np.datetime_as_string(column, "auto")
    return as_cells(map(_as_cell, column.tolist()))


def of_commonest_form(cells: list[str]) -> str:
    """The first of the cells that are most alike: in their marks, and then in their digits."""
    for digits in (r"\d+", r"\d"):
        forms = [re.sub(digits, "0", re.sub(r"[^\W\d]+", "a", cell)) for cell in cells]
        counts = Counter(forms)
        most = max(counts.values(), default=0)
        cells = [cell for cell, form in zip(cells, forms, strict=True) if counts[form] == most]
    return cells[0] if cells else ""


def is_more_than_a_stray(flags: Sequence[bool] | NDArray[np.bool_]) -> bool:
    """Whether enough cells are flagged to decide how the others are read. One in three is not."""
    count = np.count_nonzero(flags)
    return bool(count > 1 or 0 < len(flags) <= 2 * count)


def _as_cell(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    cell = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if value is None or cell in ("NaT", "<NA>") else cell.replace("\0", "")


class TextError(Exception):
    """A cause that lies in a file's text, and its line if it has one.

    `settling` has the keywords of `read_table` that would settle it, with an example for each.
    """

    def __init__(self, cause: str, line: int | None = None, **settling: str) -> None:
        super().__init__(cause)
        self.line, self.settling = line, settling


class RowError(Exception):
    """A cause that lies in one row, counted from 0. The table adds its own name and the line."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = int(row)


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")
