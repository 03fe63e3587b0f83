"""Cut the text below a table's header into columns of cells.

NumPy cuts a block of tidy lines all at once. Any other block goes through the `csv` module.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import accumulate, islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edrarchive.common.arrays import Integers
from edrarchive.common.wording import counted
from edrarchive.tables.cells import LONGEST_CELL, Cells, TextError, as_cells

COMMENT = re.compile(r"\s*(?:[#%!]+|//)")
COMMENT_LINE = re.compile(rb"(?m)^[ \t]*(?:[#%!]|//).*")
RULE = re.compile(r"[-=_+:`\s]*")
OTHER_HEADER = "this header has the columns in another order, or others: keep the files apart"

_BYTES_AT_ONCE, _ROWS_AT_ONCE = 1 << 19, 10_000
_LINE_END, _QUOTE, _ZERO = b'\n"0'
_WITHIN_CELL = np.tri(LONGEST_CELL + 1, k=-1, dtype=np.uint8)  # 1 for each byte, by a cell's length

_Part = tuple[list[Cells], Integers]  # the cells of each column, and the line of each row


class WidthError(TextError):
    """A row that has `count` cells, where the header has another number of names."""

    def __init__(self, count: int, width: int, line: int) -> None:
        cells, columns = counted(count, "cell"), counted(width, "column")
        super().__init__(f"this row has {cells}, but the header names {columns}", line)


def columns_of(text: bytes, line: int, separator: str, headers: list[str]) -> _Part:
    """The text starts on this line, and must end in LF."""
    no_rows = [as_cells([])] * len(headers), np.zeros(0, np.int64)
    blocks, lines = zip(no_rows, *_blocks(text, line, separator, headers), strict=True)
    return list(map(np.concatenate, zip(*blocks, strict=True))), np.concatenate(lines)


def _blocks(text: bytes, line: int, separator: str, headers: list[str]) -> Iterator[_Part]:
    # Each column of each block costs some calls, so wide rows come in larger blocks.
    start, size = 0, _BYTES_AT_ONCE * (1 + len(headers) // 1000)
    while start < len(text):
        end = text.find(b"\n", start + size) + 1 or len(text)
        columns = _cut(text[start:end], separator, len(headers))
        if columns:
            yield columns, np.arange(line, line := line + len(columns[0]))
        else:
            if _QUOTE in text[start:end]:  # a quoted cell may go on past the block
                end = len(text)
            yield from _parsed(text[start:end], line, separator, headers)
            line += text.count(b"\n", start, end)
        start = end


def _cut(lines: bytes, separator: str, width: int) -> list[Cells] | None:
    """None unless each line has all its cells, and those of some column all start with a digit."""
    padded = np.frombuffer(lines + bytes(LONGEST_CELL + 1), np.uint8)
    text = padded[: len(lines)]
    is_line_end = text == _LINE_END
    is_gap = is_line_end | (text == ord(separator))
    if separator == " ":
        starts, ends = np.flatnonzero(np.diff(is_gap, prepend=True)).reshape(-1, 2).T
    else:
        ends = np.flatnonzero(is_gap)
        starts = np.append(0, ends[:-1] + 1)
    line_ends = np.flatnonzero(is_line_end)
    if len(ends) != width * len(line_ends) or (ends[width - 1 :: width] > line_ends).any():
        return None
    if (starts[width::width] <= line_ends[:-1]).any():
        return None
    if (ends - starts).max() > LONGEST_CELL:  # its padding must come off before it is cut short
        return None
    if _QUOTE in lines:
        is_quoted = (text[starts] == _QUOTE) & (text[ends - 1] == _QUOTE) & (ends - starts > 1)
        if 2 * is_quoted.sum() != lines.count(b'"'):
            return None
        quote_width = is_quoted.astype(starts.dtype)
        starts, ends = starts + quote_width, ends - quote_width
    # From here on, each has a row for each column.
    starts, lengths = (each.reshape(-1, width).T.copy() for each in (starts, ends - starts))
    may_have_comment = {*text[starts[0]].tobytes()} & {*b"#%!/ "}
    if may_have_comment or not (text[starts] - np.uint8(_ZERO) <= 9).all(axis=1).any():
        return None
    windows, has_spaces = sliding_window_view(padded, LONGEST_CELL), b" " in lines or b"\t" in lines
    columns = []
    for own_starts, own_lengths in zip(starts, lengths, strict=True):
        longest = max(own_lengths.max(), 1)
        matrix = windows[own_starts, :longest]
        if own_lengths.min() < longest:
            matrix *= _WITHIN_CELL[own_lengths, :longest]
        cells = matrix.view(f"S{longest}").ravel()
        columns.append(np.strings.strip(cells) if has_spaces else cells)
    return columns


def _parsed(lines: bytes, line: int, separator: str, headers: list[str]) -> Iterator[_Part]:
    """Leaves out empty rows, rules, comments, and repeats of the header."""
    width = len(headers)
    for rows, numbers in _csv_rows(lines, line, separator):
        kept = []
        for index, cells in enumerate(rows):
            if RULE.fullmatch("".join(cells)) or COMMENT.match(cells[0]):
                continue
            if cells[:width] == headers:
                continue
            if cells[0] and cells[0] == headers[0] and not any(n[:1].isdigit() for n in cells):
                raise TextError(OTHER_HEADER, numbers[index])
            if len(cells) < width or "".join(cells[width:]).strip():
                raise WidthError(len(trimmed(cells)), width, numbers[index])
            if _holds_a_row(cells, separator):
                raise TextError("a quotation mark here encloses the next row", numbers[index])
            kept.append(index)
        if kept:
            columns = [as_cells(rows[index][column] for index in kept) for column in range(width)]
            yield columns, np.array(numbers)[kept]


def _holds_a_row(cells: list[str], separator: str) -> bool:
    """Two ditto marks make one cell of all that lies between them."""
    later_lines = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
    return any(n[:1].isdigit() and n.count(separator) >= len(cells) - 1 for n in later_lines)


def _csv_rows(
    lines: bytes, line: int, separator: str
) -> Iterator[tuple[list[list[str]], list[int]]]:
    """Some rows at a time, with the line on which each starts."""
    # A comment may hold a lone quotation mark.
    lines = COMMENT_LINE.sub(b"", lines)
    if separator == " ":  # or spaces after the last cell would count as another
        lines = re.sub(rb"(?<! ) +\n", b"\n", lines)
    file = io.TextIOWrapper(io.BytesIO(lines), "utf-8", newline="\n")
    reader = csv.reader(file, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        first, rows, failure = line + reader.line_num, [], None
        try:
            for row in islice(reader, _ROWS_AT_ONCE):
                rows.append(row)
        except csv.Error as error:
            failure = error
        starts = list(accumulate(("".join(row).count("\n") + 1 for row in rows), initial=first))
        if failure and "field limit" in str(failure):
            cause = "a cell is past the limit of 128 KiB, or a quotation mark is out of place"
            raise TextError(cause, starts[-1])
        if failure:
            raise TextError(f"a quotation mark is out of place ({failure})", starts[-1])
        if not rows:
            return
        yield rows, starts[:-1]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty ones at the end."""
    count = next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)
    return cells[:count]
