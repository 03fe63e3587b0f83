"""Tables whose columns are set apart by spaces, where a name or a time may have spaces of its own.

Names are matched to cells only where the layout leaves no doubt: see `alignment.py`.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from edrarchive.tables import alignment
from edrarchive.tables.alignment import Parts
from edrarchive.tables.cells import TextError, name_and_unit
from edrarchive.tables.header import WORDS_OF_PROSE, Header
from edrarchive.tables.rows import COMMENT
from edrarchive.tables.time_names import (
    role_and_part,
    speaks_of_clock,
    speaks_of_clock_kind,
    speaks_of_end,
    speaks_of_local_time,
    speaks_of_start,
    speaks_of_time,
)

_DATE = "|".join(
    [
        r"\w++(?P<mark>[-/.])\w++(?P=mark)\w++,?",  # 2015-03-17, 17/Mar/15
        r"\d{4}[-/:_]?\d{3,4}",  # 20150317, 2015-076
        r"\d\d?[A-Za-z]{3,9}\d+",  # 17Mar2015
    ]
)
_CLOCK = r"\d\d?:\d\d"
_AFTER_CLOCK = r"[AP]M\b|UTC?\b"
_IN_BRACKETS = r"[(\[][^)\]]{0,40}[)\]]"

# Three ways to split a row. They make `3/17/15 6:00 PM` three cells, two, and one.
_CELL = re.compile(r'"[^"]*"|\S+')
_CELL_WITH_AM = re.compile(rf"(?:{_CELL.pattern})(?: +(?:{_AFTER_CLOCK}))*")
_CELL_WITH_CLOCK = re.compile(rf"(?:(?:{_DATE}) +(?={_CLOCK}))?{_CELL_WITH_AM.pattern}")

_WORD = rf'(?:"[^"]*"|{_IN_BRACKETS}|\S)+'
_NAME = re.compile(rf"{_WORD}(?:\s+(?=[(\[]){_WORD})*")  # `Bz`, `Bz (nT)`
_NAME_OF_WORDS = re.compile(rf"{_NAME.pattern}(?: {_NAME.pattern})*")  # `Bz GSM (nT)`
_UNIT_WITH_CLOCK = re.compile(rf"(?:{_IN_BRACKETS}|\S)+(?: hh\S*)?", re.IGNORECASE)  # `ddd hh:mm`
_TWO_WORDS = re.compile(r"[^\W\d]\S* \S")  # `Poker Flat`, `storm 1`
_WIDTH_OF_COMMENT_MARK = 2  # by which a header may have been pushed to the right


class _Split(NamedTuple):
    """The header's names, and the first rows, cut into cells so as to fit them if possible."""

    names: Parts
    cell_pattern: re.Pattern[str]
    rows: list[Parts]  # those with as many cells as the first

    @property
    def cells(self) -> Parts:
        return self.rows[0]


def in_columns(
    body: bytes, header: Header, first_rows: list[str], given: Sequence[str]
) -> tuple[bytes, Header]:
    """The body with spaces only between its cells, and the header with a name for each cell.

    `given` are the names from the user or the provider, if any.
    """
    rows = _fullest([row.expandtabs() for row in first_rows]) or [""]
    split = _split(_parts(_NAME, _as_laid_out(header.text)), rows, given)
    if not given:
        split = _with_words_joined(header.text, rows, split) or split
        _refuse_if_doubtful(split, header.last_line)
    names = list(given or _texts(split.names))
    full_rows = split.rows if split.cells and len(split.cells) == len(names) else []
    body = alignment.with_last_blanks_marked(body, header.text, split.names, full_rows)
    body = _with_times_joined(body.replace(b"\t", b" "), split.cell_pattern)
    return body, header._replace(names=names, units=_units(header, _texts(split.cells)))


def _split(names: Parts, rows: list[str], given: Sequence[str] = ()) -> _Split:
    pattern = _cell_pattern(given or _texts(names), rows[0])
    cut = [_parts(pattern, row) for row in rows]
    return _Split(names, pattern, [cells for cells in cut if len(cells) == len(cut[0])])


def _with_times_joined(body: bytes, cell_pattern: re.Pattern[str]) -> bytes:
    """Each cell as one word, so that `3/17/15 6:00 PM` may become `3/17/15_6:00PM`."""
    if cell_pattern is not _CELL:
        body = re.sub(rf" +(?={_AFTER_CLOCK})".encode(), b"", body)
    if cell_pattern is _CELL_WITH_CLOCK:
        body = re.sub(rf"(?<!\S)({_DATE}) +(?={_CLOCK})".encode(), rb"\1_", body)
    return body


def _fullest(rows: list[str]) -> list[str]:
    """Those with as many cells as the first; or with more, if its last cell may be empty."""
    counts = [len(_CELL.findall(row)) for row in rows]
    usual = max(counts) if rows and rows[0].endswith(" ") else next(iter(counts), 0)
    return [row for row, count in zip(rows, counts, strict=True) if count == usual]


def _cell_pattern(names: Sequence[str], row: str) -> re.Pattern[str]:
    """A time of day, and an AM or UT after it, are cells only if they have their own names."""
    for pattern in (_CELL, _CELL_WITH_AM):
        if _names_fit(names, _texts(_parts(pattern, row))):
            return pattern
    return _CELL_WITH_CLOCK


def _names_fit(names: Sequence[str], cells: list[str]) -> bool:
    if len(names) != len(cells):
        return False
    for (name_before, name), (before, cell) in zip(pairwise(names), pairwise(cells), strict=True):
        is_after_date = re.match(_CLOCK, cell) and re.fullmatch(_DATE, before)
        if is_after_date and not _may_name_clock(name, after=name_before):
            return False
        is_after_clock = re.match(_AFTER_CLOCK, cell) and re.match(_CLOCK, before)
        if is_after_clock and name and not speaks_of_clock_kind(name_and_unit(name)[0]):
            return False
    return True


def _may_name_clock(written: str, *, after: str) -> bool:
    """Whether it may name the time of day that follows the date under the name `after`."""
    name, date_name = name_and_unit(written)[0], name_and_unit(after)[0]
    if speaks_of_local_time(name) and date_name == "date":  # but `Time LT` is one name
        return True
    is_another_time = speaks_of_start(date_name) and speaks_of_end(name)
    return not name or (speaks_of_time(name) and not (is_another_time or _is_temperature(written)))


def _is_temperature(written: str) -> bool:
    """`T` alone may be the time, but `T (K)` is not."""
    return name_and_unit(written)[1].lower() in ("k", "c", "°c", "ev", "kev")


def _as_laid_out(text: str) -> str:
    """A line without its comment mark or IAGA-2002's closing bar, and with all else in place."""
    mark = COMMENT.match(text)
    line = " " * mark.end() + text[mark.end() :] if mark else text
    # A tab always parts two names, so it must give more than one space.
    return line.replace("\t", " \t").expandtabs().rstrip(" |")


def _parts(pattern: re.Pattern[str], line: str) -> Parts:
    return list(pattern.finditer(line))


def _texts(parts: Parts) -> list[str]:
    return [part[0].replace('"', "") for part in parts]


def _with_words_joined(text: str, rows: list[str], by_words: _Split) -> _Split | None:
    """With names of several words, such as `Dst index`, if wider gaps leave no doubt of them."""
    words = [word.lower() for word in _texts(by_words.names)]
    # `Start time  End time` has a word for each date and each clock, but only by chance.
    if len(words) <= len(by_words.cells) and words.count("time") < 2:
        return None
    split = _split(_parts(_NAME_OF_WORDS, _as_laid_out(text)), rows)
    if len(split.names) != len(split.cells) or _has_name_for_joined_clock(split):
        return None
    return split if "\t" in text or not alignment.may_hide_a_cell(split.names, split.rows) else None


def _has_name_for_joined_clock(split: _Split) -> bool:
    """Whether a time of day that was joined to its date seems to have its own name."""
    cells = [*split.cells, None]
    # There may be more names than cells.
    neighbours = zip(pairwise(split.names), pairwise(cells), strict=False)
    return any(
        cell and not (next_cell and _clock_in(next_cell)) and _is_for_clock(name, next_name, cell)
        for (name, next_name), (cell, next_cell) in neighbours
    )


def _has_value_under_clock_name(split: _Split) -> bool:
    """Under `date time`, the cells may fit only when joined, because another has two words.

    That moves no value if those words come straight after the time of day.
    """
    names = [name_and_unit(name)[0] for name in _texts(split.names)]
    for (before, name), cell in zip(pairwise(names), split.cells[1:], strict=False):
        if before == "date" and role_and_part(name) == ("", ""):
            return not _TWO_WORDS.match(cell.string, cell.start())
    return False


def _clock_in(cell: re.Match[str]) -> re.Match[str] | None:
    return re.search(rf"(?<= ){_CLOCK}", cell[0])


def _is_for_clock(name: re.Match[str], next_name: re.Match[str], cell: re.Match[str]) -> bool:
    """Whether `next_name` says so, or stands above the time of day in the `cell` of `name`."""
    if not (clock := _clock_in(cell)):
        return False
    word = next_name[0].split()[0]
    if speaks_of_clock(name_and_unit(word)[0]) and not _is_temperature(next_name[0]):
        return True
    centre = next_name.start() + len(word) / 2
    is_above_clock = cell.start() + clock.start() < centre <= cell.end() + _WIDTH_OF_COMMENT_MARK
    return is_above_clock and not re.search("time|utc", name[0], re.IGNORECASE)


def _refuse_if_doubtful(split: _Split, line: int) -> None:
    names, cells = split.names, split.cells
    has_spare_names = len(names) > len(cells) or _has_value_under_clock_name(split)
    if has_spare_names and _has_name_for_joined_clock(split):
        cause = "it is unclear which names belong to the date and time: name each column"
        raise TextError(cause, line, names="date,time,A,B,...")
    if len(names) != len(cells) or not names:
        return  # the rows are refused for their widths
    if name := alignment.name_out_of_line(names, split.rows):
        raise TextError(
            f"{name} stands above another column than its place in the header gives it, so two "
            "cells may touch, or one may have two words: name each word of a row",
            line,
            names="A,B,...",
        )
    if WORDS_OF_PROSE & set(_texts(names)):
        cause = "this line reads as words, not as a name for each column: name the columns"
        raise TextError(cause, line, names="A,B,...")


def _units(header: Header, cells: list[str]) -> list[str]:
    """A column may have no unit. The others then end where their names do."""
    has_own_clock = any(re.match(_CLOCK, cell) for cell in cells)
    units = _parts(_CELL if has_own_clock else _UNIT_WITH_CLOCK, _as_laid_out(header.units_text))
    if len(units) == len(cells):
        return _texts(units)
    names = _parts(_CELL, _as_laid_out(header.text))
    if not units or len(names) != len(cells):
        return []
    by_end = {unit.end(): unit[0] for unit in units}
    # The first is the time's, such as `dd-mm-yyyy`, which is seldom as long as its name.
    return [units[0][0], *(by_end.get(name.end(), "") for name in names[1:])]
