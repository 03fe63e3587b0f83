"""When each row of a table holds, by its columns, by what it declares and by what the user says."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.time_grammar import EARLIEST_YEAR
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.common.wording import counted
from edrarchive.tables import times
from edrarchive.tables.cells import distinct, is_more_than_a_stray
from edrarchive.tables.spreads import Spread, column_after, leap_seconds, read_times
from edrarchive.tables.time_columns import find_spreads, parts_by_role
from edrarchive.tables.time_names import (
    part_by_unit,
    role_and_part,
    speaks_of_clock,
    speaks_of_local_time,
)
from edrarchive.tables.user_table import UserTable

_EARLIEST_SECOND = np.datetime64(str(EARLIEST_YEAR), "s").astype(np.int64)


@dataclass
class TimedRows:
    """Seconds from 1970 for each row. `start` is the rows' time, if they have only one."""

    table: UserTable
    spreads: dict[str, Spread]  # the columns that give each of these times
    start: Floats
    end: Floats | None = None
    epoch: Floats | None = None
    stamp: str = "start"  # where in its period each row's own time lay

    @classmethod
    def of(cls, table: UserTable, *, with_epoch: bool) -> Self:
        spreads = find_spreads(table, with_epoch=with_epoch)
        seconds = read_times(table, spreads)
        is_unusable = _before_1900(table, seconds["start"])
        if "end" not in spreads:
            is_unusable |= _spare_leap_seconds(table, spreads["start"], seconds["start"])
        if is_unusable.any():
            table.leave_out(is_unusable)
            seconds = {role: each[~is_unusable] for role, each in seconds.items()}
        _pass_midnight(spreads, seconds)
        shifted = {role: each + (table.told.shift or 0) for role, each in seconds.items()}
        rows = cls(table, spreads, shifted["start"], shifted.get("end"), shifted.get("epoch"))
        if not table.told.start_columns and not (seconds["start"] % SECONDS_A_DAY).any():
            rows._refuse_unused_time_of_day()
        if table.told.window:
            rows._widen(*table.told.window)
        elif rows.end is None:
            rows._apply_stamp()
        rows._check_lengths()
        return rows

    @property
    def used(self) -> set[str]:
        return {name for spread in self.spreads.values() for name in spread.names}

    def _refuse_unused_time_of_day(self) -> None:
        """All times are at midnight, so the time of day may be in a form that was not read."""
        table, named = self.table, parts_by_role(self.table)
        parts = named[""] | named["start"]
        after_date = column_after(table, self.spreads["start"])
        if after_date and speaks_of_local_time(after_date) and ":" in table.usual_cell(after_date):
            table.note(f"each row starts at midnight UTC, since {after_date} is a local time")
        for name in table.columns:
            is_unit_of_time = name == after_date and len(name) > 1 and bool(part_by_unit(name))
            may_be_clock = name not in self.used and (speaks_of_clock(name) or is_unit_of_time)
            if not (may_be_clock and _has_times_of_day(table, name)):
                continue
            cause = (
                f"{name} seems to give the time of day, in a form that is unclear: rename it hour "
                "for hours, sod for seconds, hhmm for 0630, time for 06:30 or 063000, or else as "
                "a value"
            )
            names = table.names_with({name: "NAME"})
            if parts.get(name) in ("", "hour", "minute_of_day", "second_of_day"):
                raise table.error(cause, names=names)
            is_unusual = not role_and_part(name) and name != "t"  # as often a temperature
            if is_unusual or (is_unit_of_time and name != "min"):  # and that, a minimum
                table.note(f"each row starts at midnight, though {cause}", names=names)

    def _widen(self, before: int, after: int) -> None:
        if self.epoch is None:
            self.epoch = self.start
        self.start, self.end = self.epoch + before, self.epoch + after
        if before > 0:
            self.table.note("each window starts after its time; a time before takes a minus sign")

    def _apply_stamp(self) -> None:
        """Give each row its own period, if the table declares that its times are not starts."""
        declared = self.table.declared
        if declared.stamp == "start":
            return
        periods = declared.periods or [commonest_step(np.diff(np.unique(self.start))) or 0]
        for period in filter(None, periods):
            offsets = {"end": period, "centre": period / 2}
            offset = offsets.get(declared.stamp) or since_period_began(self.start, period)
            if offset is not None:
                self.stamp = "end" if declared.stamp == "end" else "centre"
                self.epoch, self.start = self.start, self.start - offset
                self.end = self.start + period
                return

    def _check_lengths(self) -> None:
        if self.end is None:
            return
        if len(rows := np.flatnonzero(self.end < self.start)):
            raise self.table.error("the end must come after the start", rows[0])
        if len(rows := np.flatnonzero(self.end == self.start)):
            if len(rows) == len(self.start):
                cause = "the end must come after the start: give each time a window"
                raise self.table.error(cause, 0, window="-1h,2h")
            has, is_ = ("has", "is") if len(rows) == 1 else ("have", "are")
            cause = f"{counted(len(rows), 'row')} {has} no length, and {is_} left out"
            self.table.note(f"{cause}: a row's end is excluded", rows[0])


def commonest_step(steps: Floats) -> float | None:
    lengths, counts = np.unique(steps.round(3), return_counts=True)
    return float(lengths[counts.argmax()]) if len(lengths) else None


def since_period_began(seconds: Floats, period: float) -> Floats | None:
    """None unless the times lie in the middle of their periods, as 00:30 does in an hour."""
    offsets = seconds % period
    # The mean of an hour's minutes, which are stamped 00:00 to 00:59, is stamped 00:29:30.
    is_early = (offsets == period / 2 - 30) & (period >= 3600)
    is_centre = is_early | (np.abs(offsets - period / 2) < 1e-3)
    if not len(seconds) or is_more_than_a_stray(~is_centre):
        return None
    return np.where(is_early, offsets, period / 2)


def _before_1900(table: UserTable, seconds: Floats) -> Flags:
    """Long series, such as that of sunspots, start before the times that we take."""
    is_early = np.asarray(seconds < _EARLIEST_SECOND)
    if len(rows := np.flatnonzero(is_early)):
        if is_early.all():
            raise table.error(f"this row is from before {EARLIEST_YEAR}, and none is later", 0)
        is_ = "is" if len(rows) == 1 else "are"
        cause = f"{counted(len(rows), 'row')} from before {EARLIEST_YEAR} {is_} left out"
        table.note(cause, rows[0])
    return is_early


def _spare_leap_seconds(table: UserTable, spread: Spread, seconds: Floats) -> Flags:
    """Records have none, so such a row would have the time of the next."""
    is_leap = leap_seconds(table, spread)
    if is_leap.any():
        _, which, counts = np.unique(seconds, return_inverse=True, return_counts=True)
        is_leap &= counts[which] > 1
    for row in np.flatnonzero(is_leap)[:1]:
        table.note("a leap second is left out, since the records have none", row)
    return is_leap


def _pass_midnight(spreads: dict[str, Spread], seconds: dict[str, Floats]) -> None:
    """Where times of day share a date, one that is earlier than the start is on the next day."""
    for role in spreads.keys() - {"start"}:
        if spreads[role].date_names != spreads["start"].date_names:
            continue
        seconds[role][seconds[role] < seconds["start"]] += SECONDS_A_DAY
    if "epoch" in spreads and spreads["epoch"].date_names == spreads["start"].date_names:
        # Not so an epoch shortly before its start.
        is_far = seconds["epoch"] > seconds["start"] + SECONDS_A_DAY / 2
        seconds["epoch"][is_far & (seconds["epoch"] > seconds["end"])] -= SECONDS_A_DAY


def _has_times_of_day(table: UserTable, name: str) -> bool:
    """Whether its cells could be times of day, other than midnight."""
    if times.is_time(table.usual_cell(name)):
        return False
    if ":" in table.usual_cell(name):
        return any(cell.strip("0:.") for cell in distinct(table.cells(name)))
    values = table.numbers(name) if table.is_numeric(name) else np.zeros(0)
    return bool(values.any() and ((values >= 0) & (values < 240000)).all())
