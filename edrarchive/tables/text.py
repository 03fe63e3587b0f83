"""A table's text to its header and its columns of cells."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from edrarchive.common.arrays import Integers
from edrarchive.tables import spaced
from edrarchive.tables.cells import Cells, TextError
from edrarchive.tables.header import Header, find_header, split_lines
from edrarchive.tables.limits import check_columns
from edrarchive.tables.providers import declaration_of
from edrarchive.tables.providers.declaration import Declaration
from edrarchive.tables.rows import COMMENT, WidthError, blocks_of, trimmed
from edrarchive.tables.times import is_time

_HEAD_LINES, _HEAD_ROWS = 1000, 50


@dataclass
class Grid:
    header: Header
    declared: Declaration
    columns: list[Cells]
    lines: Integers  # of each row
    commented_row: int | None  # the line of a comment that may be meant as a row


def read_grid(text: bytes, names: Sequence[str]) -> Grid:
    """`names` take the place of the header's, if the user gives any."""
    if text.isspace():
        raise TextError("it is empty")
    head = _head(text)
    declared = declaration_of(head, text)
    header = declared.header or find_header(head, is_needed=not names)
    below_header = sum(map(len, islice(io.BytesIO(text), header.last_line)))
    body = _without_repeats(text[below_header:], head, header)
    commented = _commented_row(body, header)
    first_rows = _first_rows(head, header)
    if header.separator == " ":
        known = names or (header.names if declared.header else ())
        body, header = spaced.in_columns(body, header, [head[n - 1] for n in first_rows], known)
    elif names:
        header = header._replace(names=list(names))
    check_columns(len(header.names))
    try:
        columns, lines = _columns(body, header)
    except WidthError as error:
        if error.line not in first_rows[:1]:
            cause = (
                f"{error}. If a cell is blank, touches the next or has two words, mend the row. "
                "If it is no row, put # before it"
            )
            raise TextError(cause, error.line) from None
        cause = (
            f"{error}. If the header is wrong, or two cells touch, give each cell a name, "
            "or an empty one to leave it out"
        )
        raise TextError(cause, error.line, names="A,B,...") from None
    return Grid(header, declared, columns, lines, commented)


def _head(text: bytes) -> list[str]:
    """Enough lines to show the header and the first rows."""
    head, rows = [], 0
    for number, line in enumerate(islice(io.BytesIO(text), _HEAD_LINES), 1):
        head.append(line.decode().rstrip("\n"))
        if not COMMENT.match(head[-1]):
            check_columns(max(len(line.split()), *(line.count(n) + 1 for n in b"\t;|,")), number)
        rows += line.lstrip(b' "')[:1].isdigit()
        if rows == _HEAD_ROWS:
            break
    return head


def _first_rows(head: list[str], header: Header) -> list[int]:
    """The numbers of their lines."""
    lines = split_lines(head, header.separator, may_lack_header=True)
    below = [line for line in lines if line.number > header.last_line and not line.is_comment]
    return [line.number for line in [line for line in below if line.is_data] or below]


def _without_repeats(body: bytes, head: list[str], header: Header) -> bytes:
    """Files that were put end to end each have the header. Lines keep their numbers."""
    for line in head[head.index(header.text) : header.last_line] if header.text else ():
        body = body.replace(f"\n{line}\n".encode(), b"\n\n")
    return body


def _columns(body: bytes, header: Header) -> tuple[list[Cells], Integers]:
    columns, lines = [Cells() for _ in header.names], [np.zeros(0, np.int64)]
    for blocks, numbers in blocks_of(body, header.last_line + 1, header.separator, header.names):
        for cells, block in zip(columns, blocks, strict=True):
            cells.blocks.append(block)
        lines.append(numbers)
    return columns, np.concatenate(lines)


def _commented_row(body: bytes, header: Header) -> int | None:
    """The line of the first comment that looks like a row: its first cell may be such as `#1`."""
    found = None
    for match in re.finditer(rb"(?m)^#[^\n]*", body) if b"#" in body else ():
        for comment in split_lines([match[0].decode()], header.separator):
            cells = trimmed(comment.cells)
            if len(cells) != len(header.names):
                continue
            is_row = not found and not is_time(cells[0]) and any(map(is_time, cells))
            is_header = _is_another_header(cells, header)
            if is_row or is_header:
                found = header.last_line + 1 + body.count(b"\n", 0, match.start())
            if is_header:
                raise TextError("this header has the columns in another order, or others", found)
    return found


def _is_another_header(cells: list[str], header: Header) -> bool:
    if cells == header.names:
        return False
    new_names = set(cells) - set(header.names)
    return not new_names or (COMMENT.match(header.text) is not None and len(new_names) == 1)
