"""The columns that one request adds to the catalog: joined from tables, or defined."""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from edrarchive.common.arrays import Floats
from edrarchive.common.filters import TableLike
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.physics.running import RowClock
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import GROUP_OF, STEPS, Column, Step, inputs_of
from edrarchive.pipeline.inputs import BUILT_IN

# Most requests have neither, and start sooner without these.
if TYPE_CHECKING:
    from edrarchive.pipeline.expressions import Definition
    from edrarchive.tables.kinds import Intervals, Joined

_MOST_NAMED = 5
MOST_DEFINITIONS = 50
# Users gave these names to columns of their own before we did, and may go on doing so.
_REPLACEABLE = {
    name
    for name, group in GROUP_OF.items()
    if group in ("edge", "season", "state", "ions", "header") and name not in catalog.MODES
}
# What physicists write for these columns. They serve only as advice.
_SYMBOLS = {
    "mlat": "apex_latitude",
    "mlon": "apex_longitude",
    "mlt": "apex_local_time",
    "glat": "latitude",
    "glon": "longitude",
    "ne": "density",
    "ni": "density",
    "te": "electron_temperature",
    "ti": "ion_temperature",
}


@dataclass
class OwnColumns:
    """`steps` has those of the catalog too."""

    joined: "list[Joined]" = field(default_factory=list)
    definitions: "list[Definition]" = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    steps: dict[str, Step] = field(default_factory=lambda: dict(STEPS))
    # Those that we add to a joined table's own. A user's column of the same name replaces them.
    made: set[str] = field(default_factory=set)
    # For each name that stands for two joined columns, the message that refuses its use.
    refusals: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, tables: Iterable[TableLike], definitions: Iterable[str]) -> Self:
        own = cls()
        if tables := list(tables):
            own._join(tables)
        for text in definitions:
            own._define(text)
        return own

    def _join(self, tables: list[TableLike]) -> None:
        """All at once, so that their order decides nothing."""
        from edrarchive.tables.kinds import Joined

        self.joined = [Joined.of(table) for table in tables]
        offers: dict[str, list[tuple[Joined, str]]] = {}
        for place, table in enumerate(self.joined):
            inputs = "satellite_number", "row_seconds"
            self.steps[f"rows of table {place}"] = Step(table.spans.rows_at, inputs, None)
            self.refusals |= {joined_name(name): why for name, why in table.refusals.items()}
            for header in table.values:
                offers.setdefault(joined_name(header), []).append((table, header))
        for name, offered in offers.items():
            theirs = [(table, header) for table, header in offered if header not in table.made]
            *rivals, (table, header) = theirs or offered
            if rivals or name in self.refusals:
                self._leave_out(name, table, header)
            else:
                self._add_joined(name, table, header)

    def _add_joined(self, name: str, table: "Joined", header: str) -> None:
        rows = f"rows of table {self.joined.index(table)}"
        self.steps[name] = Step(partial(np.take, table.values[header]), (rows,), None)
        self.columns[name] = Column("real", table.units[header], f"{header}, of a joined table")
        if header in table.made:
            self.made.add(name)
        if name != header:
            warning = f"The table {table.origin.name}: {on_joined_name(header)}"
            warnings.warn(warning, EdrWarning, stacklevel=1)

    def _leave_out(self, name: str, table: "Joined", header: str) -> None:
        """A provider's files share columns such as `doy`, which must not keep them apart."""
        cause = (
            f"The table {table.origin.name} has the name {header}, as another joined column does"
        )
        self.refusals[name] = f"{cause}: rename one."
        warnings.warn(f"{cause}, so both are left out.", EdrWarning, stacklevel=1)

    def _define(self, text: str) -> None:
        from edrarchive.pipeline.expressions import Definition

        if len(self.definitions) == MOST_DEFINITIONS:
            raise EdrArchiveError(f"That is past the limit of {MOST_DEFINITIONS} definitions.")
        definition = Definition.parse(text)
        self._take_name(definition.name, text, definition.inputs)
        tables = [set(self.tables_with(name)) for name in definition.inputs]
        table = min(catalog.TABLES, key=lambda table: sum(table not in having for having in tables))
        for name in definition.inputs:
            self.checked(table, name, number=True)

        def values(row_clock: RowClock, *inputs: Floats) -> Floats:
            return definition.values(row_clock, dict(zip(definition.inputs, inputs, strict=True)))

        self.definitions.append(definition)
        self.steps[definition.name] = Step(values, ("row_clock", *definition.inputs), None)
        self.columns[definition.name] = Column("real", definition.unit, definition.expression)

    def _take_name(self, name: str, definition: str, inputs: Iterable[str]) -> None:
        in_use = {*inputs, *(name for each in self.definitions for name in each.inputs)}
        is_free = name in self.made or (name in _REPLACEABLE and name not in self.columns)
        if is_free and name not in in_use:
            self.made.discard(name)
            self.columns.pop(name, None)
        elif name in self.steps or name in self.refusals or _is_ours(name):
            raise EdrArchiveError(
                f"The definition {definition!r} has the name {name}, which is taken: rename it."
            )

    def join_by_interval(self, intervals: "Intervals") -> None:
        """A join of the intervals' own table gives a row the values of its interval."""
        for place, table in enumerate(self.joined):
            if table.is_table_of(intervals):
                self.steps[f"rows of table {place}"] = Step(
                    lambda rows: rows, ("interval_rows",), None
                )

    @property
    def added(self) -> list[str]:
        """Their order in an export."""
        return sorted(self.columns, key=lambda name: name in self.made)

    def reach_seconds(self, names: Collection[str]) -> float:
        """How far away a row may be that bears on these columns, through a running statistic."""
        reaches: dict[str, float] = {}
        for each in self.definitions:  # which use only earlier ones
            of_inputs = max((reaches.get(name, 0) for name in each.inputs), default=0)
            reaches[each.name] = each.reach_seconds + of_inputs
        return max((reaches.get(name, 0) for name in names), default=0)

    def known(self, table: str) -> dict[str, Column]:
        """The catalog's columns of a table, and those of these whose inputs it has."""
        standard = {n: c for n, c in catalog.all_columns(table).items() if n not in self.columns}
        available = {*standard, *BUILT_IN, *self.steps}
        return standard | {
            name: column
            for name, column in self.columns.items()
            if inputs_of([name], self.steps) <= available
        }

    def tables_with(self, name: str) -> list[str]:
        return [table for table in catalog.TABLES if name in self.known(table)]

    def default_table(self, name: str) -> str:
        """The first that has the column, but for a mode the one that stores it."""
        self._refuse_if_repeated(name)
        if tables := self.tables_with(name):
            is_of_mode = catalog.MODES & {name, *inputs_of([name], self.steps)}
            return "engineering" if is_of_mode and "engineering" in tables else tables[0]
        choices = {
            name: None
            for table in catalog.TABLES
            for name, described in self.known(table).items()
            if described.kind == "real" and not name.startswith(("pds_", "filler_", "unused"))
        }
        raise EdrArchiveError(f"{name!r} is not a column: {nearest_columns(name, choices)}.")

    def checked(self, table: str, name: str, *, number: bool = False) -> str:
        self._refuse_if_repeated(name)
        known = self.known(table)
        choices: Collection[str] = [
            each for each, column in known.items() if column.is_number or not number
        ]
        if name in choices:
            return name
        kind = "numeric column" if number else "column"
        if name not in known and (other_tables := self.tables_with(name)):
            raise EdrArchiveError(
                f"{name!r} is not a {kind} of {table} (it is in {listed(other_tables)})."
            )
        advice = nearest_columns(name, choices)
        raise EdrArchiveError(f"{name!r} is not a {kind} of {table}: {advice}.")

    def _refuse_if_repeated(self, name: str) -> None:
        if name in self.refusals:
            raise EdrArchiveError(self.refusals[name])


def _is_ours(name: str) -> bool:
    return name in {*STEPS, *BUILT_IN, *catalog.CALENDAR, "row"} or bool(catalog.tables_with(name))


def joined_name(header: str) -> str:
    """The name that a table's column has once it is joined."""
    return f"joined_{header}" if _is_ours(header) and header not in _REPLACEABLE else header


def on_joined_name(header: str) -> str:
    return f"{header} is joined as {joined_name(header)}, since the archive has a column {header}."


def nearest_columns(name: str, choices: Collection[str]) -> str:
    """Advice on a wrong name. A table has too many columns to list them all."""
    if _SYMBOLS.get(name, "") in choices:
        return f"the nearest is {_SYMBOLS[name]}"
    containing = [each for each in choices if name and name in each]
    nearest = list(dict.fromkeys([*containing, *get_close_matches(name, choices, _MOST_NAMED)]))
    if nearest:
        return (
            f"the nearest {'are' if nearest[1:] else 'is'} {listed(nearest[:_MOST_NAMED], 'and')}"
        )
    examples = [each for each in choices if each not in catalog.KEYS][:_MOST_NAMED]
    return f"use one such as {listed(examples)}"
