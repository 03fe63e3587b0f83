"""The satellites, measurements and time that a query is about."""

import sqlite3
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from edrarchive.common.filters import TableLike
from edrarchive.common.intervals import Interval
from edrarchive.common.mission import (
    MEASUREMENTS,
    Measurements,
    Satellites,
    parse_measurements,
    parse_satellites,
    satellite_name,
)
from edrarchive.common.times import ALL_MINUTES, EPOCH, MINUTE, Time, iso, parse_period, parse_time
from edrarchive.errors import EdrArchiveError

if TYPE_CHECKING:
    from edrarchive.tables.kinds import Intervals

_SECOND = timedelta(seconds=1)


class Selection(NamedTuple):
    satellites: tuple[int, ...] = ()  # empty means all
    measurements: tuple[str, ...] = ("record",)
    start: datetime | None = None
    end: datetime | None = None
    within: "Intervals | None" = None

    @classmethod
    def parse(
        cls,
        satellite: Satellites = None,
        measurement: Measurements = None,
        start: Time | None = None,
        end: Time | None = None,
        during: Time | int | None = None,
    ) -> Self:
        if during is None:
            first, last = (None if time is None else parse_time(time) for time in (start, end))
        elif start is None and end is None:
            first, last = parse_period(during)
            if str(during).strip().lower() == "today":  # the rest of it is not missing yet
                last = parse_time("now") + MINUTE
        else:
            raise EdrArchiveError("Give either a period (during), or a start and an end, not both.")
        if first and last and first >= last:
            raise EdrArchiveError(
                f"The end, {iso(last)}, must come after the start, {iso(first)}: "
                "a window excludes its end."
            )
        return cls(parse_satellites(satellite), parse_measurements(measurement), first, last)

    @classmethod
    def with_intervals(cls, within: TableLike = None, **filters: Any) -> Self:
        """Like `parse`, for the queries that heed `within`."""
        selection = cls.parse(**filters)
        if within is None:
            return selection
        from edrarchive.tables.kinds import Intervals  # the reports start without NumPy

        return selection._replace(within=Intervals.of(within))

    @property
    def measurement_bits(self) -> int:
        return sum(1 << MEASUREMENTS.index(name) for name in self.measurements)

    def minutes(self, default: Interval = ALL_MINUTES) -> Interval:
        """The minutes that the window touches, with `default` for an end that was left open."""
        return (
            (self.start - EPOCH) // MINUTE if self.start else default[0],
            -((EPOCH - self.end) // MINUTE) if self.end else default[1],
        )

    def seconds(self) -> Interval:
        """The whole seconds in the window."""
        return (
            -((EPOCH - self.start) // _SECOND) if self.start else ALL_MINUTES[0] * 60,
            -((EPOCH - self.end) // _SECOND) if self.end else ALL_MINUTES[1] * 60,
        )

    def as_keywords(self) -> dict[str, object]:
        ends = {"start": self.start, "end": self.end}
        return {
            "satellite": list(map(satellite_name, self.satellites)),
            "measurement": [] if self.measurements == ("record",) else list(self.measurements),
            **{name: end.isoformat().replace("+00:00", "Z") for name, end in ends.items() if end},
            **({"within": self.within.origin.name} if self.within else {}),
        }

    def windows(self, db: sqlite3.Connection) -> dict[int, Interval]:
        """Each satellite's window. An open end is set by its records, or by the intervals."""
        rows = db.execute("SELECT satellite, start_minute, end_minute FROM extents ORDER BY 1")
        extents = {satellite: (start, end) for satellite, start, end in rows}
        named = set(self.within.spans.satellites.tolist()) - {0} if self.within else set()
        windows = {}
        for satellite in self.satellites or sorted({*extents, *named}):
            if self.within:
                parts = self.parts(satellite, self.minutes()) or [(0, 0)]
                windows[satellite] = parts[0][0], parts[-1][1]
            else:
                windows[satellite] = self.minutes(extents.get(satellite, ALL_MINUTES[::-1]))
        return {satellite: window for satellite, window in windows.items() if window[0] < window[1]}

    def parts(self, satellite: int, window: Interval) -> list[Interval]:
        """The window's minutes that the intervals touch; with no table, all of them."""
        return self.within.spans.minutes(satellite, window) if self.within else [window]
