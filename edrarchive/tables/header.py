"""Find a table's separator, its header and its row of units, among titles and comments."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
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
_YEAR = re.compile(r"\s*(19|20)\d\d\s*")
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


def find_header(head: list[str], *, is_needed: bool) -> Header:
    """`head` has the first lines. If the user gives the names, a header is not needed."""
    separator = _separator(head)
    lines = split_lines(head, separator, may_lack_header=not is_needed)
    found = _header_line(lines)
    if found and separator == "\t" and "" in trimmed(found.cells)[1:]:  # tabs that only align
        separator = " "
        lines = split_lines(head, separator, may_lack_header=not is_needed)
        found = _header_line(lines)
    if not found:
        rows = _full_rows(lines)
        if is_needed or not rows:
            parts = "the parts of a time are year, month, day, doy, hour and minute"
            cause = f"no header names its columns: name them ({parts})"
            raise TextError(cause, names=_example_names(rows))
        return Header(separator, [], rows[0].number - 1)
    if is_needed:
        _refuse_rival_comment(found, lines)
    header = Header(separator, trimmed(found.cells), found.number, head[found.number - 1])
    below = [line for line in lines if line.number > found.number]
    for line in [*below[:1], *[line for line in below if not line.is_comment][:1]]:
        if _is_units(line):
            return header._replace(
                last_line=line.number, units=line.cells, units_text=head[line.number - 1]
            )
    return header


def split_lines(head: list[str], separator: str, *, may_lack_header: bool = False) -> list[Line]:
    """The lines that hold anything. A comment is split too, since it may be the header."""
    lines = []
    for number, text in enumerate(head, 1):
        mark = COMMENT.match(text)
        text = text[mark.end() if mark else 0 :]
        is_in_columns = separator != " " or _WIDE_GAP.search(text.rstrip()) is not None
        text = text.replace("\t", " ").strip() if separator == " " else text
        try:
            [cells] = csv.reader([text], delimiter=separator, skipinitialspace=True)
        except csv.Error:  # a cell is longer than the module allows
            cells = [text]
        if filled := [cell for cell in cells if not RULE.fullmatch(cell)]:
            is_data = any(map(is_time, filled)) or all(map(is_number, filled[:2]))
            if may_lack_header:  # then a row such as `F16 2017 77` must not be taken for one
                is_data |= any(map(_YEAR.fullmatch, filled)) and sum(map(is_number, filled)) > 1
            lines.append(Line(number, cells, bool(mark), is_data and not mark, is_in_columns))
    return lines


def _separator(head: list[str]) -> str:
    """The first that splits a header and most of the data; or else anything."""
    split = {
        separator: [line for line in split_lines(head, separator) if len(line.cells) > 1]
        for separator in SEPARATORS
    }
    for separator in ";|,":
        if _has_only_padded_rows(head, separator):
            return separator
    counts = {
        separator: 0 if all(n.is_data for n in lines) else sum(n.is_data for n in lines)
        for separator, lines in split.items()
    }
    # Spaces split a comment too, and a time from its date, where the rows have another separator.
    is_under_comments = all(line.is_comment or line.is_data for line in split[" "])
    if not any(counts.values()) or (is_under_comments and not any(map(counts.get, "\t;|,"))):
        counts = {each: sum(not n.is_comment for n in lines) for each, lines in split.items()}
        if counts[" "] and _header_line(split[" "]):
            return " "
    return next(each for each, count in counts.items() if 2 * count >= max(counts.values()))


def _has_only_padded_rows(head: list[str], separator: str) -> bool:
    """As in `2015;03;17;  38`, with no header. Split at the space, it would pass for one."""
    rows = [line for line in split_lines(head, separator) if not line.is_comment]
    return any(f"{separator} " in head[row.number - 1] for row in rows) and all(
        row.is_data and row.width > 1 for row in rows
    )


def _full_rows(lines: list[Line]) -> list[Line]:
    """The lines of data, without the short ones, which may be titles that have a date."""
    widths = Counter(line.width for line in lines if line.is_data)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    return [line for line in lines if line.is_data and 2 * line.width > usual]


def _header_line(lines: list[Line]) -> Line | None:
    rows = _full_rows(lines)
    # A list of onsets may have one column, and so one name.
    is_list = all(is_time(" ".join(row.cells)) for row in rows) and bool(rows)
    texts = [
        line
        for line in lines
        if not (line.is_data or _NOAA_TITLE.match(line.cells[0])) and (is_list or line.width > 1)
    ]
    likely = _naming_the_time(texts, rows) or _above_the_data(texts, lines)
    likely = [line for line in likely if not line.is_comment] or likely
    likely = [line for line in likely if not _is_units(line)] or likely
    likely = [line for line in likely if not _is_a_remark(line)] or likely
    if not likely:
        return None
    header = likely[-1] if rows else likely[0]
    below = next((line for line in lines if line.is_data and line.number > header.number), None)
    for line in lines:
        if below and line.is_data and line.number < header.number and _is_like(line, below):
            raise TextError(f"this row lies above the header, line {header.number}", line.number)
    return header


def _is_a_remark(line: Line) -> bool:
    words = {cell.strip().lower() for cell in line.cells}
    has_label = any(word.endswith(":") for word in words)
    return line.is_comment and (has_label or bool(words & _WORDS_OF_A_REMARK))


def _refuse_rival_comment(header: Line, lines: list[Line]) -> None:
    """An earlier comment may name the time too, and as many columns."""
    earlier = [line for line in lines if line.is_comment and line.number < header.number]
    for other in _naming_the_time(earlier, _full_rows(lines)) if header.is_comment else ():
        is_as_good = other.width == header.width and not (_is_a_remark(other) or _is_units(other))
        if is_as_good and trimmed(other.cells) != trimmed(header.cells):
            cause = f"this line or line {header.number} could be the header: name the columns"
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


def _above_the_data(texts: list[Line], lines: list[Line]) -> list[Line]:
    """A comment counts only if it seems to name columns: any remark may have enough words."""
    row = next((n for n in lines if n.is_data and texts and n.number > texts[0].number), None)
    if not row:
        return [line for line in texts if not line.is_comment]
    above = [line for line in texts if line.number < row.number]
    naming = [line for line in above if any(map(_may_be_time, _names_over_digits(line, row)))]
    if not naming and _is_list_of_names(above[-1], row):
        return above[-1:]
    if above[-1].is_comment and above[-1] in naming:
        return [line for line in naming if line.is_comment or line == above[-2]][-2:]
    return [line for line in above if not line.is_comment or line in naming]


def _is_list_of_names(line: Line, row: Line) -> bool:
    """Such as `# obs,kp`, in which no name is a usual one for a time."""
    return (
        line.is_in_columns
        and line.width >= row.width - sum(bool(_CLOCK.match(cell)) for cell in row.cells)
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
    filled = [cell for cell in line.cells if cell.strip()]
    return (
        (is_pattern or first in ("", "-", "utc", "ut") or first.startswith(("(", "[", "yyyy-")))
        and not line.is_data
        and any(map(str.isalpha, "".join(filled)))
        and not any(map(_YEAR.fullmatch, filled))  # or it is a row whose first cell is empty
    )


def _is_like(line: Line, other: Line) -> bool:
    kinds = [
        [(is_time(cell), is_number(cell)) for cell in trimmed(each.cells)] for each in (line, other)
    ]
    return kinds[0] == kinds[1]


def _example_names(rows: list[Line]) -> str:
    """Names for the user to correct: they show the form, and how many it takes."""
    cells = trimmed(rows[0].cells) if rows else ["", ""]
    names = ["year"] if _YEAR.fullmatch(cells[0]) else ["time"]
    count = sum(not _CLOCK.match(cell) for cell in cells)  # a clock goes with its date
    names += "ABCDEFGH"[: max(count - len(names), 0)]
    return ",".join([*names, "..."] if len(names) < count else names)
