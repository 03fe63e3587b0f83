"""A user's table, from a file or from memory: its columns as numbers, times or text."""

import hashlib
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.tables import numbers, text
from edrarchive.tables.cells import Cells, RowError, TextError, as_block, name_and_unit
from edrarchive.tables.limits import check_columns, check_rows
from edrarchive.tables.source import read_text

_ROWS_AT_ONCE = 10_000


class Origin(NamedTuple):
    """What an export records of a table."""

    name: str
    sha256: str


@dataclass
class UserTable:
    origin: Origin
    row_count: int
    lines: Integers | None = None  # of each row, in a file
    has_semicolons: bool = False
    # Those from memory may be arrays of floats or of times already.
    columns: dict[str, Cells | NDArray[Any]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def add(self, header: str, column: Cells | NDArray[Any]) -> None:
        name, unit = name_and_unit(header)
        if name == "mm" and {"mm", "hh"} <= self.columns.keys():  # as in YYYY MM DD hh mm
            name = "minute"
        if name in self.columns:
            raise self.error(f"two columns are named {name}")
        if not name or name.startswith("unnamed_"):  # the first is often a row number
            name = f"_unnamed_{len(self.columns) + 1}"
        self.columns[name], self.units[name] = column, unit

    def first_of(self, names: Sequence[str]) -> str | None:
        return next((name for name in names if name in self.columns), None)

    def required(self, names: Sequence[str]) -> str:
        if name := self.first_of(names):
            return name
        raise self.lacks(f"a column named {names[0]}")

    def lacks(self, what: str) -> EdrArchiveError:
        return self.error(f"it lacks {what}; its header has {listed(self.columns, 'and')}")

    def error(self, cause: str, row: int | None = None) -> EdrArchiveError:
        return EdrArchiveError(self.message(cause, row))

    def message(self, cause: str, row: int | None = None) -> str:
        where = "" if row is None else f", {self.place(row)}"
        return f"The table {self.origin.name}{where}: {cause}."

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    @contextmanager
    def naming_rows(self, column: str = "") -> Iterator[None]:
        try:
            yield
        except RowError as error:
            cause = f"in {column}, {error}" if column else str(error)
            raise self.error(cause, error.row) from None

    def is_numeric(self, name: str) -> bool:
        column = self.columns[name]
        return numbers.is_numeric(column) if isinstance(column, Cells) else column.dtype.kind == "f"

    def numbers(self, name: str) -> Floats:
        column = self.columns[name]
        if not isinstance(column, Cells) and column.dtype.kind == "f":
            return np.where(np.isinf(column), np.nan, column)
        cells = self.cells(name)
        with self.naming_rows(name):
            return numbers.numbers_in(cells, self._marks_of(cells))

    def _marks_of(self, cells: Cells) -> set[str]:
        if not self._has_commas:
            return {"."}
        if own := numbers.decimal_marks([cells]):
            return own
        # A program that puts semicolons between cells does so because it has decimal commas.
        if self.has_semicolons:
            return self._marks or {"," if "," in cells else "."}
        # Elsewhere, a comma in another column is too little to make thousands of 1.234.
        return self._marks if "," in cells else self._marks | {"."}

    @cached_property
    def _text_columns(self) -> list[Cells]:
        return [each for each in self.columns.values() if isinstance(each, Cells)]

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in cells for cells in self._text_columns)

    @cached_property
    def _marks(self) -> set[str]:
        return numbers.decimal_marks(self._text_columns)

    def cells(self, name: str) -> Cells:
        return _as_cells(self.columns[name])

    def first_cell(self, name: str) -> str:
        column = self.columns[name]
        first = column if isinstance(column, Cells) else _as_cells(column[:1])
        return first[0] if self.row_count else ""


def _as_cells(column: Cells | NDArray[Any]) -> Cells:
    if isinstance(column, Cells):
        return column
    cells = Cells()
    for start in range(0, len(column), _ROWS_AT_ONCE):
        part = column[start : start + _ROWS_AT_ONCE]
        if part.dtype.kind == "M":  # a midnight comes out as a date
            part = np.datetime_as_string(part, "auto")
        cells.blocks.append(as_block(map(_as_cell, part.tolist())))
    return cells


def _as_cell(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    cell = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if value is None or cell in ("NaT", "<NA>") else cell.replace("\0", "")


def read_table(given: Any) -> UserTable:
    """`given` is a path, `-` for standard input, or arrays by name in any usual container."""
    return (
        _from_file(os.fspath(given))
        if isinstance(given, str | os.PathLike)
        else _from_memory(given)
    )


def _from_file(path: str) -> UserTable:
    try:
        content, sha256 = read_text(path)
        grid = text.read_grid(content)
    except MemoryError:
        raise EdrArchiveError(f"The table {path} does not fit in memory: split it.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise EdrArchiveError(f"Cannot read the table {path}: {cause}.") from None
    except TextError as error:
        where = f", line {error.line}" if error.line else ""
        raise EdrArchiveError(f"The table {path}{where}: {error}.") from None
    origin = Origin(path, sha256)
    table = UserTable(origin, len(grid.lines), grid.lines, grid.separator == ";")
    for header, cells in zip(grid.headers, grid.columns, strict=True):
        table.add(header, cells)
    if grid.commented_row:
        message = (
            f"The table {path}, line {grid.commented_row}: a row that starts with # is left out."
        )
        warnings.warn(message, EdrWarning, stacklevel=1)
    return table


def _from_memory(given: Any) -> UserTable:
    if isinstance(given, Iterator):  # such as a filter over the rows of a report
        given = list(given)
    arrays = {str(name): _as_array(values) for name, values in _by_name(given).items()}
    shapes = {values.shape for values in arrays.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
        raise EdrArchiveError("A table needs columns of one length, each with one value a row.")
    try:
        check_rows(shape[0])
        check_columns(len(arrays))
    except TextError as error:
        raise EdrArchiveError(f"The table <{type(given).__name__}>: {error}.") from None
    table = UserTable(Origin(f"<{type(given).__name__}>", ""), shape[0])
    digest = hashlib.sha256()
    for name, values in arrays.items():
        column = values if values.dtype.kind in "fM" else _as_cells(values)
        table.add(name, column)
        digest.update(repr(name).encode())
        for block in column.blocks if isinstance(column, Cells) else [column]:
            digest.update(block.tobytes())
    table.origin = table.origin._replace(sha256=digest.hexdigest())
    return table


def _by_name(given: Any) -> Mapping[Any, Any]:
    given = given.to_dataframe() if hasattr(given, "dims") else given  # of xarray
    if isinstance(given, Mapping):
        return given
    if hasattr(given, "reset_index"):  # of pandas, where the index may hold the times
        frame = given if hasattr(given, "columns") else given.to_frame()
        frame = frame.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame
        if frame.index.dtype.kind == "M" and not frame.index.name:
            frame = frame.rename_axis("time")
        frame = frame.reset_index(drop=not {*frame.index.names} - {None, *frame.columns})
        return {
            name: values.to_numpy("M8[us]" if values.dtype.kind == "M" else None)  # as UTC
            for name, values in frame.items()
        }
    if isinstance(given, np.ndarray) and given.dtype.names:
        return {name: given[name] for name in given.dtype.names}
    if isinstance(given, list) and hasattr(given, "columns"):  # a report, such as `passes`
        return {name: [getattr(row, name) for row in given] for name in given.columns}
    if isinstance(given, list) and given and all(map(is_dataclass, given)):  # some of its rows
        return {each.name: [getattr(row, each.name) for row in given] for each in fields(given[0])}
    raise EdrArchiveError(
        f"A table is a path, a DataFrame, a dict of arrays or a report, not {type(given).__name__}."
    )


def _as_array(values: Any) -> NDArray[Any]:
    array = np.ma.asarray(values) if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.dtype == np.float32:  # by its text, or 2.3 would become 2.29999995
        distinct, which = np.unique(np.ma.filled(array, np.nan), return_inverse=True)
        return distinct.astype(str).astype(np.float64)[which]
    if array.dtype.kind in "fiub":
        return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
    return np.asarray(array.astype("M8[us]") if array.dtype.kind == "M" else array)
