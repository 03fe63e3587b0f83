"""Whether a point or a comma marks the decimals of a column.

It matters for a cell such as 1.234, which could be about one or about a thousand. A point is a
decimal one unless other cells show otherwise, and one cell is too few to make thousands of it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from edrarchive.tables.cells import Cells, RowError, any_has, shown, text_of
from edrarchive.tables.numbers import is_numeric

_OTHER = {".": ",", ",": "."}
# Each is for a whole cell, and takes a mark.
_DOUBTFUL = r"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}"
_WITH_DECIMALS = rf"(?!{_DOUBTFUL}$)[-+]?[\d '{{other}}]*[{{mark}}]\d+(?:[eEdD][-+]?\d+)?"
_WITH_MILLIONS = r"[-+]?\d{{1,3}}(?:[{mark}]\d{{3}}){{2,}}"


class _Cell(NamedTuple):
    text: str
    row: int


# For each mark that some cells show to be the decimal one, the first few of them.
_Evidence = dict[str, list[_Cell]]


@dataclass
class DecimalMarks:
    columns: dict[str, Cells]
    has_semicolons: bool  # a program puts them between cells because it has decimal commas
    place: Callable[[int], str]  # of a row
    note: Callable[[str], None]

    def of(self, name: str, cells: Cells) -> str:
        """Empty if each cell shows its own."""
        if not (self._has_commas or any_has(cells, rb"\.\d{3}\.\d{3}")):
            return "."
        own = _evidence_in(cells)
        doubtful = {m: cell for m in _OTHER for cell in _first_cells(cells, m, _DOUBTFUL)[:1]}
        is_lone = sum(map(len, own.values())) == 1
        if is_lone and own.keys() == doubtful.keys() and len(self._of_table) > 1:
            [[(text, row)]] = own.values()
            self.note(f"in {name}, only {shown(text)} in {self.place(row)} shows the decimal mark")
            return "".join(own)
        evidence = own if own and not is_lone else self._of_table
        if not doubtful:
            return "".join(evidence) if len(evidence) == 1 else ""
        marks = list(evidence or doubtful)
        mark, as_thousands = marks[0], doubtful.get(_OTHER[marks[0]])
        # Without semicolons, only a column's own cells show that it has decimal commas.
        has_own_commas = own or (evidence and "," in doubtful)
        is_unproven = mark == "," and not (self.has_semicolons or has_own_commas)
        if len(marks) > 1 or is_unproven or (as_thousands and len(evidence[mark]) == 1):
            raise self._ambiguous(as_thousands or doubtful[mark], evidence)
        if as_thousands and not own:
            word = "point" if mark == "," else "comma"
            self.note(f"in {name}, a {word} marks thousands, as the decimals of other columns show")
        return mark

    def _ambiguous(self, cell: _Cell, evidence: _Evidence) -> RowError:
        beside = [f"{shown(text)} in {self.place(row)}" for (text, row), *_ in evidence.values()]
        return RowError(
            cell.row,
            f"{shown(cell.text)} is ambiguous{' beside ' if beside else ''}{' and '.join(beside)} "
            f"(does {cell.text[-4]!r} mark decimals or thousands?): use a decimal point "
            "throughout, and nothing between thousands",
        )

    @cached_property
    def _has_commas(self) -> bool:
        return any(any_has(cells, b",") for cells in self.columns.values())

    @cached_property
    def _of_table(self) -> _Evidence:
        evidence: _Evidence = {}
        for cells in filter(is_numeric, self.columns.values()):
            for mark, found in _evidence_in(cells).items():
                evidence.setdefault(mark, []).extend(found)
        return evidence


def _evidence_in(cells: Cells) -> _Evidence:
    sure = {mark: _first_cells(cells, mark, _WITH_DECIMALS) for mark in _OTHER}
    evidence = {}
    for mark, other in _OTHER.items():
        # Beside 5.5, the cell 1.333.667 shows nothing: it is garbled.
        millions = [] if sure[other] else _first_cells(cells, other, _WITH_MILLIONS)
        if sure[mark] or millions:
            evidence[mark] = sure[mark] + millions
    return evidence


def _first_cells(cells: Cells, mark: str, pattern: str) -> list[_Cell]:
    """The first two that match."""
    if not any_has(cells, re.escape(mark).encode()):
        return []
    whole_line = f"(?m)^{pattern.format(mark=mark, other=_OTHER[mark])}$".encode()
    matches = islice(re.finditer(whole_line, b"\n".join(dict.fromkeys(cells.tolist()))), 2)
    rows = np.flatnonzero(np.isin(cells, np.array([match[0] for match in matches], "S")))
    return [_Cell(text_of(cells[row]), row) for row in rows[:2].tolist()]
