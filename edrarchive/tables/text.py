"""A text file to a header and columns of cells: its encoding, separator, titles and comments."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Integers
from edrarchive.tables.cells import Cells, TextError, name_and_unit
from edrarchive.tables.limits import check_columns
from edrarchive.tables.numbers import is_number
from edrarchive.tables.rows import COMMENT, RULE, blocks_of, is_units, trimmed
from edrarchive.tables.time_names import role_and_part
from edrarchive.tables.times import is_time

_SEPARATORS = "\t;|, "  # the likelier ones to be meant come first
_HEAD_LINES, _HEAD_ROWS = 1000, 50
_CLOCK = r"\d\d?:\d\d"


@dataclass
class Grid:
    headers: list[str]
    columns: list[Cells]
    lines: Integers  # of each row
    separator: str
    commented_row: int | None  # the line of a comment that may be meant as a row


class _Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool
    is_data: bool


def read_grid(text: bytes) -> Grid:
    head = _head(text)
    separator = _separator(head)
    header, lines = _header(_lines(head, separator))
    if separator == "\t" and "" in trimmed(header.cells)[1:]:  # tabs that only align the columns
        separator = " "
        header, lines = _header(_lines(head, separator))
    below = [each for each in _lines(head, separator) if each.number > header.number]
    units = next((each for each in below if not each.is_comment), None)
    has_units = (
        units
        and not units.is_data
        and is_units(units.cells)
        and any(map(str.isalpha, "".join(units.cells)))
    )
    last_line = units.number if units and has_units else header.number
    text, headers = (
        text[sum(map(len, islice(io.BytesIO(text), last_line))) :],
        trimmed(header.cells),
    )
    if separator == " ":
        text, headers = _spaced(text, head[header.number - 1], lines[0].cells if lines else headers)
    columns, numbers = [Cells() for _ in headers], [np.zeros(0, np.int64)]
    for blocks, block_lines in blocks_of(text, last_line + 1, separator, headers):
        for cells, block in zip(columns, blocks, strict=True):
            cells.blocks.append(block)
        numbers.append(block_lines)
    commented = _commented_row(text, last_line + 1, separator, headers)
    return Grid(headers, columns, np.concatenate(numbers), separator, commented)


def _spaced(body: bytes, header: str, row: list[str]) -> tuple[bytes, list[str]]:
    """Between spaces, a name or a time may have spaces of its own. Gives the body and the names."""
    header = COMMENT.sub("", header, 1) if COMMENT.match(header) else header
    header = re.sub(r"\s+(?=[(\[])", "", header.replace('"', "").rstrip(" |"))
    names = re.findall(r"(?:[(\[][^)\]]*[)\]]|\S)+", header)
    clocks = [place for place, cell in enumerate(row) if re.match(_CLOCK, cell)]
    body = body.replace(b"\t", b" ")
    if len(names) == len(row) and all(_is_name_of_time(names[place]) for place in clocks):
        return body, names
    width = len(row) - len(clocks) - sum(cell in ("AM", "PM", "UT", "UTC") for cell in row)
    body = re.sub(rf" +(?={_CLOCK})".encode(), b"_", body)
    body = re.sub(rb" +(?=[AP]M\b|UTC?\b)", b"", body)
    return body, names if len(names) <= width else re.split(r"\s\s+|\t", header.strip())


def _commented_row(body: bytes, line: int, separator: str, headers: list[str]) -> int | None:
    """The line of the first comment that looks like a row: its first cell may be such as `#1`."""
    found = None
    for match in re.finditer(rb"(?m)^#[^\n]*", body) if b"#" in body else ():
        for comment in _lines([match[0].decode()], separator):
            cells = trimmed(comment.cells)
            is_header = cells != headers and sorted(cells) == sorted(headers)
            is_row = (
                len(cells) == len(headers) and not is_time(cells[0]) and any(map(is_time, cells))
            )
            if is_header or (is_row and not found):
                found = line + body.count(b"\n", 0, match.start())
            if is_header:
                raise TextError("this header has the columns in another order", found)
    return found


def _head(text: bytes) -> list[str]:
    """Enough lines to show the header and the first rows."""
    head, rows = [], 0
    for number, line in enumerate(islice(io.BytesIO(text), _HEAD_LINES), 1):
        head.append(line.decode().rstrip("\n"))
        if not COMMENT.match(head[-1]):
            check_columns(
                max(len(line.split()), *(head[-1].count(each) + 1 for each in "\t;|,")), number
            )
        rows += line.lstrip(b' "')[:1].isdigit()
        if rows == _HEAD_ROWS:
            break
    return head


def _lines(head: list[str], separator: str) -> list[_Line]:
    """The lines that hold anything. A comment is split too, since it may be the header."""
    lines = []
    for number, text in enumerate(head, 1):
        mark = COMMENT.match(text)
        text = text[mark.end() if mark else 0 :][: csv.field_size_limit()]
        text = text.replace("\t", " ").strip() if separator == " " else text
        [cells] = csv.reader([text], delimiter=separator, skipinitialspace=True)
        if filled := [cell for cell in cells if not RULE.fullmatch(cell)]:
            is_data = any(map(is_time, filled)) or all(map(is_number, filled[:2]))
            lines.append(_Line(number, cells, bool(mark), is_data and not mark))
    return lines


def _has_header(lines: list[_Line]) -> bool:
    return any(not line.is_data for line in lines)


def _separator(head: list[str]) -> str:
    """The first that splits a header and most of the data; or else anything."""
    split = {each: [n for n in _lines(head, each) if len(n.cells) > 1] for each in _SEPARATORS}
    counts = {
        each: sum(line.is_data for line in lines) if _has_header(lines) else 0
        for each, lines in split.items()
    }
    if not any(counts.values()):
        counts = {each: sum(not n.is_comment for n in lines) for each, lines in split.items()}
    return next(each for each, count in counts.items() if 2 * count >= max(counts.values()))


def _header(lines: list[_Line]) -> tuple[_Line, list[_Line]]:
    """The header, and the lines of data after it."""
    if not lines:
        raise TextError("it is empty")
    widths = Counter(len(trimmed(line.cells)) for line in lines if line.is_data)
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    above: list[_Line] = []
    named: list[_Line] = []
    for line in lines:
        if not line.is_data:
            if len(trimmed(line.cells)) > 1:
                above.append(line)
        elif 2 * len(trimmed(line.cells)) > width:
            named = [each for each in above if _names_time_of(each, line)]
            if named:
                break
    else:
        first = next((n for n in lines if n.is_data and above and n.number > above[0].number), None)
        above = [line for line in above if not first or line.number < first.number]
    likely = named or above
    likely = [line for line in likely if not line.is_comment] or likely
    likely = [line for line in likely if not is_units(line.cells)] or likely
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
    return any(_is_name_of_time(name) and _has_digit(cell) for name, cell in pairs)


def _is_name_of_time(header: str) -> bool:
    return role_and_part(name_and_unit(header)[0]) is not None


def _is_like(line: _Line, other: _Line) -> bool:
    kinds = [
        [(is_time(cell), is_number(cell)) for cell in trimmed(each.cells)] for each in (line, other)
    ]
    return kinds[0] == kinds[1]


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))
