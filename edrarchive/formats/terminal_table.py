"""A report as a table that fits a terminal. It is made narrower step by step, until it does."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import lru_cache, partial
from typing import Any

from edrarchive.common.wording import listed
from edrarchive.formats.report_text import cell_text
from edrarchive.formats.short_paths import ShortPaths
from edrarchive.formats.terminal import Terminal, padded, width_of

_GAP = "  "
_DATE = "2015-03-17"
_SHORT_WORDS = {
    "satellite": "sat",
    "seconds": "secs",
    "hemisphere": "hemi",
    "percent": "%",
    "acknowledged": "ack",
}
_NARROWEST_PATH = 22  # enough for a satellite, a date and a suffix
_NARROWEST_TEXT = 16
_CUT_TEXTS = ("version", "release")  # which a file may make as long as it likes


@dataclass
class _Column:
    name: str
    values: list[Any]
    heading: list[str]  # its lines
    cells: list[str]

    @property
    def kind(self) -> type:
        return type(next((value for value in self.values if value is not None), None))

    @property
    def width(self) -> int:
        return max(map(width_of, {*self.heading, *self.cells}))


def table_lines(
    names: Sequence[str], rows: Sequence[Any], terminal: Terminal, spare: Sequence[str] = ()
) -> list[str]:
    """If nothing else helps, the `spare` columns are left out in that order, and then the last."""
    table = _Table(names, rows, terminal)
    steps: list[Callable[[], None]] = [
        table.shorten_headings,
        table.move_shared_values_above,
        table.give_times_without_dates,
        table.cut_texts,
        table.cut_paths,
        table.move_paths_below,
        *(partial(table.leave_out, name) for name in (*spare, *reversed(names))),
    ]
    for step in steps:
        if table.excess <= 0:
            break
        step()
    return table.lines()


class _Table:
    def __init__(self, names: Sequence[str], rows: Sequence[Any], terminal: Terminal) -> None:
        self._terminal = terminal
        values = {name: [getattr(row, name) for row in rows] for name in names}
        path_names = [name for name in names if name.endswith("path")]
        self._short = ShortPaths((path for name in path_names for path in values[name]), terminal)
        moments = (v for each in values.values() for v in each if isinstance(v, datetime))
        self._time_length = _time_length(moments)
        self._columns = [self._column(name, values[name]) for name in names]
        self._shared: list[str] = []
        self._below: list[_Column] = []
        self._left_out: list[str] = []

    def _column(self, name: str, values: list[Any]) -> _Column:
        column = _Column(name, values, [name], [])
        if name.endswith("path"):
            column.cells = list(map(self._short.below_folder, values))
        elif column.kind is datetime:
            column.heading = [f"{name} (UTC)"]
            column.cells = [v.isoformat(" ")[: self._time_length] if v else "-" for v in values]
        else:  # values often repeat
            column.cells = list(map(lru_cache(None, typed=True)(partial(cell_text, name)), values))
        return column

    @property
    def excess(self) -> int:
        widths = [column.width for column in self._columns]
        return sum(widths) + len(_GAP) * (len(widths) - 1) - self._terminal.width

    def shorten_headings(self) -> None:
        for column in self._columns:
            if len(column.heading[0]) > max(map(width_of, set(column.cells))):
                column.heading = _short_heading(column.name)

    def move_shared_values_above(self) -> None:
        for column in list(self._columns):
            is_word = column.kind in (str, bool, type(None)) and not column.name.endswith("path")
            if is_word and len(set(column.cells)) == 1:
                self._columns.remove(column)
                if column.values[0] not in (None, ""):
                    self._shared.append(f"{column.name}: {column.cells[0]}")

    def give_times_without_dates(self) -> None:
        times = [column for column in self._columns if column.kind is datetime]
        for column in times[1:] if self._time_length > len(_DATE) else ():
            if clocks := _clock_texts(column.values, times[0].values):
                column.heading, column.cells = _short_heading(column.name), clocks

    def cut_texts(self) -> None:
        for column in self._columns:
            if column.name in _CUT_TEXTS:
                room = max(column.width - self.excess, _NARROWEST_TEXT)
                column.cells = self._terminal.cut_apart(column.cells, room)

    def cut_paths(self) -> None:
        """Not so far that two of them would look the same."""
        paths = self._paths()
        if not paths:
            return
        room = (sum(column.width for column in paths) - self.excess) // len(paths)
        if room < _NARROWEST_PATH:
            return
        for column in paths:
            cells = [self._short.fitted(path, room) for path in column.values]
            if len(set(cells)) == len(set(column.values)):
                column.cells = cells

    def move_paths_below(self) -> None:
        self._below = self._paths()
        self._columns = [column for column in self._columns if not column.name.endswith("path")]

    def _paths(self) -> list[_Column]:
        return [column for column in self._columns if column.name.endswith("path")]

    def leave_out(self, name: str) -> None:
        others = [column for column in self._columns if column.name != name]
        if 0 < len(others) < len(self._columns):
            self._columns = others
            self._left_out.append(name)

    def lines(self) -> list[str]:
        depth = max(len(column.heading) for column in self._columns)
        texts = [_aligned(column, depth) for column in self._columns]
        table = [_GAP.join(cells).rstrip() for cells in zip(*texts, strict=True)]
        lines = self._terminal.wrapped(", ".join(self._shared)) + self._short.heading()
        lines += [""] if lines else []
        lines += table[:depth]
        for row, line in enumerate(table[depth:]):
            lines += [line, *(self._path_line(column, row) for column in self._below)]
        if self._left_out:
            note = (
                f"No room for {listed(self._left_out, 'and')}: widen the terminal, or use a pipe."
            )
            lines += ["", *self._terminal.wrapped(note)]
        return lines

    def _path_line(self, column: _Column, row: int) -> str:
        label = f"  {column.name.removesuffix('_path'):6} " if len(self._below) > 1 else "  "
        return label + self._short.fitted(column.values[row], self._terminal.width - len(label))


def _aligned(column: _Column, heading_depth: int) -> list[str]:
    heading = [""] * (heading_depth - len(column.heading)) + column.heading
    pad = partial(padded, width=column.width, to_the_right=column.kind in (int, float))
    return list(map(pad, [*heading, *column.cells]))


def _short_heading(name: str) -> list[str]:
    """At most two lines."""
    if name.startswith("p") and name[1:2].isdigit():  # a percentile, such as p2_5
        return [name]
    *first, last = (_SHORT_WORDS.get(word, word) for word in name.split("_"))
    return [" ".join(first), last] if first else [last]


def _time_length(moments: Iterable[datetime]) -> int:
    """Times go to the second, the minute or the day, whichever is enough for all of them."""
    clocks = {moment.time() for moment in moments}
    if any(clock.second for clock in clocks):
        return len("2015-03-17 06:40:00")
    return len(_DATE) if clocks == {time()} else len("2015-03-17 06:40")


def _clock_texts(moments: list[datetime | None], starts: list[datetime | None]) -> list[str] | None:
    """Times of day, if each is on the day of its row's start, or else marked as on the next."""
    form = "%H:%M:%S" if any(moment.second for moment in moments if moment) else "%H:%M"
    texts = []
    for moment, start in zip(moments, starts, strict=True):
        if not moment:
            texts.append("-")
        elif start and moment.date() == start.date():
            texts.append(f"{moment:{form}}")
        elif start and moment.date() == start.date() + timedelta(1):
            is_midnight = moment.time() == time()
            texts.append(f"{moment:24{form[2:]}}" if is_midnight else f"{moment:{form}}+1d")
        else:
            return None
    return texts
