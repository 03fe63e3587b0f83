"""A user's table, from a file or from memory: its columns as numbers, times or text."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.tables import numbers
from edrarchive.tables.cells import (
    Cells,
    RowError,
    cells_of,
    name_and_unit,
    of_commonest_form,
    text_of,
)
from edrarchive.tables.decimal_marks import DecimalMarks
from edrarchive.tables.instructions import Instructions
from edrarchive.tables.providers.declaration import Declaration

_MOST_NAMES_SHOWN = 30
_CELLS_JUDGED = 50


class Origin(NamedTuple):
    """What an export records of a table."""

    name: str
    sha256: str


@dataclass
class UserTable:
    origin: Origin
    path: str | None  # None for a table in memory
    told: Instructions
    declared: Declaration = field(default_factory=Declaration)
    # Each row's line in the file, or its number in memory.
    row_numbers: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    has_semicolons: bool = False
    # Each is `Cells`; or if it is from memory, it may be of floats or of times already.
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    fills: dict[str, list[float]] = field(default_factory=dict)
    # A second column named `kp` is kept as `kp (column 3)`. This has the plain name of both.
    repeated: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _usual_cells: dict[str, str] = field(default_factory=dict)

    @property
    def row_count(self) -> int:
        return len(self.row_numbers)

    def add(
        self, header: str, column: NDArray[Any], unit: str = "", fill: float | None = None
    ) -> None:
        """`unit` and `fill` are those that the table declares apart from the header."""
        name, unit_in_header = name_and_unit(header)
        place = len(self.columns) + 1
        if name == "mm" and {"mm", "hh"} <= self.columns.keys():  # as in YYYY MM DD hh mm
            name = "minute"
        if not name or name.startswith("unnamed_"):  # the first is often a row number
            name = f"_unnamed_{place}"
        if name in self.columns:
            self.repeated[name] = self.repeated[f"{name} (column {place})"] = name
            name = f"{name} (column {place})"
        unit = " ".join(re.sub(r"[][()]|^-$", " ", unit.strip()).split())
        self.columns[name] = column
        self.units[name] = unit[:40] if unit and unit.isprintable() else unit_in_header
        told = [number for whose, number in self.told.fills if whose in ("", name)]
        self.fills[name] = [*told, *self.declared.fills]
        if name in self.declared.named_fills:
            self.fills[name].append(self.declared.named_fills[name])
        if fill is not None and math.isfinite(fill):
            self.fills[name].append(fill)

    def leave_out(self, rows: Flags) -> None:
        self.row_numbers = self.row_numbers[~rows]
        self.columns = {name: column[~rows] for name, column in self.columns.items()}

    def first_of(self, names: Sequence[str]) -> str | None:
        return next((name for name in names if name in self.columns), None)

    def lacks(self, what: str, advice: str = "", **settling: str) -> EdrArchiveError:
        names = list(self.columns)
        if len(names) > _MOST_NAMES_SHOWN:
            names[_MOST_NAMES_SHOWN:] = ["more"]
        cause = f"it lacks {what}; its header has {listed(names, 'and')}"
        return self.error(f"{cause}. {advice}" if advice else cause, None, **settling)

    def error(self, cause: str, row: int | None = None, **settling: str) -> EdrArchiveError:
        """`settling` has keywords of `read_table` that would settle it, each with an example."""
        return EdrArchiveError(self.message_at(self.place(row), cause, settling))

    def note(self, cause: str, row: int | None = None, **settling: str) -> None:
        if (message := self.message_at(self.place(row), cause, settling)) not in self.notes:
            self.notes.append(message)

    def warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, EdrWarning, stacklevel=1)

    def message_at(self, place: str, cause: str, settling: dict[str, str]) -> str:
        where = f", {place}" if place else ""
        return f"The table {self.origin.name}{where}: {cause}{self.as_in(settling)}."

    def as_in(self, settling: dict[str, str]) -> str:
        return f", as in {self.told.command_with(self.path, settling)}" if settling else ""

    def place(self, row: int | None) -> str:
        if row is None:
            return ""
        return f"{'row' if self.path is None else 'line'} {self.row_numbers[row]}"

    def plain_name(self, name: str) -> str:
        """`kp` for `kp (column 3)`."""
        return self.repeated.get(name, name)

    def names_with(self, changed: dict[str, str]) -> str:
        """The header with some columns renamed, as `names` takes it."""
        names = [changed.get(name, self.plain_name(name)) for name in self.columns]
        return ",".join("" if name.startswith("_unnamed_") else name for name in names)

    @contextmanager
    def naming_rows(self, column: str = "") -> Iterator[None]:
        try:
            yield
        except RowError as error:
            cause = f"in {column}, {error}" if column else str(error)
            raise self.error(cause, error.row) from None

    def is_numeric(self, name: str) -> bool:
        kind = self.columns[name].dtype.kind
        return numbers.is_numeric(self.columns[name]) if kind == "S" else kind == "f"

    def values(self, name: str) -> Floats:
        """Its numbers, with NaN for its fills."""
        return numbers.without_fills(self.numbers(name), self.fills[name])

    def numbers(self, name: str) -> Floats:
        column = self.columns[name]
        if column.dtype.kind == "f":
            return np.where(np.isinf(column), np.nan, column)
        cells = self.cells(name)
        with self.naming_rows(name):
            return numbers.numbers_in(cells, self._marks.of(name, cells))

    @cached_property
    def _marks(self) -> DecimalMarks:
        texts = {name: each for name, each in self.columns.items() if each.dtype.kind == "S"}
        return DecimalMarks(texts, self.has_semicolons, self.place, self.note)

    def cells(self, name: str, count: int | None = None) -> Cells:
        column = self.columns[name][:count]
        return column if column.dtype.kind == "S" else cells_of(column)

    def first_cells(self, name: str) -> list[str]:
        return list(map(text_of, self.cells(name, _CELLS_JUDGED)))

    def usual_cell(self, name: str) -> str:
        """One that shows what kind of column this is. The first may be an odd one."""
        if name not in self._usual_cells:
            self._usual_cells[name] = of_commonest_form(self.first_cells(name))
        return self._usual_cells[name]
