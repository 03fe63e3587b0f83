"""Find a table's separator, its header and its row of units, among titles and comments."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter
from statistics import mode
from typing import NamedTuple

from edrarchive.tables.cells import TextError, name_and_unit
from edrarchive.tables.numbers import is_number
from edrarchive.tables.rows import COMMENT, RULE, trimmed
from edrarchive.tables.time_names import role_and_part, speaks_of_time
from edrarchive.tables.times import date_order_in, is_time

SEPARATORS = "\t;|, "  # the likelier ones to be meant come first

WORDS_OF_PROSE = {"and", "for", "of", "the", "with"}

# A comment beside the header may start with `time` too, as in `# Time is UTC`.
_WORDS_OF_A_REMARK = WORDS_OF_PROSE | {
    *("are", "as", "at", "given", "in", "is", "on"),
    *("format", "hourly", "resolution", "series", "step", "unit", "units", "zone"),
}
YEAR = re.compile(r"\s*(19|20)\d\d\s*")
_CLOCK = re.compile(r"\d\d?:")
_NOAA_TITLE = re.compile(r":\w+:")  # as in `:Issued: 2100 UT`
_WIDE_GAP = re.compile(r"[^.:,\s]  |^ {5}|\t")
_PLAIN_NAME = re.compile(r"\s*[^\W\d]\w*\s*([(\[].*[)\]]\s*)?")  # perhaps with a unit
_MOST_WORDS_IN_A_NAME = 3


class Header(NamedTuple):
    separator: str
    names: list[str]  # if spaces separate them, `spaced.py` may yet find them in `text`
    last_line: int  # the rows come after it
    text: str = ""  # the line of names, if there is one
    units: Sequence[str] = ()
    units_text: str = ""  # the line of units, if there is one


class Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool
    is_data: bool
    is_in_columns: bool  # more than single spaces set its cells apart, unlike a sentence's words

    @property
    def width(self) -> int:
        return len(trimmed(self.cells))

    @property
    def least_names(self) -> int:
        """A time of day may go under the name of its date."""
        return sum(not _CLOCK.match(cell) for cell in trimmed(self.cells))


def find_header(head: list[str], names: Sequence[str]) -> Header:
    """`head` has the first lines. If the user gives `names`, a header is not needed."""
    separator = _separator(head)
    lines = split_lines(head, separator)
    found = _header_line(lines)
    if not found:
        rows = _full_rows(lines)
        if not (names and rows):
            parts = "the parts of a time are year, month, day, doy, hour and minute"
            cause = f"no header names its columns: name them ({parts})"
            raise TextError(cause, names=_example_names(rows))
        first = next(n for n in lines if n.is_data and _kinds(n)[0] == _kinds(rows[0])[0])
        return Header(separator, [], first.number - 1)
    _refuse_row_above(found, lines)
    if not names:
        _refuse_rival(found, lines)
    header = Header(separator, trimmed(found.cells), found.number, head[found.number - 1])
    below = [line for line in lines if line.number > found.number]
    for line in [*below[:1], *[line for line in below if not line.is_comment][:1]]:
        if _is_units(line):
            return header._replace(
                last_line=line.number, units=line.cells, units_text=head[line.number - 1]
            )
    return header


def split_lines(head: list[str], separator: str) -> list[Line]:
    """The lines that hold anything. A comment is split too, since it may be the header."""
    lines = []
    for number, text in filter(itemgetter(1), enumerate(head, 1)):
        mark = COMMENT.match(text)
        text = text[mark.end() if mark else 0 :]
        is_in_columns = separator != " " or _WIDE_GAP.search(text.rstrip()) is not None
        text = text.replace("\t", " ").strip() if separator == " " else text
        try:
            [cells] = csv.reader([text], delimiter=separator, skipinitialspace=True)
        except csv.Error:  # a cell is longer than the module allows
            cells = [text]
        if filled := [cell.strip() for cell in cells if not RULE.fullmatch(cell)]:
            lines.append(
                Line(number, cells, bool(mark), not mark and is_data(filled), is_in_columns)
            )
    return lines


def is_data(cells: list[str]) -> bool:
    """It has a time, or starts with numbers; or half are numbers, and no cell names a time."""
    if any(map(is_time, cells)) or all(map(is_number, cells[:2])):
        return True
    has_numbers = 2 * sum(is_number(n) or bool(_CLOCK.match(n)) for n in cells) >= len(cells)
    return has_numbers and not _time_names(cells)


def _time_names(cells: list[str]) -> list[str]:
    return [cell for cell in cells if speaks_of_time(name_and_unit(cell)[0])]


def _separator(head: list[str]) -> str:
    """Of those that split most rows, the first that shows a header above them; or the first."""
    split = {
        separator: [line for line in split_lines(head, separator) if len(line.cells) > 1]
        for separator in SEPARATORS
    }
    every = [line for lines in split.values() for line in lines if not line.is_comment]
    rows = {line.number for line in [line for line in every if line.is_data] or every}
    counts = {each: sum(n.number in rows for n in lines) for each, lines in split.items()}
    usual = [each for each in SEPARATORS if 2 * counts[each] >= max(counts.values())]

    def shows_header(separator: str) -> bool:
        header = _header_line(split[separator]) if _full_rows(split[separator]) else None
        return bool(header and header.number not in rows and not is_a_remark(header))

    best = next(filter(shows_header, usual), usual[0])
    return " " if best == "\t" and _has_aligning_tabs(split[best]) else best


def _has_aligning_tabs(lines: list[Line]) -> bool:
    """Then a tab is no more than some spaces."""
    header, rows = _header_line(lines), _full_rows(lines)[:1]
    if not header:
        return False
    is_indented = any(not row.cells[0] and row.width > len(header.cells) for row in rows)
    return is_indented or "" in trimmed(header.cells)[1:]


def _full_rows(lines: list[Line]) -> list[Line]:
    """The lines of data, without the short ones, which may be titles that have a date."""
    widths = Counter(line.width for line in lines if line.is_data)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    return [line for line in lines if line.is_data and 2 * line.width > usual]


def _header_line(lines: list[Line]) -> Line | None:
    """Of the likely lines the last, but rather no comment, no units and no remark."""
    rows = _full_rows(lines)
    # A list of onsets may have one column, and so one name.
    is_list = all(is_time(" ".join(row.cells)) for row in rows) and bool(rows)
    texts = [
        line
        for line in lines
        if not (line.is_data or _NOAA_TITLE.match(line.cells[0])) and (is_list or line.width > 1)
    ]
    rows = [row for row in rows if texts and row.number > texts[0].number]
    if not rows:
        return next((line for line in texts if not line.is_comment), None)
    return max(
        _naming_the_time(texts, rows) or _just_above(texts, rows),
        key=lambda n: (not n.is_comment, not _is_units(n), not is_a_remark(n), n.number),
        default=None,
    )


def is_a_remark(line: Line) -> bool:
    words = {cell.strip().lower() for cell in line.cells}
    has_label = any(word.endswith(":") for word in words)
    return line.is_comment and (has_label or bool(words & _WORDS_OF_A_REMARK))


def _refuse_row_above(header: Line, lines: list[Line]) -> None:
    rows = [line for line in lines if line.is_data]
    below = next((_kinds(row) for row in rows if row.number > header.number), None)
    for row in rows:
        if row.number < header.number and _kinds(row) == below:
            raise TextError(f"this row lies above the header, line {header.number}", row.number)


def _refuse_rival(header: Line, lines: list[Line]) -> None:
    """An earlier line may be as good: the header may be a remark, or a row with a garbled time."""
    earlier = [line for line in lines if line.number < header.number and not line.is_data]
    if any(map(is_number, header.cells)) and len(_time_names(header.cells)) <= 1:
        rivals = [n for n in earlier[-1:] if _time_names(n.cells)]
    else:
        comments = [n for n in earlier if n.is_comment and header.is_comment]
        rivals = [
            n for n in _naming_the_time(comments, _full_rows(lines)) if n.width == header.width
        ]
    for other in rivals:
        is_as_good = not (is_a_remark(other) or _is_units(other))
        if is_as_good and trimmed(other.cells) != trimmed(header.cells):
            cause = f"this line or line {header.number} could be the header"
            cause += ": if that one is a row, mend its time, or else name the columns"
            nearest_names = ",".join(map(str.strip, trimmed(header.cells)))
            raise TextError(cause, other.number, names=nearest_names)


def _naming_the_time(texts: list[Line], rows: list[Line]) -> list[Line]:
    """The lines with a usual name of a time above a cell with digits, in the first such row."""
    for row in rows:
        naming = [
            line
            for line in texts
            if line.number < row.number and any(map(role_and_part, _names_over_digits(line, row)))
        ]
        if naming:
            return naming
    return []


def _just_above(texts: list[Line], rows: list[Line]) -> list[Line]:
    """The last that is no comment, or a comment after it that seems to name columns."""
    # A title such as `Latitude,69.6` counts as data too, but starts unlike the rows.
    starts = [_kinds(row)[0] for row in rows]
    row = rows[starts.index(mode(reversed(starts)))]
    above = [line for line in texts if line.number < row.number]
    above = [line for line in above if not _is_units(line)] or above
    plain = [line for line in above if not line.is_comment][-1:]
    last = above[above.index(plain[0]) :] if plain else above
    naming = [line for line in last if any(map(_may_be_time, _names_over_digits(line, row)))]
    return naming or (last[-1:] if _is_list_of_names(last[-1], row) else plain)


def _is_list_of_names(line: Line, row: Line) -> bool:
    """Such as `# obs,kp`, in which no name is a usual one for a time."""
    return (
        line.is_in_columns
        and line.width >= row.least_names
        and _PLAIN_NAME.fullmatch(line.cells[0]) is not None
        and not any(map(is_number, trimmed(line.cells)))
        and all(len(name_and_unit(n)[0].split("_")) <= _MOST_WORDS_IN_A_NAME for n in line.cells)
    )


def _names_over_digits(header: Line, row: Line) -> list[str]:
    pairs = zip(header.cells, row.cells, strict=False)
    return [name_and_unit(name)[0] for name, cell in pairs if any(map(str.isdigit, cell))]


def _may_be_time(name: str) -> bool:
    return speaks_of_time(name) and name.count("_") < _MOST_WORDS_IN_A_NAME


def _is_units(line: Line) -> bool:
    first = line.cells[0].strip().lower()
    is_pattern = first.startswith(("yy", "dd", "mm")) and date_order_in(first) is not None
    if line.is_comment and not is_pattern:
        return first in ("utc", "ut") or first.startswith(("(", "["))
    return (
        (is_pattern or first in ("", "-", "utc", "ut") or first.startswith(("(", "[", "yyyy-")))
        and not line.is_data
        and any(map(str.isalpha, "".join(line.cells)))
        # Or it is a row whose first cell is odd. But a number has the unit 1.
        and not any(is_number(cell) and cell.strip() != "1" for cell in line.cells)
    )


def _kinds(line: Line) -> list[tuple[bool, bool]]:
    return [(is_time(cell), is_number(cell)) for cell in trimmed(line.cells)]


def _example_names(rows: list[Line]) -> str:
    """Names for the user to correct: they show the form, and how many it takes."""
    names = ["year"] if rows and YEAR.fullmatch(rows[0].cells[0]) else ["time"]
    count = rows[0].least_names if rows else 2
    names += "ABCDEFGH"[: max(count - len(names), 0)]
    return ",".join([*names, "..."] if len(names) < count else names)
