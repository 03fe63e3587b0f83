"""A request for rows: a table, filters, a place and columns, parsed and checked once."""

import math
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from edrarchive.common.filters import (
    OPTIONS,
    PLACE_FILTERS,
    TIME_FILTERS,
    DataFilters,
    Names,
    PlaceFilters,
)
from edrarchive.common.mission import listed, parse_choices, split_words
from edrarchive.edr import layout as spec
from edrarchive.edr.batch import Flags, Floats
from edrarchive.errors import EdrArchiveError, require_extra
from edrarchive.physics.quality import QUALITIES
from edrarchive.physics.region import Region
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import STEPS, Column, inputs_of
from edrarchive.pipeline.inputs import BUILT_IN
from edrarchive.reports.selection import Selection
from edrarchive.store.schema import MEASUREMENT_TABLES

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}
_CONDITION = re.compile(r"\s*(\w+)\s*(<=|>=|!=|==?|<|>)\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*", re.ASCII)


class Condition(NamedTuple):
    column: str
    comparison: str
    number: float

    @classmethod
    def parse(cls, table: str, text: str) -> Self:
        match = _CONDITION.fullmatch(str(text).lower().replace("\u2212", "-"))
        try:
            if not match or not math.isfinite(number := float(match[3])):
                raise ValueError
        except ValueError:
            raise EdrArchiveError(
                f"{text!r} is not a condition: give a column, one of {listed(_COMPARISONS)}, and a "
                "number, as in 'density > 1e4'."
            ) from None
        column = catalog.checked_column(table, match[1], number=True)
        return cls(column, match[2].replace("==", "="), number)

    def holds(self, values: Floats) -> Flags:
        """Flag the values that meet the condition. A missing value never does."""
        result: Flags = _COMPARISONS[self.comparison](values, self.number) & (values == values)
        return result

    def __str__(self) -> str:
        return f"{self.column} {self.comparison} {self.number:.15g}"


@dataclass(frozen=True)
class Request:
    table: str
    selection: Selection
    region: Region = field(default_factory=lambda: Region({}))
    columns: tuple[str, ...] = tuple(catalog.KEYS)
    qualities: tuple[str, ...] = ()
    conditions: tuple[Condition, ...] = ()
    allow_missing: bool = False
    # Rows otherwise follow their records, and a sweep may be a little out of step with its record.
    in_time_order: bool = False

    @classmethod
    def parse(
        cls, table: str, filters: DataFilters, columns: Names = None, with_: Names = None
    ) -> Self:
        """Parse a request. `columns` and `with_` choose the columns, and `filters` the rows."""
        selection, region = parse_place(filters)
        catalog.checked_table(table)
        where = filters.get("where") or ()
        return cls(
            table,
            selection,
            region,
            _columns(table, columns, parse_choices(with_ or (), catalog.GROUPS, "a column group")),
            _qualities(filters.get("quality")),
            tuple(
                Condition.parse(table, each)
                for each in ([where] if isinstance(where, str) else where)
            ),
            bool(filters.get("allow_missing")),
        )

    def __post_init__(self) -> None:
        if "pass_starts" in self.inputs and not self.region:
            raise EdrArchiveError("pass_start needs a place filter, to say what a pass is over.")
        for name in self.inputs & STEPS.keys():
            if extra := STEPS[name].extra:
                require_extra(*extra)

    @cached_property
    def computed(self) -> set[str]:
        """The output columns, and the columns that the row filters use."""
        screened = ["drift_quality"] if self.qualities else []
        return {*self.columns, *screened, *(each.column for each in self.conditions)}

    @cached_property
    def inputs(self) -> set[str]:
        """All inputs of the derived columns in `computed`."""
        return inputs_of(self.computed)

    @property
    def needed(self) -> set[str]:
        return self.computed | self.inputs

    @property
    def interpolated(self) -> set[str]:
        """The position columns to work out along the track. `ephemeris` gives its stored ones."""
        named = self.inputs if self.table == "ephemeris" else self.needed
        on_track = ["latitude"] if "track_places" in self.inputs else []
        return {*named & {*catalog.POSITIONS}, *self.region.columns, *on_track}

    @property
    def tables_read(self) -> list[str]:
        """The tables whose content shows in the result."""
        of_inputs = (table for name in BUILT_IN if name in self.inputs for table in BUILT_IN[name])
        placed = ["ephemeris"] if self.interpolated else []
        return list(dict.fromkeys([self.table, *placed, *of_inputs]))

    @property
    def reads_measurements(self) -> bool:
        """Whether it needs values that an index-only archive must read from the source files."""
        shape = spec.TABLES[self.table]
        reads_own = shape.key == "sweep" or bool(self.needed & shape.columns.keys())
        others = {table for name in self.inputs & BUILT_IN.keys() for table in BUILT_IN[name]}
        return bool((others | {self.table} if reads_own else others) & {*MEASUREMENT_TABLES})

    @property
    def described(self) -> dict[str, Column]:
        return {name: catalog.all_columns(self.table)[name] for name in self.columns}

    @property
    def keeps_every_row(self) -> bool:
        return not (self.region or self.qualities or self.conditions)

    def for_valid_values(self, *columns: str) -> Self:
        """A copy for these columns, in time order, without failed RPA analyses.

        Records are no longer filtered by measurement.
        """
        sound = [Condition("qualifier", "=", 1)] if self.table == "rpa_sweeps" else []
        return replace(
            self,
            selection=self.selection._replace(measurements=("record",)),
            columns=tuple(dict.fromkeys([*catalog.KEYS, *columns])),
            conditions=(*self.conditions, *sound),
            in_time_order=True,
        )

    def as_keywords(self) -> dict[str, Any]:
        """The arguments of `Archive.series` that repeat this request, as JSON values."""
        is_plain = self.columns == tuple(catalog.plain_columns(self.table))
        keywords = {
            "table": self.table,
            **self.selection.as_keywords(),
            **self.region.as_keywords(),
            "columns": [] if is_plain else list(self.columns),
            "quality": list(self.qualities),
            "where": list(map(str, self.conditions)),
            "allow_missing": self.allow_missing,
        }
        return {
            name: value for name, value in keywords.items() if value != [] and value is not False
        }


def parse_place(filters: PlaceFilters) -> tuple[Selection, Region]:
    if unknown := filters.keys() - OPTIONS.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given: dict[str, Any] = dict(filters)
    return (
        Selection.parse(**{name: given.get(name) for name in TIME_FILTERS}),
        Region.parse(**{name: given.get(name) for name in sorted(PLACE_FILTERS)}),
    )


def conditions_by_table(tables: list[str], given: Names) -> dict[str, list[str]]:
    """Assign each condition to the tables that have its column."""
    found: dict[str, list[str]] = {table: [] for table in tables}
    for text in [given] if isinstance(given, str) else given or ():
        match = _CONDITION.fullmatch(str(text).lower())
        matching = [table for table in tables if match and match[1] in catalog.all_columns(table)]
        for table in matching or tables:  # if none matches, parsing it later raises
            found[table].append(text)
    return found


def _qualities(given: Names) -> tuple[str, ...]:
    if given is not None and not split_words(given):  # it must not come to mean every quality
        raise EdrArchiveError(f"The list of qualities is empty: use {listed(QUALITIES)}.")
    return parse_choices(given or (), QUALITIES, "a drift quality")


def _columns(table: str, given: Names, groups: Sequence[str]) -> tuple[str, ...]:
    for group in groups:
        if not catalog.group_columns(table, [group]):
            raise EdrArchiveError(f"The {group} group has no column for {table}.")
    if given is None:
        return (*catalog.plain_columns(table), *catalog.group_columns(table, groups))
    names = [catalog.checked_column(table, name) for name in split_words(given)]
    return tuple(dict.fromkeys([*catalog.KEYS, *names]))


def on_unused_groups(request: Request, with_: Names) -> list[str]:
    """Notes on requested groups that add nothing, because a list of columns overrides them."""
    return [
        f"the {group} group adds nothing, since the columns name none of its own"
        for group in parse_choices(with_ or (), catalog.GROUPS, "a column group")
        if not catalog.group_columns(request.table, [group]).keys() & request.columns
    ]
