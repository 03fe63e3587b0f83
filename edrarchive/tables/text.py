"""A table's text to its header and its columns of cells."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from edrarchive.common.arrays import Integers
from edrarchive.tables import spaced
from edrarchive.tables.cells import Cells, TextError
from edrarchive.tables.header import (
    YEAR,
    Header,
    Line,
    find_header,
    is_a_remark,
    is_data,
    split_lines,
)
from edrarchive.tables.limits import check_cells, check_columns
from edrarchive.tables.providers import declaration_of
from edrarchive.tables.providers.declaration import Declaration
from edrarchive.tables.rows import (
    COMMENT,
    COMMENT_LINE,
    OTHER_HEADER,
    WidthError,
    columns_of,
    trimmed,
)
from edrarchive.tables.times import is_time

# The head ends after so many rows, or so many lines that are no comments.
_HEAD_ROWS, _HEAD_LINES = 50, 1000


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
    header = declared.header or find_header(head, names)
    body = text[sum(map(len, islice(io.BytesIO(text), header.last_line))) :]
    # Names that the user gave for the unmended rows must still fit them.
    if declared.mending and (not names or len(names) == len(header.names) or not declared.header):
        body = re.sub(*declared.mending, body)
    body = _without_repeats(body, head, header)
    first_rows = _first_rows(head, header)
    widths = {width for row in first_rows for width in (row.width, row.least_names)}
    commented = _commented_row(body, header, widths)
    if header.separator == " ":
        known = names or (header.names if declared.header else ())
        rows = {row.number: head[row.number - 1] for row in first_rows}
        body, header = spaced.in_columns(body, header, rows, known)
    elif names:
        header = header._replace(names=list(names))
    check_columns(len(header.names))
    check_cells(min(body.count(b"\n") * len(header.names), len(body)))
    try:
        columns, lines = columns_of(body, header.last_line + 1, header.separator, header.names)
    except WidthError as error:
        if error.line not in [row.number for row in first_rows[:1]]:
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
    """Enough lines to show the header and the first rows. Some comments may be left empty."""
    head: list[str] = []
    rows = others = 0
    for number, line in enumerate(io.BytesIO(text), 1):
        head.append("" if line.isspace() else line.decode().rstrip("\n"))
        if number > 2 * _HEAD_LINES and COMMENT.match(head[-_HEAD_LINES]):
            head[-_HEAD_LINES] = ""  # among so many, a header is near the first or the last
        if head[-1] and not COMMENT.match(head[-1]):
            check_columns(max(len(line.split()), *(line.count(n) + 1 for n in b"\t;|,")), number)
            rows, others = rows + line.lstrip(b' \t"')[:1].isdigit(), others + 1
        if rows == _HEAD_ROWS or others == _HEAD_LINES:
            break
    return head


def _first_rows(head: list[str], header: Header) -> list[Line]:
    lines = split_lines(head, header.separator)
    below = [line for line in lines if line.number > header.last_line and not line.is_comment]
    return [line for line in below if line.is_data] or below


def _without_repeats(body: bytes, head: list[str], header: Header) -> bytes:
    """Files that were put end to end each have titles and a header. Lines keep their numbers."""
    if not header.text:
        return body
    above = head[: head.index(header.text)]
    titles = [line for line in split_lines(above, header.separator) if not line.is_comment]
    *earlier, last = body.split(f"\n{header.text}\n".encode())
    body = b"\n\n".join([*(_without_titles(each, titles, header) for each in earlier), last])
    for line in filter(None, head[len(above) + 1 : header.last_line]):
        body = body.replace(f"\n{line}\n".encode(), b"\n\n")
    return body


def _without_titles(text: bytes, titles: list[Line], header: Header) -> bytes:
    """Take off its end as many as the first file has, unless they are rows."""
    lines, left = text.split(b"\n"), len(titles)
    first_cells = {title.cells[0] for title in titles}
    for place in reversed(range(len(lines))):
        for line in split_lines([lines[place].decode()], header.separator):
            if not left or (line.is_data and line.cells[0] not in first_cells):
                return b"\n".join(lines)
            if not line.is_comment:
                lines[place], left = b"", left - 1
    return b"\n".join(lines)


def _commented_row(body: bytes, header: Header, widths: set[int]) -> int | None:
    """The line of the first comment that looks like a row, as one that starts with `#N/A` does."""
    found = None
    has_comments = any(mark in body for mark in (b"#", b"%", b"!", b"//"))
    for match in COMMENT_LINE.finditer(body) if has_comments else ():
        for comment in split_lines([match[0].decode()], header.separator):
            cells = trimmed(comment.cells)
            is_header = _is_another_header(comment, header)
            if is_header or (not found and _is_like_a_row(cells, widths)):
                found = header.last_line + 1 + body.count(b"\n", 0, match.start())
            if is_header:
                raise TextError(OTHER_HEADER, found)
    return found


def _is_like_a_row(cells: list[str], widths: set[int]) -> bool:
    is_put_aside = is_time(cells[0]) or YEAR.fullmatch(cells[0])  # by a mark before a whole row
    # The mark may have been a cell by itself.
    return bool({len(cells), len(cells) + 1} & widths) and is_data(cells) and not is_put_aside


def _is_another_header(comment: Line, header: Header) -> bool:
    cells = trimmed(comment.cells)
    if len(cells) != len(header.names) or cells == header.names:
        return False
    new_names = set(cells) - set(header.names)
    is_alike = len(new_names) == 1 or (cells[0] == header.names[0] and not is_a_remark(comment))
    return not new_names or (COMMENT.match(header.text) is not None and is_alike)
