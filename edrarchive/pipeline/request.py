"""A request for rows: a table, filters, a place and columns, checked against each other."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from edrarchive.common.mission import SATELLITES
from edrarchive.common.times import MINUTE
from edrarchive.common.wording import flag, unless_visitor
from edrarchive.edr import layout as spec
from edrarchive.edr import validity
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.quality import NEAREST_SWEEP_SECONDS
from edrarchive.physics.region import Region
from edrarchive.pipeline import catalog
from edrarchive.pipeline.conditions import CodeCondition, Condition
from edrarchive.pipeline.declarations import STEPS, Column, inputs_of
from edrarchive.pipeline.inputs import BUILT_IN
from edrarchive.pipeline.own_columns import OwnColumns
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.reports.selection import Selection
from edrarchive.store.schema import MEASUREMENT_TABLES
from edrarchive.system.installation import require_extra


class Statistic(NamedTuple):
    column: str
    by: tuple[str, ...]
    has_threshold: bool
    has_percentiles: bool


@dataclass(frozen=True)
class Request:
    table: str
    filters: ParsedFilters  # as the user gave them
    columns: tuple[str, ...] = tuple(catalog.KEYS)
    # Rows otherwise follow their records, and a sweep may be a little out of step with its record.
    in_time_order: bool = False
    valid_only: bool = False  # whether the fitted values of a failed RPA sweep count as missing
    is_export: bool = True  # which gives every stored value, whatever a pick went by
    statistic: Statistic | None = None  # for the notes on bins
    named: tuple[str, ...] = ()  # the columns that the user asked for by name

    @classmethod
    def of(
        cls,
        table: str,
        filters: ParsedFilters,
        columns: Sequence[str] | None = None,
        groups: Sequence[str] = (),
    ) -> Self:
        """`filters` choose the rows. With no `columns`, it has the usual ones and the `groups`."""
        catalog.checked_table(table)
        for condition in (*filters.conditions, *filters.having):
            filters.own.checked(table, condition.column, number=isinstance(condition, Condition))
            if isinstance(condition, CodeCondition) and table not in condition.tables:
                raise EdrArchiveError(f"'{condition}' is of {condition.tables[0]}, not of {table}.")
        if filters.extreme:
            filters.own.checked(table, filters.extreme.column, number=True)
        names = _columns(table, columns, groups, filters.own)
        picks = bool(filters.extreme)
        named = names[len(catalog.KEYS) :] if columns else ()
        return cls(table, filters, names, in_time_order=picks, valid_only=picks, named=named)

    @classmethod
    def along_track(cls, table: str, filters: ParsedFilters, columns: Sequence[str]) -> Self:
        """Valid values in time order. Here a measurement names columns, and chooses no minutes."""
        filters = replace(filters, selection=filters.selection._replace(measurements=("record",)))
        request = cls.of(table, filters, columns)
        return replace(request, in_time_order=True, valid_only=True, is_export=False, named=())

    @property
    def selection(self) -> Selection:
        return self.filters.selection

    @property
    def region(self) -> Region:
        return self.filters.region

    @property
    def own(self) -> OwnColumns:
        return self.filters.own

    def __post_init__(self) -> None:
        if "pass_starts" in self.inputs and not self.region:
            what = "edge_seconds" if "pass_ends" in self.inputs else "pass_start"
            if self.filters.extreme:
                what = f"The {self.filters.extreme.which} of each pass"
            raise EdrArchiveError(f"{what} needs a place filter, to say what a pass is over.")
        if "intervals" in self.inputs and not self.selection.within:
            how = unless_visitor(" (within)", ", which this site does not take")
            raise EdrArchiveError(f"interval and epoch_hours need a table of intervals{how}.")
        for each in self.own.definitions if self.filters.each_interval else ():
            if each.reach_seconds and each.name in self.made_from_interval:
                raise EdrArchiveError(
                    f"With {flag('each_interval')}, {each.name} cannot have both a running "
                    "statistic and a column of the interval: define the statistic on its own."
                )
        for name in self.inputs & STEPS.keys():
            if extra := STEPS[name].extra:
                require_extra(*extra)

    @property
    def sweep_slip(self) -> int:
        """By how many minutes a row's time may differ from its record's. Only a sweep's may."""
        return 1 if spec.TABLES[self.table].key == "sweep" else 0

    @property
    def reach_of_sweeps(self) -> int:
        given = self.filters.sweep_reach
        return NEAREST_SWEEP_SECONDS if given is None else given

    @cached_property
    def blanked(self) -> set[str]:
        """The needed columns that are missing in a failed RPA sweep, unless those are asked for."""
        if not self.valid_only or self.table != "rpa_sweeps":
            return set()
        named = [each for each in self.filters.conditions if each.column == "qualifier"]
        failed: Any = np.array([validity.FAILED_QUALIFIER])
        is_asked = named and all(each.holds(failed, SATELLITES[-1])[0] for each in named)
        if is_asked or (self.statistic and "qualifier" in self.statistic.by):
            return set()
        used = self.computed
        if self.is_export and (extreme := self.filters.extreme):
            used = {
                extreme.column,
                *(n.column for n in (*self.filters.conditions, *self.filters.having)),
            }
        return (used | inputs_of(used, self.own.steps)) & {*validity.FITTED}

    @cached_property
    def running_minutes(self) -> int:
        """How far away a record may be whose rows bear on a running statistic of another's."""
        seconds = self.own.reach_seconds(self.computed)
        return math.ceil(seconds / 60) + 2 * self.sweep_slip if seconds else 0

    @property
    def with_running_windows(self) -> Selection:
        """The selection, widened to the records whose values bear on a running statistic."""
        selection, reach = self.selection, self.running_minutes * MINUTE
        if not reach:
            return selection
        return selection._replace(
            measurements=("record",),
            start=selection.start and selection.start - reach,
            end=selection.end and selection.end + reach,
        )

    @property
    def carried(self) -> tuple[str, ...]:
        """The columns of a chunk's rows: the output, and what settles a pass across chunks."""
        extreme, having = self.filters.extreme, self.filters.having
        picking = [*extreme.inputs, *(each.column for each in having)] if extreme else []
        return tuple(dict.fromkeys([*self.columns, *picking]))

    @cached_property
    def computed(self) -> set[str]:
        """The output columns, and the columns that the row filters use."""
        screened = ["drift_quality"] if self.filters.qualities else []
        return {*self.carried, *screened, *self.filters.screened_columns}

    @cached_property
    def inputs(self) -> set[str]:
        """All inputs of the derived columns in `computed`."""
        return inputs_of(self.computed, self.own.steps)

    @property
    def needed(self) -> set[str]:
        return self.computed | self.inputs

    @cached_property
    def made_from_interval(self) -> set[str]:
        """The needed steps whose values depend on which interval a row counts for."""
        return {name for name in self.needed if "intervals" in inputs_of([name], self.own.steps)}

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

    @cached_property
    def known(self) -> dict[str, Column]:
        """Every column that it could have."""
        return self.own.known(self.table)

    @property
    def described(self) -> dict[str, Column]:
        return {name: self.known[name] for name in self.columns}

    def drifts_among(self, columns: Iterable[str]) -> set[str]:
        """The drifts that these columns are, or are made from."""
        names = {*columns}
        return (names | inputs_of(names, self.own.steps)) & catalog.ALL_DRIFTS

    @property
    def user_tables(self) -> list[dict[str, str]]:
        """The name and hash of each, and the keyword that it was given as."""
        within, target = self.selection.within, self.region.target
        found = [("join", *each.origin) for each in self.own.joined]
        found += [("within", *within.origin)] if within else []
        found += [("near", target.name, target.sha256)] if target and target.track else []
        return [dict(zip(("use", "name", "sha256"), each, strict=True)) for each in found]

    @property
    def keeps_every_row(self) -> bool:
        return not (self.region or self.filters.is_screened or self.selection.within)

    def as_keywords(self) -> dict[str, Any]:
        """The arguments of `Archive.series` that repeat this request, as JSON values."""
        is_plain = self.columns == (*catalog.plain_columns(self.table), *self.own.added)
        keywords = {"columns": [] if is_plain else list(self.columns), **self.filters.as_keywords()}
        given = {name: each for name, each in keywords.items() if each != [] and each is not False}
        return {"table": self.table, **given}


def _columns(
    table: str, given: Sequence[str] | None, groups: Sequence[str], own: OwnColumns
) -> tuple[str, ...]:
    for group in groups:
        if not catalog.group_columns(table, [group]):
            raise EdrArchiveError(f"The {group} group has no column for {table}.")
    if given is None:
        added = [own.checked(table, name) for name in own.added]
        standard = [*catalog.plain_columns(table), *catalog.group_columns(table, groups)]
        return (*(name for name in standard if name not in added), *added)
    names = [own.checked(table, name) for name in given]
    return tuple(dict.fromkeys([*catalog.KEYS, *names]))


def on_unused_groups(request: Request, groups: Sequence[str]) -> list[str]:
    """Notes on requested groups that add nothing, because a list of columns overrides them."""
    return [
        f"the {group} group adds nothing, since the columns name none of its own"
        for group in groups
        if not catalog.group_columns(request.table, [group]).keys() & request.columns
    ]
