"""A text file to a header and columns of cells: its encoding, separator, titles and comments."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from edrarchive.edr.batch import Integers
from edrarchive.edr.file_kinds import as_text
from edrarchive.edr.problems import FaultError
from edrarchive.edr.unpacked import content_of
from edrarchive.tables.cells import CALENDAR_NAMES, START_NAMES, TIME_NAMES, Cells, name_and_unit
from edrarchive.tables.numbers import is_number
from edrarchive.tables.times import is_time

MOST_ROWS = 20_000_000

_ROWS_AT_ONCE = 10_000
_LINES_EXAMINED = 1000
_SEPARATORS = "\t;|, "  # the likelier ones to be meant come first
_COMMENT = re.compile(r"\s*(?:[#%!]+|//)")
_COMMENT_LINES = re.compile(rb"\n[ \t]*(?:[#%!]|//)[^\n]*")
_RULE = re.compile(r"[-=_+:\s]*")
_LOOK_ALIKES = {"\ufeff": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u2019": "'"}
_TIME_HEADERS = {*TIME_NAMES, *START_NAMES, *CALENDAR_NAMES["year"]}


class TextError(Exception):
    """The cause, and its line if it has one."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass
class Grid:
    headers: list[str]
    columns: list[Cells]
    lines: Integers  # of each row
    separator: str


class _Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool
    is_data: bool


def read_grid(content: bytes) -> Grid:
    text = _as_utf8(content)
    head = [line.decode().rstrip("\n") for line in islice(io.BytesIO(text), _LINES_EXAMINED)]
    separator = _separator(head)
    header, lines = _header(_lines(head, separator))
    if separator == "\t" and "" in _trimmed(header.cells)[1:]:  # tabs that only align the columns
        separator = " "
        header, lines = _header(_lines(head, separator))
    body = b"\n" + text.split(b"\n", header.number)[-1]
    body = _COMMENT_LINES.sub(b"\n", body)[1:]
    if separator == " ":
        body = body.replace(b"\t", b" ")
        if lines and len(lines[0].cells) > len(header.cells):  # a time with a space in it
            body = re.sub(rb"(?<=\d) +(?=\d\d?:\d\d)", b"_", body)
            body = re.sub(rb"(?<=:\d\d) +(?=[AP]M\b|UTC?\b)", b"", body)
    grid = Grid(_trimmed(header.cells), [], np.zeros(0, np.int64), separator)
    _fill(grid, body, header.number)
    return grid


def _as_utf8(content: bytes) -> bytes:
    """With LF after every line."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TextError("it is a workbook or a zip archive, not text: save the table as CSV")
    try:
        text = b"".join(as_text(content_of(lambda: iter([content])))[1])
    except FaultError as fault:
        raise TextError(str(fault)) from None
    if b"\0" in text:
        raise TextError("it is binary data, not text: save the table as CSV")
    if not text.isascii():
        try:
            decoded = text.decode()
        except UnicodeDecodeError:
            decoded = text.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace")
        for odd, plain in _LOOK_ALIKES.items():
            decoded = decoded.replace(odd, plain)
        text = decoded.encode()
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.rstrip(b"\x1a") + b"\n"


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((n for n, cell in enumerate(cells, 1) if cell.strip()), default=0)]


def _lines(head: list[str], separator: str) -> list[_Line]:
    """The lines that hold anything. A comment is split too, since it may be the header."""
    lines = []
    for number, text in enumerate(head, 1):
        mark = _COMMENT.match(text)
        text = text[mark.end() if mark else 0 :][: csv.field_size_limit()]
        text = text.replace("\t", " ").strip() if separator == " " else text
        [cells] = csv.reader([text], delimiter=separator, skipinitialspace=True)
        if filled := [cell for cell in cells if not _RULE.fullmatch(cell)]:
            is_data = any(map(is_time, filled)) or all(map(is_number, filled[:2]))
            lines.append(_Line(number, cells, bool(mark), is_data and not mark))
    return lines


def _separator(head: list[str]) -> str:
    """The first that splits most of the data. With no data, the first that splits anything."""
    split = {each: [n for n in _lines(head, each) if len(n.cells) > 1] for each in _SEPARATORS}
    counts = {each: sum(line.is_data for line in lines) for each, lines in split.items()}
    if not any(counts.values()):
        counts = {each: sum(not n.is_comment for n in lines) for each, lines in split.items()}
    return next(each for each, count in counts.items() if 2 * count >= max(counts.values()))


def _header(lines: list[_Line]) -> tuple[_Line, list[_Line]]:
    """The header, and the lines of data after it."""
    if not lines:
        raise TextError("it is empty")
    widths = Counter(len(_trimmed(line.cells)) for line in lines if line.is_data)
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    above: list[_Line] = []
    named: list[_Line] = []
    for line in lines:
        if not line.is_data:
            above += [line] * (len(_trimmed(line.cells)) > 1)
        elif 2 * len(_trimmed(line.cells)) > width:
            named = [each for each in above if _names_time_of(each, line)]
            if named:
                break
    else:
        first = next((n for n in lines if n.is_data and above and n.number > above[0].number), None)
        above = [line for line in above if not first or line.number < first.number]
    likely = named or above
    likely = [line for line in likely if not line.is_comment] or likely
    likely = [line for line in likely if not _is_units(line.cells)] or likely
    if not likely:
        raise TextError("no header names two or more columns: add one, such as time,kp")
    header = likely[-1] if widths else likely[0]
    data = [line for line in lines if line.is_data and line.number > header.number]
    for line in lines if data else ():
        if line.is_data and line.number < header.number and _is_like(line, data[0]):
            raise TextError(f"this row lies above the header, line {header.number}", line.number)
    return header, data


def _names_time_of(header: _Line, row: _Line) -> bool:
    pairs = zip(header.cells, row.cells, strict=False)
    return any(name_and_unit(name)[0] in _TIME_HEADERS and _has_digit(cell) for name, cell in pairs)


def _is_units(cells: list[str]) -> bool:
    first = cells[0].strip().lower()
    is_so = first in ("", "-", "utc", "ut") or first.startswith(("(", "[", "yyyy-"))
    return is_so and not any(map(is_time, cells))


def _is_like(line: _Line, other: _Line) -> bool:
    kinds = [
        [(is_time(cell), is_number(cell)) for cell in _trimmed(each.cells)]
        for each in (line, other)
    ]
    return kinds[0] == kinds[1]


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _fill(grid: Grid, body: bytes, header_line: int) -> None:
    grid.columns = [Cells() for _ in grid.headers]
    lines, count = [grid.lines], 0
    for rows, numbers in _blocks(body, grid.separator, header_line):
        columns = _columns_if_tidy(rows, grid.headers) if count else None
        if columns is None:
            kept = list(_tidied(rows, numbers, grid.headers, is_start=not count))
            numbers = np.array([number for number, _ in kept], np.int64)
            columns = list(zip(*(cells for _, cells in kept), strict=True))
        for cells, column in zip(grid.columns, columns, strict=False):
            cells.add(column)
        lines.append(numbers)
        if (count := count + len(numbers)) > MOST_ROWS:
            raise TextError(f"it is past the limit of {MOST_ROWS:,} rows")
    grid.lines = np.concatenate(lines)


def _blocks(body: bytes, separator: str, before: int) -> Iterator[tuple[list[list[str]], Integers]]:
    """Some rows at a time, with the line on which each starts."""
    file = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="\n")
    reader = csv.reader(file, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        first, rows = before + reader.line_num + 1, []
        failure = None
        try:
            for row in islice(reader, _ROWS_AT_ONCE):
                rows.append(row)
        except csv.Error as error:
            failure = error
        starts = np.arange(first, first + len(rows) + 1)
        if starts[-1] != before + reader.line_num + 1:  # a quoted cell has several lines
            heights = ("".join(row).count("\n") + 1 for row in rows)
            starts = np.array(list(accumulate(heights, initial=first)))
        if failure:
            raise TextError(f"a quotation mark is out of place ({failure})", int(starts[-1]))
        if not rows:
            return
        yield rows, starts[:-1]


def _columns_if_tidy(rows: list[list[str]], headers: list[str]) -> list[tuple[str, ...]] | None:
    """The quick way, for rows that are all whole and all start with a digit."""
    if set(map(len, rows)) != {len(headers)}:
        return None
    columns = list(zip(*rows, strict=True))
    return columns if min(columns[0])[:1].isdigit() and max(columns[0])[:1].isdigit() else None


def _tidied(
    rows: list[list[str]], lines: Integers, headers: list[str], *, is_start: bool
) -> Iterator[tuple[int, list[str]]]:
    """Leave out empty rows, rules, comments, repeats of the header, and a row of units."""
    width = len(headers)
    for line, cells in zip(lines.tolist(), rows, strict=True):
        if _RULE.fullmatch("".join(cells)) or _COMMENT.match(cells[0]) or cells[:width] == headers:
            continue
        if is_start and _is_units(cells) and not all(map(is_number, filter(None, cells))):
            continue
        is_start = False
        if len(cells) < width or "".join(cells[width:]).strip():
            found = f"{len(_trimmed(cells))} cell{'s' * (len(_trimmed(cells)) > 1)}"
            raise TextError(f"this row has {found}, but the header names {width} columns", line)
        yield line, cells[:width]
