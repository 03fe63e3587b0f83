"""Stream data as CSV, JSON or EDR text. No text from outside is among the CSV and JSON columns."""

from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from edrarchive.edr.batch import Batch
from edrarchive.edr.columns import Columns
from edrarchive.edr.writer import write_records
from edrarchive.query.series import empty_series, is_whole_number


class Sink(Protocol):
    def write(self, data: bytes, /) -> object: ...


def write_csv(out: Sink, table: str, pieces: Iterable[Columns]) -> None:
    out.write(",".join(empty_series(table)).encode() + b"\n")
    for rows in pieces:
        out.write("\n".join(map(",".join, _cells(table, rows, missing=""))).encode() + b"\n")


def write_json(out: Sink, table: str, pieces: Iterable[Columns]) -> None:
    template = "{" + ", ".join(f'"{name}": %s' for name in empty_series(table)) + "}"
    out.write(b"[")
    separator = "\n"
    for rows in pieces:
        objects = (template % cells for cells in _cells(table, rows, missing="null", quote='"'))
        out.write((separator + ",\n".join(objects)).encode())
        separator = ",\n"
    out.write(b"\n]\n")


def _cells(table: str, rows: Columns, missing: str, quote: str = "") -> Iterator[tuple[str, ...]]:
    columns = []
    for name, values in rows.items():
        if values.dtype.kind in "UM":
            is_time = values.dtype.kind == "M"
            texts = np.datetime_as_string(values, timezone="UTC") if is_time else values
            cells = [missing if text == "NaT" else quote + text + quote for text in texts.tolist()]
        else:
            present = ~np.isnan(values)
            numbers = values[present].astype(np.int64 if is_whole_number(table, name) else float)
            spelled = np.full(len(values), missing, object)
            spelled[present] = list(map(repr, numbers.tolist()))
            cells = spelled.tolist()
        columns.append(cells)
    return zip(*columns, strict=True)


def write_edr(out: Sink, batches: Iterable[tuple[Batch, str | None]]) -> int:
    """Returns the count of records. A banner is written where it differs from the one in force."""
    count, in_force = 0, None
    for batch, banner in batches:
        out.write(write_records(batch, banner if banner != in_force else None))
        in_force = banner or in_force
        count += len(batch)
    return count
