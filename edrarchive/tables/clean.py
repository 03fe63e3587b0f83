"""A table as it was read, with nothing left to interpret: plain times, and numbers or NaN."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.mission import satellite_name
from edrarchive.common.wording import counted, listed
from edrarchive.errors import EdrArchiveError
from edrarchive.tables.daily_kp import three_hourly
from edrarchive.tables.instructions import Instructions
from edrarchive.tables.kinds import check_for_join
from edrarchive.tables.loading import load
from edrarchive.tables.memory import SATELLITE_NAMES
from edrarchive.tables.row_spans import satellites_of
from edrarchive.tables.time_names import role_and_part
from edrarchive.tables.timed_rows import TimedRows, commonest_step
from edrarchive.tables.user_table import UserTable
from edrarchive.tables.value_columns import ValueColumns, satellite_column

_UNITS_OF_TIME = {"d": 86400, "h": 3600, "min": 60}


@dataclass(slots=True)
class ColumnSummary:
    column: str
    unit: str
    missing: int
    least: float | None
    greatest: float | None


class Cleaned(NamedTuple):
    arrays: dict[str, NDArray[Any]]
    units: dict[str, str]
    reading: list[str]  # sentences on how it was read
    summary: list[ColumnSummary]
    notes: list[str]


def cleaned(given: Any, told: Instructions) -> Cleaned:
    table = load(given, told)
    rows = TimedRows.of(table, with_epoch=True)
    columns = ValueColumns.of(rows)
    satellites = satellites_of(table, satellite_column(table))
    _note_if_not_for_join(rows, columns, satellites)
    texts = _satellite_names(table, satellites)
    numbers = _without_names_of_times(table, columns.numbers)
    seconds = {"time": rows.start} if rows.end is None else {"start": rows.start, "end": rows.end}
    if rows.epoch is not None:
        seconds["epoch"] = rows.epoch
    reading = [_on_source(table), *_on_times(rows)]
    if eighths := three_hourly(rows, numbers):
        seconds = {"start": eighths.start, "end": eighths.end}
        texts = {name: each[eighths.rows] for name, each in texts.items()}
        numbers = {name: each[eighths.rows] for name, each in numbers.items()} | {"kp": eighths.kp}
        reading.append("Each day becomes 8 rows of 3 hours, with kp from kp1 to kp8.")
    if name := satellite_column(table):
        reading.append(f"Each row applies to the satellite in {name}.")
    if left_out := [name for name in columns.others if name not in texts]:
        reading.append(f"Left out, as text: {listed(left_out, 'and')}.")
    table.warn()
    units = {name: table.units.get(name, "") for name in numbers}
    summary = [_summary_of(name, units[name], values) for name, values in numbers.items()]
    return Cleaned(_as_times(seconds) | texts | numbers, units, reading, summary, table.notes)


def _note_if_not_for_join(rows: TimedRows, columns: ValueColumns, satellites: Integers) -> None:
    """Intervals may repeat a time, so that does not refuse the table here."""
    try:
        if rows.table.row_count and not rows.table.told.window:
            check_for_join(rows, columns, satellites)
    except EdrArchiveError as error:
        rows.table.notes.append(f"{error} So it cannot be joined.")


def _satellite_names(table: UserTable, satellites: Integers) -> dict[str, NDArray[Any]]:
    """Another mission's stay too, so that a track of several spacecraft is still refused."""
    if satellite_column(table):
        names = {number: satellite_name(number) for number in set(satellites.tolist())} | {0: ""}
        return {"satellite": np.array([names[number] for number in satellites.tolist()], "U3")}
    name = table.first_of(SATELLITE_NAMES)
    if name and not table.is_numeric(name):
        return {name: np.strings.decode(table.cells(name), errors="replace")}
    return {}


def _without_names_of_times(table: UserTable, numbers: dict[str, Floats]) -> dict[str, Floats]:
    """Under a name such as `end`, a value would be taken for a time when the result is read."""
    kept = {}
    for name, values in numbers.items():
        role, part = role_and_part(name) or ("", "no part")
        if name == "time" or (role and not part) or (role == "end" and part):
            cause = f"{name} is left out, since it has the name of a time: rename it"
            table.note(cause, names=table.names_with({name: f"{name}_value"}))
        else:
            kept[name] = values
    return kept


def _as_times(seconds: dict[str, Floats]) -> dict[str, NDArray[np.datetime64]]:
    is_whole = not any((each % 1).any() for each in seconds.values())
    unit, per_second = ("s", 1) if is_whole else ("us", 10**6)
    return {
        name: np.rint(each * per_second).astype(np.int64).astype(f"M8[{unit}]")
        for name, each in seconds.items()
    }


def _summary_of(name: str, unit: str, values: Floats) -> ColumnSummary:
    present = values[~np.isnan(values)]
    if not len(present):
        return ColumnSummary(name, unit, len(values), None, None)
    missing = len(values) - len(present)
    return ColumnSummary(name, unit, missing, float(present.min()), float(present.max()))


def _on_source(table: UserTable) -> str:
    layout = f", in the layout of {table.declared.provider}" if table.declared.provider else ""
    return f"{table.origin.name} has {counted(table.row_count, 'row')}{layout}."


def _on_times(rows: TimedRows) -> list[str]:
    told = rows.table.told
    roles = {role if "end" in rows.spreads else "time": each for role, each in rows.spreads.items()}
    lines = [f"The {role} is from {listed(each.names, 'and')}." for role, each in roles.items()]
    if told.shift:
        direction = "later" if told.shift > 0 else "earlier"
        lines.append(f"Times are shifted {_length(abs(told.shift))} {direction}.")
    if told.window:
        lines.append("Each row is a window round its time, which is its epoch.")
    elif rows.stamp != "start":
        lines.append(f"That is the {rows.stamp} of each row's period, so the row starts earlier.")
    if len(rows.start):
        last = rows.start if rows.end is None else rows.end
        span = _as_times({"span": np.array([rows.start.min(), last.max()])})["span"]
        lines.append(f"The times run from {span[0]}Z to {span[1]}Z.")
    step = commonest_step(np.diff(np.unique(rows.start)))
    if step and "end" not in rows.spreads and not told.window:
        lines.append(f"The commonest step is {_length(step)}.")
    return lines


def _length(seconds: float) -> str:
    for unit, size in _UNITS_OF_TIME.items():
        if seconds % size == 0:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:,.10g} s"
