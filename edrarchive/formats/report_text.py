"""Report rows as a table of any width, as CSV or as JSON."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from datetime import datetime
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any, TextIO

from edrarchive.common.escaping import for_spreadsheet, for_terminal
from edrarchive.common.times import iso
from edrarchive.reports.coverage import percent

FORMATS = ("table", "csv", "json")
_UNITS = {"minutes": "min", "seconds": "s", "percent": "percent", "km": "km", "bytes": "bytes"}
_UNITS |= dict.fromkeys(("gained", "altered", "lost"), "min")


def column_names(row_type: type) -> list[str]:
    return [field.name for field in fields(row_type)]


def unit_of_field(name: str) -> str:
    return _UNITS.get(name.rpartition("_")[2], "")


def write_rows(out: TextIO, names: Sequence[str], rows: Sequence[Any], format: str) -> None:
    """Write these attributes of each row."""
    if format == "json":
        _write_json(out, names, rows)
    elif format == "csv":
        write_csv(out, names, rows)
    elif rows:
        out.write("".join(line + "\n" for line in table_lines(names, rows)))


def _columns(
    names: Sequence[str], rows: Sequence[Any], text: Callable[[str], str]
) -> list[list[Any]]:
    """Each column's values, with times in ISO form and `text` applied to strings."""
    columns = []
    for name in names:
        values = list(map(attrgetter(name), rows))
        sample = next((value for value in values if value is not None), None)
        if isinstance(sample, datetime):
            values = [value and iso(value) for value in values]
        elif isinstance(sample, str):
            converted = {value: value and text(value) for value in set(values)}
            values = [converted[value] for value in values]
        columns.append(values)
    return columns


def write_csv(out: TextIO, names: Sequence[str], rows: Sequence[Any]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(names)
    # Control characters are escaped here too: a CSV is often shown in a terminal.
    columns = _columns(names, rows, lambda text: for_terminal(for_spreadsheet(text)))
    writer.writerows(zip(*columns, strict=True))


def csv_text(report: Any) -> str:
    write_csv(out := io.StringIO(), report.columns, report)
    return out.getvalue()


def _write_json(out: TextIO, names: Sequence[str], rows: Sequence[Any]) -> None:
    import json

    values = zip(*_columns(names, rows, str), strict=True)
    objects = (json.dumps(dict(zip(names, row, strict=True))) for row in values)
    out.write("[\n" + ",\n".join(objects) + "\n]\n" if rows else "[]\n")


def percent_text(value: float) -> str:
    return f"{value:.0f}%" if value in (0, 100) else f"{percent(value, 100, 2):.2f}%"


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.95 or unit == "GB":
            break
        size /= 1000
    return f"{size:,.{unit != 'bytes':d}f} {unit}"


def cell_text(name: str, value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, int | float):
        if "percent" in name:
            return percent_text(value)
        if name in ("size", "database_bytes"):
            return size_text(value)
        if name in ("mean", "std", "minimum", "maximum") or re.fullmatch(r"p[\d_]+", name):
            return f"{value:,.1f}" if 100 <= abs(value) < 1e7 else f"{value:.4g}"
        return str(value) if name in ("line", "health", "year") else f"{value:,}"
    return for_terminal(str(value))


def table_lines(
    names: Sequence[str], rows: Sequence[Any], headings: Sequence[str] = ()
) -> list[str]:
    """A heading line and a line a row, with numbers aligned on the right."""
    columns = []
    for name, heading in zip(names, headings or names, strict=True):
        values = list(map(attrgetter(name), rows))
        kinds = set(map(type, values))
        if kinds - {type(None)} == {datetime}:
            cells = [heading, *[iso(value) if value else "-" for value in values]]
        else:  # values often repeat
            cells = [heading, *map(lru_cache(None, typed=True)(partial(cell_text, name)), values)]
        width = max(map(len, cells))
        is_number = kinds & {int, float}
        columns.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
