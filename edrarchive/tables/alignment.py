"""Whether cells lie under their names, where spaces set the columns apart.

There a cell can be lost without a trace: it is blank, or it touches the next. If a name or another
cell has two words, the counts agree again, and only the places in the line show the fault.
"""

import re
from itertools import compress, pairwise

Parts = list[re.Match[str]]  # the names of a header, or the cells of a row

_TWO_NUMBERS_AT_END = re.compile(r"\.[-+\de]+\.[-+\de]+ +$")  # they touch, as in 1.5-2.5


def cell_under_another_name(names: Parts, rows: list[Parts]) -> re.Match[str] | None:
    """The first that reaches under the name before or after its own."""
    for cells in rows:
        for place, cell in enumerate(cells):
            is_too_early = place > 0 and cell.start() < names[place - 1].end()
            is_too_late = place + 1 < len(names) and cell.end() > names[place + 1].start()
            if is_too_early or is_too_late:
                return cell
    return None


def shifted_cell(names: Parts, rows: list[Parts]) -> re.Match[str] | None:
    """Each word of the header has a cell, but not the one below it. Here Dst would be Poker:

        time        Bz GSM  Dst  station
        2015-03-17  1.5     -20  Poker Flat

    Many headers are typed with no regard to the columns, and those show nothing.
    """
    found = [_shifted_by_touching(names, rows[0])]
    for cells in rows:
        if any(":" not in after[0] for _, after in _one_space_apart(cells)):  # but for a clock
            found += [_shifted_by_words(names, cells), _shifted_among_gaps(names, cells)]
    return next(filter(None, found), None)


def _shifted_by_touching(names: Parts, cells: Parts) -> re.Match[str] | None:
    """Cells touch only where they are aligned on the right, as Fortran writes numbers."""
    ends = {cell.end() for cell in cells}
    in_line = [(name, own) for name, own in zip(names, cells, strict=True) if name.end() in ends]
    is_laid_out = names[-1].end() == cells[-1].end() and 2 * len(in_line) > len(names)
    if not is_laid_out or len(set(_gaps(cells))) <= 1:  # equal gaps are a separator
        return None
    beside = (
        own for name, own in in_line if name.end() <= own.start() or name.start() >= own.end()
    )
    return next(beside, None)


def _shifted_by_words(names: Parts, cells: Parts) -> re.Match[str] | None:
    """Each edge of a name beside a wide gap is the edge of a cell, but not of its own."""
    is_wide = [gap > 1 for gap in _gaps(names)]
    for edge, is_outer in ((re.Match.start, [True, *is_wide]), (re.Match.end, [*is_wide, True])):
        pairs = compress(zip(names, cells, strict=True), is_outer)
        outer = [(name, own) for name, own in pairs if name.start() < cells[-1].end()]
        if len(outer) > 1 and {edge(name) for name, _ in outer} <= {*map(edge, cells)}:
            return next((own for name, own in outer if edge(name) != edge(own)), None)
    return None


def _shifted_among_gaps(names: Parts, cells: Parts) -> re.Match[str] | None:
    """Wide gaps cut the header and the row into as many pieces, but not into the same words."""
    in_header, in_row = (
        [place for place, gap in enumerate(_gaps(parts), 1) if gap > 1] for parts in (names, cells)
    )
    has_words = any(before[0][0].isalpha() for before, _ in _one_space_apart(cells))
    # A comment mark may have pushed all names along.
    pairs = list(zip(names, cells, strict=True))[1:]
    edges = (re.Match.start, re.Match.end)
    is_in_step = any(len({edge(name) - edge(cell) for name, cell in pairs}) == 1 for edge in edges)
    if len(in_header) != len(in_row) or is_in_step or not has_words:
        return None
    return next((cells[a] for a, b in zip(in_header, in_row, strict=True) if a != b), None)


def with_last_blanks_marked(body: bytes, cell: re.Pattern[str], full_rows: list[Parts]) -> bytes:
    """Put `""` after each row whose spaces show that the cell which it lacks is the last."""
    if b" \n" not in body or len(full_rows[0]) < 2:
        return body
    lines = [row[0].string for row in full_rows]
    padding = padding_of(lines)
    last_start = min(row[-1].start() for row in full_rows)
    least_length = min(map(len, lines)) if padding else last_start
    before_last = min(row[-2].start() for row in full_rows), max(row[-2].end() for row in full_rows)

    def marked(match: re.Match[bytes]) -> bytes:
        line = match[0].decode().expandtabs()
        cells = list(cell.finditer(line))
        if len(cells) != len(full_rows[0]) - 1 or _TWO_NUMBERS_AT_END.search(line):
            return match[0]
        start, end = cells[-1].span()
        is_before_last = start < before_last[1] and before_last[0] < end < last_start
        is_in_columns = is_before_last and len(line) >= least_length
        # A blank cell elsewhere would have left a wider gap.
        ends_in_separator = not padding and {*_gaps(cells)} <= {len(line) - end}
        return match[0] + b' ""' if is_in_columns or ends_in_separator else match[0]

    return re.sub(rb"(?m)^.*+(?<= {%d})" % (padding + 1), marked, body)


def padding_of(lines: list[str]) -> int:
    """How many spaces all of them end in."""
    return min(len(line) - len(line.rstrip()) for line in lines)


def _gaps(parts: Parts) -> list[int]:
    return [after.start() - before.end() for before, after in pairwise(parts)]


def _one_space_apart(parts: Parts) -> list[tuple[re.Match[str], re.Match[str]]]:
    return [
        (before, after) for before, after in pairwise(parts) if after.start() == before.end() + 1
    ]
