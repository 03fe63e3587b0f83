"""Statistics of one column, in bins of others."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.filters import DataFilters, Names
from edrarchive.common.mission import listed, satellite_name, split_words
from edrarchive.edr.batch import SECONDS_A_DAY, Floats, Integers
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.bins import Bins, bin_numbers
from edrarchive.physics.track import SPHERE_OF
from edrarchive.pipeline import catalog
from edrarchive.pipeline.batch import RowBatch
from edrarchive.pipeline.declarations import Column
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.stream import Stream

MOST_BINS = 2_000_000

_CATEGORIES = {
    "satellite": catalog.KEYS["satellite"],
    "year": Column("count", "", "Year"),
    "month": Column("count", "", "Month of the year, 1 to 12"),
    "day": Column("time", "", "Start of the day, UTC"),
}
_EXTENTS = {"latitude": 180, "longitude": 360, "local_time": 24, "heading": 360, "fraction": 1}
_LARGEST_BIN_NUMBER = 2**52
_QUIET, _ANALYSED = 2, (3, 4)  # CkL qualifiers


class Axis(NamedTuple):
    name: str
    width: float | None  # None for a category

    @classmethod
    def parse(cls, table: str, text: str) -> Self:
        name, colon, width = (word.strip() for word in text.partition(":"))
        if name in _CATEGORIES and not colon:
            return cls(name, None)
        numbers = [each for each, column in catalog.all_columns(table).items() if column.is_number]
        if name not in numbers:
            raise EdrArchiveError(
                f"Cannot bin {table} by {text!r}: use {listed(_CATEGORIES)} alone, or COLUMN:WIDTH "
                f"with {listed(numbers)}."
            )
        if not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", width, re.ASCII) or not float(
            width
        ):
            raise EdrArchiveError(
                f"{text!r} needs a width above zero, as in {name}:2 or {name}:0.5."
            )
        return cls(name, float(width))

    def numbers(self, batch: RowBatch) -> Floats | Integers:
        """Each row's bin. NaN if it has none."""
        if self.width:
            return bin_numbers(batch[self.name], self.width)
        if self.name == "satellite":
            return np.full(len(batch["time"]), int(batch["satellite"].names[0][1:]))
        # Rows share few days, and the calendar is slow.
        days = np.where(
            np.isnat(batch["time"]), np.nan, batch["time"].astype(np.int64) // SECONDS_A_DAY
        )
        if self.name == "day" or np.isnan(days).all():
            return days
        first = int(np.nanmin(days))
        months = np.arange(first, int(np.nanmax(days)) + 1).astype("M8[D]").astype("M8[M]")
        year, month = np.divmod(months.astype(np.int64), 12)
        by_day = np.append(year + 1970 if self.name == "year" else month + 1, np.nan)
        return by_day[np.where(np.isnan(days), -1, days - first).astype(np.int64)]

    def edges(self, numbers: Integers) -> NDArray[Any]:
        if self.width:  # without the noise of binary fractions, so that 3 x 0.1 is 0.3
            distinct, which = np.unique(numbers, return_inverse=True)
            return np.array([float(f"{n * self.width:.15g}") for n in distinct.tolist()])[which]
        if self.name == "satellite":
            return np.array(list(map(satellite_name, numbers.tolist())), "U3")
        return numbers.astype("M8[D]").astype("M8[s]") if self.name == "day" else numbers


@dataclass(frozen=True)
class Binning:
    request: Request
    column: str
    axes: tuple[Axis, ...]
    above: float | None

    @classmethod
    def parse(
        cls,
        column: str,
        by: Names,
        above: float | str | None,
        table: str | None,
        filters: DataFilters,
    ) -> Self:
        column = column.strip().lower()
        table = catalog.checked_table(table) if table else _default_table(column)
        catalog.checked_column(table, column, number=True)
        axes = tuple(Axis.parse(table, text) for text in split_words(by))
        if len({axis.name for axis in axes}) < len(axes):
            raise EdrArchiveError("A column can be binned only once.")
        names = [column, *(axis.name for axis in axes if axis.width)]
        names += ["qualifier"] if (table, column) == ("ckl", "ckl") else []
        binning = cls(Request.parse(table, filters, names), column, axes, _threshold(above))
        _refuse_if_too_many(math.prod(map(binning._expected_bins, axes)))
        return binning

    def _expected_bins(self, axis: Axis) -> float:
        """Estimate the number of bins from a column's known range. Others are counted later."""
        extent: float = next((v for end, v in _EXTENTS.items() if axis.name.endswith(end)), 0)
        region = self.request.region
        if axis.name in region.ranges:
            low, high = region.ranges[axis.name]
            extent = high - low if low <= high else (high - low) % SPHERE_OF[axis.name].turn
        elif region.site and axis.name in SPHERE_OF:
            extent = 0
        return max(extent / axis.width, 1) if axis.width else 1

    @property
    def described(self) -> dict[str, Column]:
        known = catalog.all_columns(self.request.table)
        unit, meaning = known[self.column].unit, known[self.column].meaning
        columns = {
            axis.name: known[axis.name]._replace(kind="real")
            if axis.width
            else _CATEGORIES[axis.name]
            for axis in self.axes
        }
        columns["count"] = Column("count", "", "Values in the bin")
        for name in ("mean", "std", "minimum", "maximum"):
            columns[name] = Column("real", unit, f"{meaning}: {name}")
        if self.above is not None:
            columns["percent_above"] = Column("real", "percent", f"{meaning}: above {self.above:g}")
        return columns

    def run(self, stream: Stream) -> dict[str, NDArray[Any]]:
        nothing = np.zeros(0)
        parts = [Bins.of(np.zeros((len(self.axes), 0), int), nothing, nothing > 0, nothing > 0)]
        for batch_bins in stream.map_batches(self._binned):
            parts.append(batch_bins)
            # Merge only when the new bins outnumber the merged ones, to keep the work linear.
            if sum(len(each.mean) for each in parts[1:]) > max(len(parts[0].mean), 100_000):
                parts = [Bins.merged(parts)]
                _refuse_if_too_many(len(parts[0].mean))
        bins = Bins.merged(parts)
        _refuse_if_too_many(len(bins.mean))
        has_value = np.where(bins.values > 0, 1, np.nan)
        result = {
            axis.name: axis.edges(keys) for axis, keys in zip(self.axes, bins.keys, strict=True)
        }
        result |= {
            "count": bins.values.astype(np.int64),
            "mean": bins.mean * has_value,
            "std": bins.standard_deviation,
            "minimum": bins.minimum,
            "maximum": bins.maximum,
        }
        if self.above is not None:
            result["percent_above"] = (
                100 * bins.above / np.where(bins.observed, bins.observed, np.nan)
            )
        return result

    def _binned(self, batch: RowBatch) -> Bins:
        values = np.asarray(batch[self.column], np.float64)
        observed = counted = ~np.isnan(values)
        above = values > (np.inf if self.above is None else self.above)
        if self.above is not None and (self.request.table, self.column) == ("ckl", "ckl"):
            # Plasma too quiet to analyse was observed, and was not above any threshold.
            analysed = np.isin(batch["qualifier"], _ANALYSED)
            observed, above = analysed | (batch["qualifier"] == _QUIET), above & analysed
            counted = counted | observed
        keys = np.array([axis.numbers(batch) for axis in self.axes], float).reshape(-1, len(values))
        counted = counted & ~np.isnan(keys).any(axis=0)
        if not counted.all():
            keys, values = keys[:, counted], values[counted]
            observed, above = observed[counted], above[counted]
        if keys.size and max(keys.max(), -keys.min()) > _LARGEST_BIN_NUMBER:
            _refuse_if_too_many(math.inf)
        return Bins.of(keys.astype(np.int64), values, observed, above)


def _default_table(column: str) -> str:
    for table in catalog.TABLES:
        if column in catalog.all_columns(table):
            return table
    choices = {
        name: None
        for table in catalog.TABLES
        for name, described in catalog.all_columns(table).items()
        if described.kind == "real" and not name.startswith(("pds_", "filler_", "unused"))
    }
    raise EdrArchiveError(f"{column!r} is not a column: use {listed(choices)}.")


def _threshold(given: float | str | None) -> float | None:
    try:
        if given is None or math.isfinite(float(given)):
            return given if given is None else float(given)
    except ValueError:
        pass
    raise EdrArchiveError(f"The threshold must be a number, such as 1e32, not {given!r}.")


def _refuse_if_too_many(bins: float) -> None:
    if bins > MOST_BINS:
        raise EdrArchiveError(
            f"That is past the limit of {MOST_BINS:,} bins: use wider bins, or fewer columns."
        )
