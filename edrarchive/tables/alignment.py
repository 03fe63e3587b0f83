"""What the places of names and cells in their lines show, where spaces set the columns apart.

In columns of fixed width, a cell can be lost without a trace: it is blank, or it touches the next.
"""

import re
from itertools import pairwise

Parts = list[re.Match[str]]  # the names of a header, or the cells of a row

_TWO_NUMBERS_AT_END = re.compile(rb"\.[-+\de]+\.[-+\de]+ +$")  # they touch, as in 1.5-2.5
_LINE_ENDING_IN_SPACE = re.compile(rb"(?m)^.*+(?<= )")
_CENTRE_SLACK = 1  # in characters: centred cells of odd and even lengths cannot share a centre


def may_hide_a_cell(names: Parts, rows: list[Parts]) -> bool:
    """Whether a name of several words could be the names of two columns, one of them lost.

    There are as many `names` as each of the `rows` has cells. Here `ne te` is no one name:

        time        ne te    ti
        2015-03-17     20  1500
    """
    cells = rows[0]
    if _are_in_columns(rows) and any(_spans_two_cells(name, cells) for name in names):
        return True
    if len(names) <= 2:  # a time and a value, so no value has another column to go to
        return False
    has_one_gap_width = len(set(_gaps(names) + _gaps(cells))) == 1
    if has_one_gap_width or set(_gaps(cells)) == {1}:
        return False  # the gap is a separator, so cells cannot touch
    return (
        _are_in_columns(rows)
        and _lies_over(names, cells)
        and any(_overlaps_neighbour(name, place, cells) for place, name in enumerate(names))
    )


def _gaps(parts: Parts) -> list[int]:
    return [after.start() - before.end() for before, after in pairwise(parts)]


def _are_in_columns(rows: list[Parts]) -> bool:
    """Whether each column's cells share their starts, their ends or their centres."""
    for cells in zip(*rows, strict=True):
        starts, ends = {cell.start() for cell in cells}, {cell.end() for cell in cells}
        centres = [(cell.start() + cell.end()) / 2 for cell in cells]
        if len(starts) > 1 and len(ends) > 1 and max(centres) - min(centres) > _CENTRE_SLACK:
            return False
    return True


def _spans_two_cells(name: re.Match[str], cells: Parts) -> bool:
    """Whether one of its words ends where a cell does, and its last word where the next does."""
    return any(
        name.end() == second.end()
        and name.start() < first.end()
        and name.string[first.end()] == " "
        for first, second in pairwise(cells)
    )


def _lies_over(names: Parts, cells: Parts) -> bool:
    """False for a header that was typed with no regard to the widths of the columns:

    time  Dst index  AE
    2015-03-17T06:00     -20     310
    """
    starts, ends = {cell.start() for cell in cells}, {cell.end() for cell in cells}
    shared_starts = sum(name.start() in starts for name in names)
    shared_ends = sum(name.end() in ends for name in names)
    if 2 * max(shared_starts, shared_ends) > len(names):
        return True
    # Centred names share no edges. But they too leave the first column and reach the last.
    leaves_first_column = names[1].start() >= cells[0].end()
    ends_with_the_row = names[-1].end() > cells[-2].end() and names[-2].start() < cells[-1].end()
    return leaves_first_column and ends_with_the_row


def _overlaps_neighbour(name: re.Match[str], place: int, cells: Parts) -> bool:
    """Whether it reaches over the cell before or after its own, which is at `place`."""
    is_too_early = place > 0 and name.start() < cells[place - 1].end()
    return is_too_early or (place + 1 < len(cells) and name.end() > cells[place + 1].start())


def name_out_of_line(names: Parts, rows: list[Parts]) -> str | None:
    """The first name that stands over another's cell, though each row has a cell for each name.

    Two faults have then cancelled out. Two cells and two names may touch. Or a cell has two
    words, and so has a name, or else the last cell is blank:

        time        Bz GSM  Dst  station
        2015-03-17  1.5     -20  Poker Flat
    """
    found = [_shifted_by_touching(names, rows[0])]
    for cells in filter(_may_have_cell_of_words, rows):
        found += [_shifted_by_edges(names, cells), _shifted_by_gaps(names, cells)]
    return next((name[0] for name in found if name), None)


def _shifted_by_touching(names: Parts, cells: Parts) -> re.Match[str] | None:
    """Cells touch only where they are aligned on the right, as Fortran writes numbers."""
    if names[-1].end() != cells[-1].end() or max(_gaps(cells), default=0) <= 1:
        return None
    ends = [cell.end() for cell in cells]
    if 2 * sum(name.end() in ends for name in names) <= len(names):
        return None
    for name, own in zip(names, cells, strict=True):
        is_beside_own = name.end() <= own.start() or name.start() >= own.end()
        if is_beside_own and name.end() in ends:
            return name
    return None


def _may_have_cell_of_words(cells: Parts) -> bool:
    """A time of day is apart from its date by one space too, but has been allowed for."""
    pairs = zip(_gaps(cells), cells[1:], strict=True)
    return any(gap == 1 and ":" not in cell[0] for gap, cell in pairs)


def _shifted_by_edges(names: Parts, cells: Parts) -> re.Match[str] | None:
    """An edge of a name beside a wide gap is that of a column. All must be edges of cells too."""
    before_wide_gap = [place for place, gap in enumerate(_gaps(names)) if gap > 1]
    if not before_wide_gap:
        return None
    for edge, places in (
        (re.Match.start, [0, *(place + 1 for place in before_wide_gap)]),
        (re.Match.end, [*before_wide_gap, len(names) - 1]),
    ):
        edges = [edge(cell) for cell in cells]
        over_row = [place for place in places if names[place].start() < cells[-1].end()]
        if len(over_row) > 1 and all(edge(names[place]) in edges for place in over_row):
            for place in over_row:
                if edge(names[place]) != edges[place]:
                    return names[place]
    return None


def _shifted_by_gaps(names: Parts, cells: Parts) -> re.Match[str] | None:
    """Wide gaps cut the header and the row into as many pieces, but not into the same words."""
    first_names, first_cells = (
        [place for place, gap in enumerate(_gaps(parts), 1) if gap > 1] for parts in (names, cells)
    )
    has_text_of_words = any(
        gap == 1 and cell[0][0].isalpha() for gap, cell in zip(_gaps(cells), cells, strict=False)
    )
    if len(first_names) != len(first_cells) or not has_text_of_words:
        return None
    # A comment mark may have pushed all names along.
    pairs = list(zip(names, cells, strict=True))[1:]
    for edge in (re.Match.start, re.Match.end):
        if len({edge(name) - edge(cell) for name, cell in pairs}) == 1:
            return None
    places = zip(first_names, first_cells, strict=True)
    return next((names[own] for own, other in places if own != other), None)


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
    # With no full line to judge by, spaces at the end of a row may be mere padding too.
    is_padded = any(line.endswith(" ") or not line for line in full_lines)

    def marked(match: re.Match[bytes]) -> bytes:
        row = match[0]
        if _TWO_NUMBERS_AT_END.search(row):
            return row
        if columns and _is_blank_in_last(row, *columns, is_padded=is_padded):
            return row + b' ""'
        return row + b' ""' if not is_padded and _ends_in_a_separator(row) else row

    if not is_padded:
        return _LINE_ENDING_IN_SPACE.sub(marked, body)
    if not columns:
        return body
    # Nearly every row ends in spaces, so look only at those with nothing in the last column.
    gap_before_last = columns[1].start - 1
    return re.sub(rb"(?m)^.{%d} +$" % gap_before_last, marked, body)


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
    closing_gap = len(row) - len(row.rstrip())
    inner_gaps = map(len, re.findall(rb"\s+", row.strip()))
    return closing_gap == max(inner_gaps, default=0)
