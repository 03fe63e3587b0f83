"""The columns of numbers beside a table's times, and the doubts about them."""

import re
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from edrarchive.common.arrays import Floats
from edrarchive.common.wording import listed
from edrarchive.tables.cells import shown
from edrarchive.tables.memory import SATELLITE_NAMES
from edrarchive.tables.timed_rows import TimedRows
from edrarchive.tables.times import is_clock, is_time
from edrarchive.tables.user_table import UserTable

_NINES = re.compile(r"-?99+(\.9+)?|-?9\.9+")
# The fills of binary files, and the ends of the ranges of their whole numbers.
_HUGE = re.compile(r"-?(1e\+(20|3\d)|9\.96921e\+36|3276[78]|2\.14748e\+09)")
# To six digits, 99999.99 and longer runs of nines are written so. The last is for small values.
_ROUNDED_NINES = re.compile(r"-?(100000|1e\+0[6-9]|0\.99999+)")
_NEAR_SHARE = 0.95
_OURS = re.compile(r"dmsp|f[- ]?\d|([89]|1\d|20)(\.0)?$|all$|$")


@dataclass
class ValueColumns:
    numbers: dict[str, Floats] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)  # the columns of text
    repeated: list[str] = field(default_factory=list)  # the names that stand for two columns

    @classmethod
    def of(cls, rows: TimedRows) -> Self:
        table, columns = rows.table, cls()
        # Beside a time, these only repeat it, and `year`, `month` and `day` are names of ours.
        used = rows.used | {satellite_column(table) or "", "year", "month", "day"}
        unlike = _unlike_repeats(table)
        for name in table.columns:
            if name in used or name != table.plain_name(name) or "_unnamed_" in name:
                continue
            if name in unlike:
                columns.repeated.append(name)
            elif table.is_numeric(name):
                columns.numbers[name] = table.values(name)
            else:
                columns.others.append(name)
                _note_near_numbers(table, name)
        _note_fills(table, columns.numbers)
        for name in columns.repeated:
            table.note(f"{on_repeated(name)}, so both are left out")
        return columns


def on_repeated(name: str) -> str:
    return f"two columns are named {name}"


def satellite_column(table: UserTable) -> str | None:
    """Under another name than `satellite`, it may name another mission's."""
    name = table.first_of(SATELLITE_NAMES)
    if not name:
        return None
    if name in _unlike_repeats(table):
        raise table.error(f"{on_repeated(name)}: rename one", names=table.names_with({name: "x"}))
    is_ours = [bool(_OURS.match(cell.lower())) for cell in table.first_cells(name)]
    return name if name == "satellite" or 2 * sum(is_ours) >= len(is_ours) else None


def _unlike_repeats(table: UserTable) -> set[str]:
    """The names that stand for columns with different cells."""
    cells = {name: table.cells(name) for name in table.repeated}
    return {plain for name, plain in table.repeated.items() if (cells[name] != cells[plain]).any()}


def _note_near_numbers(table: UserTable, name: str) -> None:
    cell = table.usual_cell(name)
    if re.match(r"[-+<>(~[]{0,2}\.?\d", cell) and not (is_time(cell) or is_clock(cell)):
        cause = f"{name} is left out, since it has cells such as {shown(cell)}, not numbers"
        table.note(cause, table.first_cells(name).index(cell))


def _note_fills(table: UserTable, numbers: dict[str, Floats]) -> None:
    suspects = [
        (name, values[row], row)
        for name, values in numbers.items()
        if not np.isnan(values).all()
        for row in dict.fromkeys([int(np.nanargmax(values)), int(np.nanargmin(values))])
        if _is_like_fill(values[row], values)
    ]
    if not suspects:
        return
    (name, value, row), *others = suspects
    cause = f"{name} has the value {value:.7g}, which looks like a fill but is used as it is"
    if others:
        more = listed((f"{value:.7g} in {name}" for name, value, _ in others), "and")
        cause += f". So {'do' if others[1:] else 'does'} {more}"
    # Each for its own column, since one column's fill may be a real value in another.
    fills = [
        table.told.as_typed.get("fill"),
        *(f"{name}={value:.7g}" for name, value, _ in suspects),
    ]
    table.note(f"{cause}. If that means missing, say so", row, fill=",".join(filter(None, fills)))


def _is_like_fill(value: float, values: Floats) -> bool:
    text = f"{value:.6g}"
    if _ROUNDED_NINES.fullmatch(text):  # which may be a real value, if others come near it
        return not ((values / value > _NEAR_SHARE) & (values != value)).any()
    return bool(_NINES.fullmatch(text) or _HUGE.fullmatch(text))
