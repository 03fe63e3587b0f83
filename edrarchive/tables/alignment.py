"""What the places of names and cells in their lines show, where spaces set the columns apart.

In columns of fixed width, a cell can be lost without a trace: it is blank, or it touches the next.
"""

import re
from itertools import pairwise

Parts = list[re.Match[str]]  # the names of a header, or the cells of a row

_TWO_NUMBERS_AT_END = re.compile(rb"\.[-+\de]+\.[-+\de]+ +$")  # they touch, as in 1.5-2.5


def may_hide_a_cell(names: Parts, rows: list[Parts]) -> bool:
    """Whether a name of several words could be the names of two columns, one of them lost.

    There are as many `names` as each of the `rows` has cells.
    """
    cells = rows[0]
    if _are_in_columns(rows) and any(_has_words_over_two(name, cells) for name in names):
        return True
    if len(names) <= 2:  # a time and a value, so no value has another column to go to
        return False
    if set(_gaps(cells)) == {1} or len({*_gaps(names), *_gaps(cells)}) == 1:
        return False  # the gap is a separator, so cells cannot touch
    return (
        _are_in_columns(rows)
        and _lies_over(names, cells)
        and any(_overlaps_other(name, place, cells) for place, name in enumerate(names))
    )


def _gaps(parts: Parts) -> list[int]:
    return [after.start() - before.end() for before, after in pairwise(parts)]


def _are_in_columns(rows: list[Parts]) -> bool:
    """Whether each column's cells share their starts, their ends or their centres."""
    for cells in zip(*rows, strict=True):
        starts, ends = {cell.start() for cell in cells}, {cell.end() for cell in cells}
        doubled_centres = [cell.start() + cell.end() for cell in cells]
        if len(starts) > 1 and len(ends) > 1 and max(doubled_centres) - min(doubled_centres) > 2:
            return False
    return True


def _has_words_over_two(name: re.Match[str], cells: Parts) -> bool:
    """Whether one of its words ends where a cell does, and its last word where the next does."""
    return any(
        name.end() == second.end()
        and name.start() < first.end()
        and name.string[first.end()] == " "
        for first, second in pairwise(cells)
    )


def _lies_over(names: Parts, cells: Parts) -> bool:
    """False for a header that was typed with no regard to the widths of the columns."""
    starts, ends = {cell.start() for cell in cells}, {cell.end() for cell in cells}
    shared_starts = sum(name.start() in starts for name in names)
    shared_ends = sum(name.end() in ends for name in names)
    return 2 * max(shared_starts, shared_ends) > len(names) or (
        names[1].start() >= cells[0].end()
        and names[-1].end() > cells[-2].end()
        and names[-2].start() < cells[-1].end()
    )


def _overlaps_other(name: re.Match[str], place: int, cells: Parts) -> bool:
    is_too_early = place > 0 and name.start() < cells[place - 1].end()
    return is_too_early or (place + 1 < len(cells) and name.end() > cells[place + 1].start())


def name_out_of_line(names: Parts, cells: Parts) -> str | None:
    """Two faults may cancel out, and leave as many names as cells. One name then shows it."""
    if len(names) != len(cells) or not names or names[-1].end() != cells[-1].end():
        return None
    ends = [cell.end() for cell in cells]
    is_aligned = max(_gaps(cells), default=0) > 1 and (
        2 * sum(name.end() in ends for name in names) > len(names)
    )
    for name, own in zip(names, cells, strict=True):
        is_beside_own = name.end() <= own.start() or name.start() >= own.end()
        if is_aligned and is_beside_own and name.end() in ends:
            return name[0]
    return None


def with_last_blanks_marked(
    body: bytes, header: str, names: Parts, full_rows: list[Parts]
) -> bytes:
    """Put `""` after each row whose spaces show that its last cell is the empty one.

    `full_rows` are some that have all their cells. They show what such spaces mean, or else
    the `header` line does.
    """
    if b" \n" not in body:
        return body
    columns = _last_two_columns(names, full_rows)
    full_lines = [row[0].string for row in full_rows] or [header]
    is_padded = any(line.endswith(" ") or not line for line in full_lines)

    def marked(match: re.Match[bytes]) -> bytes:
        row = match[0]
        if _TWO_NUMBERS_AT_END.search(row):
            return row
        if columns and _is_blank_in_last(row, *columns, is_padded=is_padded):
            return row + b' ""'
        return row + b' ""' if not is_padded and _ends_in_a_separator(row) else row

    if not is_padded:
        return re.sub(rb"(?m)^.*+(?<= )", marked, body)
    # Nearly every row ends in spaces, so look only at those with nothing in the last column.
    return re.sub(rb"(?m)^.{%d} +$" % (columns[1].start - 1), marked, body) if columns else body


def _last_two_columns(names: Parts, full_rows: list[Parts]) -> tuple[range, range] | None:
    """The places that they take in a line, if those are fixed."""
    if full_rows:
        lines = full_rows if _are_in_columns([row[-2:] for row in full_rows]) else []
    else:  # two words that a single space sets apart may be one name
        lines = [names] if _gaps(names)[-1:] != [1] else []
    if not lines or len(lines[0]) < 2:
        return None
    before, last = (
        range(min(line[place].start() for line in lines), max(line[place].end() for line in lines))
        for place in (-2, -1)
    )
    return before, last


def _is_blank_in_last(row: bytes, before: range, last: range, *, is_padded: bool) -> bool:
    """Its last cell is in the column before the last, and only spaces reach the last column."""
    text = row.rstrip()
    cell_start, cell_end = text.rfind(b" ") + 1, len(text)
    is_in_before = cell_start < before.stop and cell_end > before.start
    least_length = last.stop if is_padded else last.start
    return is_in_before and cell_end < last.start and len(row) >= least_length


def _ends_in_a_separator(row: bytes) -> bool:
    """An empty cell elsewhere in the row would have left a wider gap."""
    closing_gap = row[len(row.rstrip()) :]
    return closing_gap in row.strip() and closing_gap + b" " not in row.strip()
