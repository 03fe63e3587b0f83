"""Tables whose columns are set apart by spaces, where a name or a time may have spaces of its own.

Such a table can lose a cell without a trace: a blank, or two numbers that touch. So names are
matched to cells only where the layout leaves no doubt.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from edrarchive.tables.cells import TextError, name_and_unit
from edrarchive.tables.header import Header
from edrarchive.tables.rows import COMMENT
from edrarchive.tables.time_names import speaks_of_time

_CLOCK = r"\d\d?:\d\d"
_AFTER_CLOCK = r"[AP]M\b|UTC?\b"
_IN_BRACKETS = r"[(\[][^)\]]{0,40}[)\]]"
_CELL = re.compile(r'"[^"]*"|\S+')
_CELL_WITH_AM = re.compile(rf'(?:"[^"]*"|\S+)(?: +(?:{_AFTER_CLOCK}))*')
_CELL_WITH_CLOCK = re.compile(rf'(?:"[^"]*"|\S+)(?: +(?:{_CLOCK}\S*|{_AFTER_CLOCK}))*')
_WORD = rf'(?:"[^"]*"|{_IN_BRACKETS}|\S)+'
_NAME = re.compile(rf"{_WORD}(?:\s+(?=[(\[]){_WORD})*")  # with its unit
_NAME_OF_WORDS = re.compile(rf"{_NAME.pattern}(?: {_NAME.pattern})*")
_UNIT_WITH_CLOCK = re.compile(rf"(?:{_IN_BRACKETS}|\S)+(?: hh\S*)?", re.IGNORECASE)

_Parts = list[re.Match[str]]


def in_columns(body: bytes, header: Header, row: str, names: Sequence[str]) -> tuple[bytes, Header]:
    """The body with spaces only between its cells, and the header with a name for each cell.

    `row` is the first one. `names` are those that the user or the provider gives, if any.
    """
    line = _as_laid_out(header.text)
    words, row = _parts(_NAME, line), row.expandtabs()
    cells = _parts(_CELL, row)
    body = _with_last_blanks_marked(body, words).replace(b"\t", b" ")
    given = names or _texts(words)
    if row and not _has_clocks_apart(given, _texts(cells)):
        body = re.sub(rf" +(?={_AFTER_CLOCK})".encode(), b"", body)
        cells = _parts(_CELL_WITH_AM, row)
    if row and not _has_clocks_apart(given, _texts(cells)):
        body = re.sub(rf" +(?={_CLOCK})".encode(), b"_", body)
        cells = _parts(_CELL_WITH_CLOCK, row)
    if not names:
        if len(words) > len(cells):
            words = _joined_if_certain(header.text, cells) or words
        _refuse_if_out_of_line(words, cells, header.last_line)
    names = list(names or _texts(words))
    return body, header._replace(names=names, units=_units(header, _texts(cells)))


def _as_laid_out(text: str) -> str:
    """A line without its comment mark or IAGA-2002's closing bar, and with all else in place."""
    mark = COMMENT.match(text)
    line = " " * mark.end() + text[mark.end() :] if mark else text
    return line.replace("\t", " \t").expandtabs().rstrip(" |")


def _parts(pattern: re.Pattern[str], line: str) -> _Parts:
    return list(pattern.finditer(line))


def _texts(parts: _Parts) -> list[str]:
    return [part[0].replace('"', "") for part in parts]


def _with_last_blanks_marked(body: bytes, names: _Parts) -> bytes:
    """In columns aligned on the right, spaces all the way under the last name are an empty cell."""
    if len(names) < 2 or b" \n" not in body:
        return body
    before, last = names[-2].end(), names[-1].end()
    row = rf"(?m)^(.{{{before - 1}}}\S) {{{last - before}}}$"
    return re.sub(row.encode(), rb'\1 ""', body)


def _has_clocks_apart(names: Sequence[str], cells: list[str]) -> bool:
    """Whether each time of day has a name of its own, and so is not part of the date before it."""
    return len(names) == len(cells) and all(
        speaks_of_time(name_and_unit(name)[0])
        for name, cell in zip(names, cells, strict=True)
        if re.match(_CLOCK, cell)
    )


def _joined_if_certain(text: str, cells: _Parts) -> _Parts | None:
    """Names of several words, such as `Dst index`, which wider gaps set apart."""
    names = _parts(_NAME_OF_WORDS, _as_laid_out(text))
    if len(names) != len(cells):
        return None
    gaps = {*_gaps(names), *_gaps(cells)}
    is_certain = (
        len(names) <= 2  # a time and a value, so no value has another column to go to
        or "\t" in text
        or len(gaps) == 1  # the gap is a separator, so cells cannot touch
        or not any(_overlaps_other(name, place, cells) for place, name in enumerate(names))
    )
    return names if is_certain else None


def _gaps(parts: _Parts) -> list[int]:
    return [after.start() - before.end() for before, after in pairwise(parts)]


def _overlaps_other(name: re.Match[str], place: int, cells: _Parts) -> bool:
    is_too_early = place > 0 and name.start() < cells[place - 1].end()
    return is_too_early or (place + 1 < len(cells) and name.end() > cells[place + 1].start())


def _refuse_if_out_of_line(names: _Parts, cells: _Parts, line: int) -> None:
    """In columns of fixed width, two faults may cancel out, and leave as many names as cells."""
    if len(names) != len(cells) or not names or names[-1].end() != cells[-1].end():
        return
    ends = [cell.end() for cell in cells]
    is_aligned = max(_gaps(cells), default=0) > 1 and (
        2 * sum(name.end() in ends for name in names) > len(names)
    )
    for name, own in zip(names, cells, strict=True):
        is_beside_own = name.end() <= own.start() or name.start() >= own.end()
        if is_aligned and is_beside_own and name.end() in ends:
            raise TextError(
                f"{name[0]} stands above another column than its place in the header gives it, "
                "so two cells may touch: name the columns as they are",
                line,
                names="A,B,...",
            )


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
