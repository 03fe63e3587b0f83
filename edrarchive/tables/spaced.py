"""Tables whose columns are set apart by spaces, where a name or a time may have spaces of its own.

Names are matched to cells only where the layout leaves no doubt: see `alignment.py`.
"""

import re
from collections.abc import Sequence

from edrarchive.tables import alignment
from edrarchive.tables.alignment import Parts
from edrarchive.tables.cells import TextError, name_and_unit
from edrarchive.tables.header import Header
from edrarchive.tables.rows import COMMENT
from edrarchive.tables.time_names import speaks_of_clock, speaks_of_clock_kind, speaks_of_time

_DATE = r"\w++(?P<mark>[-/.])\w++(?P=mark)\w++,?|\d{4}[-/:_]?\d{3,4}|\d\d?[A-Za-z]{3,9}\d+"
_CLOCK = r"\d\d?:\d\d"
_AFTER_CLOCK = r"[AP]M\b|UTC?\b"
_IN_BRACKETS = r"[(\[][^)\]]{0,40}[)\]]"
_CELL = re.compile(r'"[^"]*"|\S+')
_CELL_WITH_AM = re.compile(rf"(?:{_CELL.pattern})(?: +(?:{_AFTER_CLOCK}))*")
_CELL_WITH_CLOCK = re.compile(rf"(?:(?:{_DATE}) +(?={_CLOCK}))?{_CELL_WITH_AM.pattern}")
_WORD = rf'(?:"[^"]*"|{_IN_BRACKETS}|\S)+'
_NAME = re.compile(rf"{_WORD}(?:\s+(?=[(\[]){_WORD})*")  # with its unit
_NAME_OF_WORDS = re.compile(rf"{_NAME.pattern}(?: {_NAME.pattern})*")
_UNIT_WITH_CLOCK = re.compile(rf"(?:{_IN_BRACKETS}|\S)+(?: hh\S*)?", re.IGNORECASE)
_WIDTH_OF_COMMENT_MARK = 2  # by which a header may have been pushed to the right
_WORDS_OF_PROSE = {"and", "for", "of", "the", "with"}


def in_columns(
    body: bytes, header: Header, rows: list[str], given: Sequence[str]
) -> tuple[bytes, Header]:
    """The body with spaces only between its cells, and the header with a name for each cell.

    `rows` are the first few. `given` are the names from the user or the provider, if any.
    """
    names = _parts(_NAME, _as_laid_out(header.text))
    rows = _fullest([row.expandtabs() for row in rows]) or [""]
    cell = _cell_pattern(given or _texts(names), rows[0])
    cells = _parts(cell, rows[0])
    alike = [each for row in rows if len(each := _parts(cell, row)) == len(cells)]
    if not given:
        if len(names) > len(cells):
            names = _joined_if_certain(header.text, alike) or names
        _refuse_if_doubtful(names, cells, header.last_line)
    full_rows = alike if cells and len(cells) == len(given or names) else []
    body = alignment.with_last_blanks_marked(body, header.text, names, full_rows)
    body = body.replace(b"\t", b" ")
    if cell is not _CELL:
        body = re.sub(rf" +(?={_AFTER_CLOCK})".encode(), b"", body)
    if cell is _CELL_WITH_CLOCK:
        body = re.sub(rf"(?<!\S)({_DATE}) +(?={_CLOCK})".encode(), rb"\1_", body)
    units = _units(header, _texts(cells))
    return body, header._replace(names=list(given or _texts(names)), units=units)


def _fullest(rows: list[str]) -> list[str]:
    """Those with as many cells as the first; or with more, if its last cell may be empty."""
    counts = [len(_CELL.findall(row)) for row in rows]
    usual = max(counts) if rows and rows[0].endswith(" ") else next(iter(counts), 0)
    return [row for row, count in zip(rows, counts, strict=True) if count == usual]


def _cell_pattern(names: Sequence[str], row: str) -> re.Pattern[str]:
    """A time of day, and an AM or UT after it, are cells only if they have their own names."""
    for cell in (_CELL, _CELL_WITH_AM):
        if _names_fit(names, _texts(_parts(cell, row))):
            return cell
    return _CELL_WITH_CLOCK


def _names_fit(names: Sequence[str], cells: list[str]) -> bool:
    if len(names) != len(cells):
        return False
    for header, before, cell in zip(names[1:], cells, cells[1:], strict=False):
        name = name_and_unit(header)[0]
        if re.match(_CLOCK, cell) and re.fullmatch(_DATE, before) and not speaks_of_time(name):
            return False
        is_after_clock = re.match(_AFTER_CLOCK, cell) and re.match(_CLOCK, before)
        if is_after_clock and name and not speaks_of_clock_kind(name):
            return False
    return True


def _as_laid_out(text: str) -> str:
    """A line without its comment mark or IAGA-2002's closing bar, and with all else in place."""
    mark = COMMENT.match(text)
    line = " " * mark.end() + text[mark.end() :] if mark else text
    return line.replace("\t", " \t").expandtabs().rstrip(" |")


def _parts(pattern: re.Pattern[str], line: str) -> Parts:
    return list(pattern.finditer(line))


def _texts(parts: Parts) -> list[str]:
    return [part[0].replace('"', "") for part in parts]


def _joined_if_certain(text: str, rows: list[Parts]) -> Parts | None:
    """Names of several words, such as `Dst index`, which wider gaps set apart."""
    names = _parts(_NAME_OF_WORDS, _as_laid_out(text))
    if len(names) != len(rows[0]) or any(map(_names_the_clock, names, names[1:], rows[0])):
        return None
    return names if "\t" in text or not alignment.may_hide_a_cell(names, rows) else None


def _names_the_clock(own: re.Match[str], following: re.Match[str], cell: re.Match[str]) -> bool:
    """Whether the name after a cell's `own` seems meant for the time of day in that cell."""
    clock = re.search(rf"(?<= ){_CLOCK}", cell[0])
    if not clock:
        return False
    word = following[0].split()[0]
    if speaks_of_clock(name_and_unit(word)[0]):
        return True
    centre = following.start() + len(word) / 2
    is_above_clock = cell.start() + clock.start() < centre <= cell.end() + _WIDTH_OF_COMMENT_MARK
    return is_above_clock and not re.search("time|utc", own[0], re.IGNORECASE)


def _refuse_if_doubtful(names: Parts, cells: Parts, line: int) -> None:
    if name := alignment.name_out_of_line(names, cells):
        raise TextError(
            f"{name} stands above another column than its place in the header gives it, "
            "so two cells may touch: name the columns as they are",
            line,
            names="A,B,...",
        )
    if len(names) > len(cells) and any(map(_names_the_clock, names, names[1:], cells)):
        cause = "it is unclear which names belong to the date and time: name each column"
        raise TextError(cause, line, names="date,time,A,B,...")
    if len(names) == len(cells) and _WORDS_OF_PROSE & set(_texts(names)):
        cause = "this line reads as words, not as a name for each column: name the columns"
        raise TextError(cause, line, names="A,B,...")


def _units(header: Header, cells: list[str]) -> list[str]:
    """A column may have no unit. The others then end where their names do."""
    has_own_clock = any(re.match(_CLOCK, cell) for cell in cells)
    units = _parts(_CELL if has_own_clock else _UNIT_WITH_CLOCK, _as_laid_out(header.units_text))
    if len(units) == len(cells):
        return _texts(units)
    names = _parts(_CELL, _as_laid_out(header.text))
    if not units or len(names) != len(cells):
        return []
    by_end = {unit.end(): unit[0] for unit in units}
    return [units[0][0], *(by_end.get(name.end(), "") for name in names[1:])]
