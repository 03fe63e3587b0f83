"""A user's table as the plain CSV that every option for a table takes."""

import csv
from collections.abc import Mapping
from typing import Any, TextIO

from numpy.typing import NDArray

from edrarchive.common.escaping import for_spreadsheet, for_terminal

_ROWS_AT_ONCE = 10_000


def write_clean_csv(
    out: TextIO, arrays: Mapping[str, NDArray[Any]], units: Mapping[str, str]
) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(f"{name} [{units[name]}]" if units.get(name) else name for name in arrays)
    for start in range(0, max(map(len, arrays.values())), _ROWS_AT_ONCE):
        columns = (_cells(values[start : start + _ROWS_AT_ONCE]) for values in arrays.values())
        writer.writerows(zip(*columns, strict=True))


def _cells(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "M":
        return [f"{time}Z" for time in values.astype(str).tolist()]
    if values.dtype.kind == "U":
        return [for_terminal(for_spreadsheet(text)) for text in values.tolist()]
    return ["" if value != value else repr(value).removesuffix(".0") for value in values.tolist()]
