"""Tables whose columns are set apart by spaces, where a name or a time may have spaces of its own.

Each word of the header is one name. If that gives too many, wider gaps set the names apart, and
then each cell must lie under its name.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from edrarchive.tables import alignment, time_names
from edrarchive.tables.alignment import Parts
from edrarchive.tables.cells import TextError, name_and_unit, shown
from edrarchive.tables.header import WORDS_OF_PROSE, Header
from edrarchive.tables.rows import COMMENT

_DATE = "|".join(
    [
        r"\w++(?P<mark>[-/.])\w++(?P=mark)\w++,?",  # 2015-03-17, 17/Mar/15
        r"\d{4}[-/:_]?\d{3,4}",  # 20150317, 2015-076
        r"\d\d?[A-Za-z]{3,9}\d+",  # 17Mar2015
    ]
)
_CLOCK = r"\d\d?:\d\d"
_AFTER_CLOCK = r"[AP]M\b|UTC?\b"
_IN_BRACKETS = r"[(\[][^)\]]{0,40}[)\]]"

# Three ways to split a row. They make `3/17/15 6:00 PM` three cells, two, and one.
_CELL = re.compile(r'"[^"]*"|\S+')
_CELL_WITH_AM = re.compile(rf"(?:{_CELL.pattern})(?: +(?:{_AFTER_CLOCK}))*")
_CELL_WITH_CLOCK = re.compile(rf"(?:(?:{_DATE}) +(?={_CLOCK}))?{_CELL_WITH_AM.pattern}")

_WORD = rf'(?:"[^"]*"|{_IN_BRACKETS}|\S)+'
_NAME = re.compile(rf"{_WORD}(?:\s+(?=[(\[]){_WORD})*")  # `Bz`, `Bz (nT)`
_NAME_OF_WORDS = re.compile(rf"{_NAME.pattern}(?: {_NAME.pattern})*")  # `Bz GSM (nT)`
_UNIT_WITH_CLOCK = re.compile(rf"(?:{_IN_BRACKETS}|\S)+(?: hh\S*)?", re.IGNORECASE)  # `ddd hh:mm`


def in_columns(
    body: bytes, header: Header, first_rows: dict[int, str], given: Sequence[str]
) -> tuple[bytes, Header]:
    """The body with spaces only between its cells, and the header with a name for each cell.

    `first_rows` are by their lines. `given` are the names from the user or the provider, if any.
    """
    line_of = {row.expandtabs(): number for number, row in first_rows.items()}
    lines = _usual_rows([row.expandtabs() for row in first_rows.values()] or [""])
    parts = _parts(_NAME, _as_laid_out(header.text)) if given else _names_in(header, lines, line_of)
    names = list(given or _texts(parts))
    pattern = _cell_pattern(names, lines[0])
    full_rows = [row for line in lines if len(row := _parts(pattern, line)) == len(names)]
    if full_rows or len(parts) == len(names):
        body = alignment.with_last_blanks_marked(body, pattern, full_rows or [parts])
    body = _with_times_joined(body.replace(b"\t", b" "), pattern)
    return body, header._replace(names=names, units=_units(header, _parts(pattern, lines[0])))


def _usual_rows(rows: list[str]) -> list[str]:
    """Those with the commonest number of words; or with more, if the others end in a blank."""
    by_count: dict[int, list[str]] = {}
    for row in rows:
        by_count.setdefault(len(_CELL.findall(row)), []).append(row)
    count, usual = max(by_count.items(), key=lambda item: len(item[1]))
    fuller = by_count.get(count + 1, usual)
    return fuller if alignment.padding_of(fuller) < alignment.padding_of(usual) else usual


def _names_in(header: Header, lines: list[str], line_of: dict[str, int]) -> Parts:
    """If none fit the rows, it gives the words, and the rows are then refused for their widths."""
    words, phrases = (_parts(each, _as_laid_out(header.text)) for each in (_NAME, _NAME_OF_WORDS))
    # `Start time  End time` has a word for each date and each clock, but only by chance.
    is_by_chance = [word[0].lower() for word in words].count("time") > 1
    for names in (phrases, words) if is_by_chance else (words, phrases):
        pattern = _cell_pattern(_texts(names), lines[0])
        rows = [_parts(pattern, line) for line in lines]
        if len(rows[0]) != len(names):
            continue
        advice = f"give each of the {len(names)} cells of a row a name"
        if WORDS_OF_PROSE & set(_texts(names)):
            cause = f"this line reads as words, not as a name for each column: {advice}"
            raise TextError(cause, header.last_line, names="A,B,...")
        rows = [cells for cells in rows if len(cells) == len(names)]
        if len(names) == len(words):
            cell = alignment.shifted_cell(names, rows)
        elif len(names) <= 2 or "\t" in header.text:
            cell = None  # a single value has no other column to go to, and tabs leave no doubt
        else:
            cell = alignment.cell_under_another_name(names, rows)
        if cell:
            name = next(names[cells.index(cell)][0] for cells in rows if cell in cells)
            cause = (
                f"{shown(cell[0])} would be the cell of {shown(name)}, but is not under that name "
                f"alone. A cell may be empty, touch the next or have two words: {advice}"
            )
            raise TextError(cause, line_of[cell.string], names="A,B,...")
        return names
    return words


def _with_times_joined(body: bytes, cell_pattern: re.Pattern[str]) -> bytes:
    """Each cell as one word, so that `3/17/15 6:00 PM` may become `3/17/15_6:00PM`."""
    if cell_pattern is not _CELL:
        body = re.sub(rf" +(?={_AFTER_CLOCK})".encode(), b"", body)
    if cell_pattern is _CELL_WITH_CLOCK:
        body = re.sub(rf"(?<!\S)({_DATE}) +(?={_CLOCK})".encode(), rb"\1_", body)
    return body


def _cell_pattern(names: Sequence[str], row: str) -> re.Pattern[str]:
    """A time of day, and an AM or UT after it, are cells only if they have their own names."""
    cut = {each: _texts(_parts(each, row)) for each in (_CELL, _CELL_WITH_AM, _CELL_WITH_CLOCK)}
    suited = [each for each, cells in cut.items() if _names_suit(names, cells)] or [_CELL]
    fitting = [each for each in suited if len(cut[each]) == len(names)]
    return fitting[0] if fitting else suited[-1]


def _names_suit(names: Sequence[str], cells: list[str]) -> bool:
    for (name_before, name), (before, cell) in zip(pairwise(names), pairwise(cells), strict=False):
        if re.match(_CLOCK, cell) and re.fullmatch(_DATE, before):
            is_suited = not name or _may_name_clock(name, after=name_before)
        elif re.match(_AFTER_CLOCK, cell) and re.match(_CLOCK, before):
            is_suited = not name or time_names.speaks_of_clock_kind(name_and_unit(name)[0])
        elif re.search(f" {_CLOCK}", before) and name_and_unit(name_before)[0] == "date":
            first_word = name_and_unit(name.partition(" ")[0])[0]
            is_suited = time_names.role_and_part(first_word) != ("", "")  # `time`, `ut` and such
        else:
            continue
        if not is_suited:
            return False
    return True


def _may_name_clock(written: str, *, after: str) -> bool:
    """Whether it may name the time of day that follows the date under the name `after`."""
    (name, unit), date_name = name_and_unit(written), name_and_unit(after)[0]
    # `Time LT` is one name, and `T` is as often a temperature.
    if time_names.speaks_of_local_time(name) or name == "t":
        return date_name == "date" and unit.lower() not in ("k", "c", "°c", "ev", "kev")
    role, _ = time_names.role_and_part(name) or ("", "")
    is_another_time = time_names.speaks_of_start(date_name) and role == "end"
    return time_names.speaks_of_time(name) and not is_another_time


def _as_laid_out(text: str) -> str:
    """A line without its comment mark or IAGA-2002's closing bar, and with all else in place."""
    mark = COMMENT.match(text)
    line = " " * mark.end() + text[mark.end() :] if mark else text
    # A tab always parts two names, so it must give more than one space.
    return line.replace("\t", " \t").expandtabs().rstrip(" |")


def _parts(pattern: re.Pattern[str], line: str) -> Parts:
    return list(pattern.finditer(line))


def _texts(parts: Parts) -> list[str]:
    return [part[0].replace('"', "") for part in parts]


def _units(header: Header, cells: Parts) -> list[str]:
    """A column may have no unit. The others then end where their names do."""
    has_own_clock = any(re.match(_CLOCK, cell[0]) for cell in cells)
    units = _parts(_CELL if has_own_clock else _UNIT_WITH_CLOCK, _as_laid_out(header.units_text))
    if len(units) == len(cells):
        return _texts(units)
    names = _parts(_CELL, _as_laid_out(header.text))
    if not units or len(names) != len(cells):
        return []
    by_end = {unit.end(): unit[0] for unit in units}
    # The first is the time's, such as `dd-mm-yyyy`, which is seldom as long as its name.
    return [units[0][0], *(by_end.get(name.end(), "") for name in names[1:])]
