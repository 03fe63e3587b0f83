"""A result as a short table with its units and notes, for a prompt or a notebook."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

from edrarchive.common.escaping import for_terminal
from edrarchive.common.wording import counted
from edrarchive.formats.report_text import cell_text

_ROWS_AT_EACH_END = 5


class Preview(NamedTuple):
    names: list[str]
    units: list[str]
    rows: list[list[str]]
    row_count: int
    notes: list[str]

    @classmethod
    def of(
        cls,
        units: dict[str, str],
        row_count: int,
        row_at: Callable[[int], Iterable[Any]],
        notes: Sequence[str],
    ) -> "Preview":
        """`units` has every column's name."""
        places: Sequence[int | None] = range(row_count)
        if row_count > 2 * _ROWS_AT_EACH_END + 1:
            places = [*places[:_ROWS_AT_EACH_END], None, *places[-_ROWS_AT_EACH_END:]]
        rows = [
            ["..."] * len(units) if place is None else list(map(_text, units, row_at(place)))
            for place in places
        ]
        shown = ["" if unit == "1" else for_terminal(unit) for unit in units.values()]
        return cls([for_terminal(str(name)) for name in units], shown, rows, row_count, [*notes])

    @property
    def _heading(self) -> list[list[str]]:
        return [self.names, self.units] if any(self.units) else [self.names]

    def text(self) -> str:
        lines = [*self._heading, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.rjust, line, widths)) for line in lines]
        notes = [f"# {for_terminal(note)}" for note in self.notes]
        return "\n".join([*table, f"[{counted(self.row_count, 'row')}]", *notes])

    def html(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            start = f'<{tag} style="white-space: nowrap">'
            return f"<tr>{''.join(f'{start}{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        heading = "".join(map(line, self._heading, ("th", "td")))
        body = "".join(line(row, "td") for row in self.rows)
        below = [counted(self.row_count, "row"), *self.notes]
        # The class keeps a notebook from reading dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
            f'<table class="dataframe"><thead>{heading}</thead><tbody>{body}</tbody></table>'
            f"{''.join(f'<p>{escape(each)}</p>' for each in below)}</div>"
        )


def _text(name: str, value: Any) -> str:
    if isinstance(value, float) and "percent" not in name:
        return "-" if value != value else f"{value:.6g}"
    return cell_text(name, value)
