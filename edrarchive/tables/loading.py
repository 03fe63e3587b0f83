"""Open what a user gives as a table: a file, a pipe, or arrays in memory."""

import hashlib
import os
from itertools import zip_longest
from typing import Any

import numpy as np

from edrarchive.errors import EdrArchiveError
from edrarchive.tables.cells import TextError, cells_of
from edrarchive.tables.instructions import Instructions
from edrarchive.tables.memory import arrays_of
from edrarchive.tables.source import read_text
from edrarchive.tables.text import read_grid
from edrarchive.tables.user_table import Origin, UserTable


def load(given: Any, told: Instructions | None = None) -> UserTable:
    """`given` is a path, `-` for standard input, or arrays by name in any usual container."""
    path = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    table = UserTable(Origin(path or f"<{type(given).__name__}>", ""), path, told or Instructions())
    try:
        if path is None:
            _fill_from_memory(table, given)
        else:
            _fill_from_file(table, path)
    except TextError as error:
        place = f"line {error.line}" if error.line else ""
        raise EdrArchiveError(table.message_at(place, str(error), error.settling)) from None
    except MemoryError:
        raise table.error("it does not fit in memory: split it") from None
    for name, _ in table.told.fills:
        if name and name not in table.columns:
            raise table.lacks(f"a column named {name}")
    return table


def _fill_from_file(table: UserTable, path: str) -> None:
    try:
        text, sha256 = read_text(path)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise EdrArchiveError(f"Cannot read the table {path}: {cause}.") from None
    grid = read_grid(text, table.told.names)
    table.origin, table.declared = Origin(path, sha256), grid.declared
    table.row_numbers, table.has_semicolons = grid.lines, grid.header.separator == ";"
    described = zip_longest(grid.header.names, grid.header.units, grid.declared.column_fills)
    for cells, (header, unit, fill) in zip(grid.columns, described, strict=False):
        table.add(header, cells, unit or "", fill)
    if grid.commented_row:
        place = f"line {grid.commented_row}"
        table.notes.append(
            table.message_at(
                place, "a row that starts with a comment mark, such as #, is left out", {}
            )
        )


def _fill_from_memory(table: UserTable, given: Any) -> None:
    arrays = arrays_of(given)
    headers = table.told.names or [header for header, _ in arrays]
    if len(headers) != len(arrays):
        raise TextError(f"it has {len(arrays)} columns, but {len(headers)} names are given")
    table.row_numbers = np.arange(1, len(arrays[0][1]) + 1)
    units = given.units if isinstance(given, dict) and hasattr(given, "units") else {}
    digest = hashlib.sha256()
    for header, (own_header, values) in zip(headers, arrays, strict=True):
        column = values if values.dtype.kind in "fM" else cells_of(values)
        table.add(header, column, units.get(own_header, ""))
        digest.update(repr(header).encode())
        digest.update(column.tobytes())
    table.origin = table.origin._replace(sha256=digest.hexdigest())
