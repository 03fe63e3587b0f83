"""Records in memory, and the rules for what their values mean."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date, timedelta
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.mission import FIRST_YEAR, MEASUREMENTS, SATELLITES
from edrarchive.common.times import MINUTES_A_DAY, SECONDS_A_DAY, now
from edrarchive.edr import layout as spec
from edrarchive.edr import validity
from edrarchive.edr.problems import ProblemLog

# Some columns of some records, each with a row of values for each record.
Fields = dict[spec.Key, Floats]

_CONTENT_SLOTS = slice(spec.span("identity").stop, None)


@dataclass
class RecordBatch:
    """A batch of records. `values` has a row of slots per record; other arrays have one entry."""

    values: Floats
    layout: Integers
    minute: Integers
    line: Integers
    banner: Integers  # an index into the file's banners, or -1

    @classmethod
    def blank(cls, satellite: int | Integers, minutes: Integers) -> Self:
        """Sweep-mode records at these minutes, with every value missing."""
        count = len(minutes)
        batch = cls(
            np.full((count, len(spec.FIELDS)), np.nan),
            np.zeros(count, np.int64),
            minutes,
            np.zeros(count, np.int64),
            np.full(count, -1),
        )
        days = (minutes // MINUTES_A_DAY).astype("M8[D]")
        months = days.astype("M8[M]")
        year, month = np.divmod(months.astype(np.int64), 12)
        day = (days - months).astype(np.int64)
        hour, minute = np.divmod(minutes % MINUTES_A_DAY, 60)
        batch.scalar("satellite")[:] = satellite
        batch.scalar("date")[:] = (year + 1970) * 10000 + (month + 1) * 100 + day + 1
        batch.scalar("hhmm")[:] = hour * 100 + minute
        return batch

    @classmethod
    def joined(cls, batches: "list[RecordBatch]") -> "RecordBatch":
        nonempty = batches or [cls.blank(0, np.zeros(0, np.int64))]
        return cls(*(np.concatenate([getattr(p, f.name) for p in nonempty]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Any) -> "RecordBatch":
        return RecordBatch(*[each[which] for each in vars(self).values()])

    def column(self, table: str, column: str | None = None) -> Floats:
        """A view of one column, or a whole table, with a row for each record."""
        return self.values[:, spec.span(table, column)]

    def scalar(self, column: str) -> Floats:
        """A view of one of the record's own numbers or source codes."""
        return self.values[:, spec.slot(spec.table_of(column), column)]

    def fields(self, keys: Iterable[spec.Key]) -> Fields:
        return {key: self.column(*key) for key in keys}

    def fill(self, fields: Fields) -> None:
        for key, values in fields.items():
            self.column(*key)[:] = values

    @property
    def satellite(self) -> Integers:
        return self.scalar("satellite").astype(np.int64)

    def digests(self) -> Integers:
        """For each record, a hash of all its values but its stamp and counters."""
        rows = np.ascontiguousarray(self.values, "<f8")[:, _CONTENT_SLOTS]
        return np.array([xxh3_64_intdigest(row) >> 1 for row in rows], np.int64)

    def value_counts(self) -> Integers:
        content = self.values[:, _CONTENT_SLOTS]
        return np.asarray(content.shape[1] - np.isnan(content).sum(axis=1, dtype=np.int16))

    def measurements(self) -> Integers:
        """For each record, a bit for each of MEASUREMENTS that it holds."""

        def has(table: str, column: str | None = None) -> Flags:
            values = self.column(table, column)
            if np.isnan(values[:, 0]).any():  # most often, the first of each is enough
                return np.asarray(~np.isnan(values).all(axis=1))
            return np.ones(len(self), bool)

        held = {
            name: np.logical_or.reduce([has(*key) for key in keys])
            for name, keys in validity.MEASURED.items()
        } | {
            "record": np.ones(len(self), bool),
            "ephemeris": has("ephemeris"),
            "rpa": validity.is_successful(self.column("rpa_sweeps", "qualifier")).any(axis=1),
        }
        bits = np.zeros(len(self), np.int64)
        for bit, name in enumerate(MEASUREMENTS):
            bits |= held[name].astype(np.int64) << bit
        return bits

    def padding(self, table: str) -> Flags:
        return is_padding(table, self.fields(spec.keys_of(table)))


def is_padding(table: str, fields: Fields) -> Flags:
    """A mask of the sweep lines that are padding: no time, no value, and all codes zero."""
    padding = np.isnan(fields[table, "ut_seconds"])
    if padding.any():
        codes = spec.code_keys(table)
        for key in spec.keys_of(table):
            padding &= np.isnan(fields[key]) | ((fields[key] == 0) & (key in codes))
    return padding


def sweep_offsets(minute: Integers, ut_seconds: Floats) -> Floats:
    """Seconds from a record's start to its sweep: the nearest instant with that time of day."""
    half_a_day = SECONDS_A_DAY // 2
    return (ut_seconds - minute % MINUTES_A_DAY * 60 + half_a_day) % SECONDS_A_DAY - half_a_day


def times_at(minute: Integers, offsets: Floats | Integers) -> NDArray[np.datetime64]:
    """The times `offsets` seconds into these minutes. A missing offset gives NaT."""
    return (minute * 60 + offsets).astype("M8[s]")


def check_times(batch: RecordBatch, log: ProblemLog) -> RecordBatch:
    """Set `minute` from each record's date and time, and reject the impossible records."""
    stated = np.array([batch.scalar(name) for name in ("satellite", "date", "hhmm")])
    satellite, day_number, hhmm = np.where(np.isnan(stated), -1, stated).astype(np.int64)
    year, month, day = day_number // 10000, day_number // 100 % 100, day_number % 100
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    tomorrow: date = now().date() + timedelta(1)
    real_date = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    checks = {
        "satellite {0} is not one of 8 to 20": (satellite >= SATELLITES.start)
        & (satellite < SATELLITES.stop),
        "the date {1} is impossible": real_date,
        f"the date {{1}} is before {FIRST_YEAR}": year >= FIRST_YEAR,
        "the date {1} is in the future": days <= np.datetime64(tomorrow),
        "the time {2} is impossible": (hhmm >= 0) & (hhmm <= 2400) & (hhmm % 100 < 60),
    }
    batch.minute = days.astype(np.int64) * MINUTES_A_DAY + hhmm // 100 * 60 + hhmm % 100
    is_valid = np.logical_and.reduce(list(checks.values()))
    for index in np.flatnonzero(~is_valid).tolist():
        cause = next(cause for cause, passed in checks.items() if not passed[index])
        numbers = (int(column[index]) for column in (satellite, day_number, hhmm))
        message = cause.format(*("(missing)" if number == -1 else number for number in numbers))
        log.add(
            int(batch.line[index]) + 1,
            "bad_satellite" if cause.startswith("satellite") else "bad_time",
            f"{message}; the record is rejected",
        )
    return batch if is_valid.all() else batch[is_valid]
