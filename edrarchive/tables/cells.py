"""A column of text, and the names that users give their columns."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

# In each list, the names come in order of preference.
TIME_NAMES = (
    *("time", "datetime", "date_time", "timestamp", "time_utc", "time_ut", "utc_time"),
    *("time_tag", "utc", "ut", "date", "epoch"),
)
START_NAMES = (
    *("start", "start_time", "starttime", "start_utc", "start_ut", "time_start", "t_start"),
    *("tstart", "start_date", "begin", "begin_time", "from"),
)
END_NAMES = (
    *("end", "end_time", "endtime", "end_utc", "end_ut", "time_end", "t_end", "tend", "end_date"),
    *("stop", "stop_time", "stoptime", "tstop", "stop_date", "finish", "until", "to"),
)
CALENDAR_NAMES = {
    "year": ("year", "yyyy", "yyy", "yr"),
    "month": ("month", "mo", "mm", "mon"),
    "day": ("day", "dd", "dy"),
    "day_of_year": ("doy", "day_of_year", "ddd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn", "mi"),
    "second": ("second", "sec", "ss"),
}

_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]{0,40})[)\]]", re.DOTALL)


def name_and_unit(header: str) -> tuple[str, str]:
    """`F10.7 (sfu)` gives `f10_7` and `sfu`. The name can stand in an expression or a condition."""
    text = unicodedata.normalize("NFKC", header).strip()
    with_unit = _WITH_UNIT.fullmatch(text[:200])
    words, unit = with_unit.groups() if with_unit else (text[:200], "")
    name = re.sub(r"\W+", "_", words.lower()).strip("_")
    return "_" * name[:1].isdigit() + name, unit.strip() if unit.isprintable() else ""


@dataclass
class Cells:
    """Each block is some cells joined by NUL, which takes a tenth of the memory of a list."""

    blocks: list[str] = field(default_factory=list)

    def add(self, cells: Iterable[str]) -> None:
        self.blocks.append("\0".join(cells))

    def lists(self) -> Iterator[list[str]]:
        return (block.split("\0") for block in self.blocks)

    def __getitem__(self, row: int) -> str:
        for block in self.blocks:
            if row <= (last := block.count("\0")):
                return block.split("\0")[row].strip()
            row -= last + 1
        raise IndexError(row)

    def beside(self, other: "Cells") -> "Cells":
        """Each cell followed by a space and the other's."""
        joined = Cells()
        for own, others in zip(self.lists(), other.lists(), strict=True):
            joined.add(map(" ".join, zip(own, others, strict=True)))
        return joined


class RowError(Exception):
    """A cause that lies in one row, counted from 0. The table adds its own name and the line."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = int(row)


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")
