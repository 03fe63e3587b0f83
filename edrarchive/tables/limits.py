"""How large a table may be. Its text may take `MAX_TEXT_BYTES`, as an EDR file's may."""

from collections.abc import Iterable

import numpy as np

from edrarchive.tables.cells import TextError

MOST_ROWS = 20_000_000
MOST_COLUMNS = 10_000
MOST_CELLS = 200_000_000
LONGEST_LINE_BYTES = 1 << 20

_LINE_END = ord("\n")
# A line that starts with any of these is empty or a comment.
_STARTS_A_ROW = np.isin(np.arange(256), list(b"\r\n#%!"), invert=True)


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise TextError(f"it is past the limit of {MOST_ROWS:,} rows: split it")


def check_columns(count: int, line: int | None = None) -> None:
    if count > MOST_COLUMNS:
        raise TextError(f"it is past the limit of {MOST_COLUMNS:,} columns", line)


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise TextError(f"it is past the limit of {MOST_CELLS:,} cells: split it")


def check_text(pieces: Iterable[bytes]) -> None:
    """Refuse text that has too many rows or too long a line, while holding only a piece of it."""
    rows = -1  # the header is no row
    line, length = 1, 0  # of the line that the last piece ended in
    for piece in filter(None, pieces):
        text = np.frombuffer(piece, np.uint8)
        ends = np.flatnonzero(text == _LINE_END)
        starts = np.append(-length, ends + 1)
        lengths = np.append(ends, len(text)) - starts
        if lengths.max() > LONGEST_LINE_BYTES:
            raise TextError(
                f"this line is past the limit of {LONGEST_LINE_BYTES >> 20} MiB",
                line + int(np.argmax(lengths > LONGEST_LINE_BYTES)),
            )
        first_bytes = text[starts[(starts >= 0) & (starts < len(text))]]
        rows += int(np.count_nonzero(_STARTS_A_ROW[first_bytes]))
        check_rows(rows)
        line, length = line + len(ends), int(lengths[-1])
