"""Statistics of one column, in bins of others."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from edrarchive.analysis.axes import Axis
from edrarchive.analysis.captions import Caption, Extent, caption
from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.choices import split_words
from edrarchive.common.filters import Names
from edrarchive.common.numbers import parse_number
from edrarchive.common.places import Pair, parse_limits
from edrarchive.edr.validity import QUIET_QUALIFIER, is_analysed
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.bins import Bins, binned_rows
from edrarchive.physics.percentiles import Tally, cells_of, percentiles
from edrarchive.physics.track import SPHERE_OF
from edrarchive.pipeline import advice, catalog
from edrarchive.pipeline.declarations import Column
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.request import Request, Statistic
from edrarchive.pipeline.row_batch import RowBatch
from edrarchive.pipeline.stream import Stream
from edrarchive.progress import Progress
from edrarchive.store.codes import as_labels

MOST_BINS = 2_000_000

MOST_PERCENTILES = 20

_EXTENTS = {"latitude": 180, "longitude": 360, "local_time": 24, "heading": 360, "fraction": 1}
_LARGEST_BIN_NUMBER = 2**52


Numbers = float | str | Iterable[float | str] | None
By = Names | Mapping[str, float | None]


class _Values(NamedTuple):
    """A batch's values, each with an index into the batch's bins."""

    bins: Integers
    values: Floats


@dataclass(frozen=True)
class Statistics:
    """What is asked of a column."""

    column: str
    axes: tuple[Axis, ...]
    above: float | None
    percentiles: dict[str, float]  # by column name, ascending
    min_count: int
    limits: tuple[float, float] | None  # of the figure's values or colours


@dataclass(frozen=True)
class Layout(Statistics):
    """What a result's bins are, as plain data: all that its figure and its grid need."""

    described: dict[str, Column]
    ranges: dict[str, tuple[float, float]]  # of the place filters
    polar: tuple[float, float] | None
    caption: Caption
    labels: dict[str, dict[int, str]]  # for the codes of each axis


class Binned(NamedTuple):
    bins: dict[str, NDArray[Any]]
    layout: Layout
    notes: list[str]
    left_out: list[str]


@dataclass(frozen=True)
class Binning(Statistics):
    request: Request
    notes: list[str]  # on how its names were taken
    _extent: Extent = field(default_factory=Extent)

    @classmethod
    def parse(
        cls,
        column: str,
        filters: ParsedFilters,
        *,
        by: By,
        above: float | str | None,
        table: str | None,
        percentiles: Numbers,
        min_count: int | str | None,
        limits: Pair | None,
    ) -> Self:
        column, own = str(column).strip().lower(), filters.own
        notes = [] if table else advice.on_shared_names([column])
        table = catalog.checked_table(table) if table else own.default_table(column)
        own.checked(table, column, number=True)
        axes = tuple(
            Axis.parse(table, own.known(table), text) for text in split_words(_as_texts(by))
        )
        if {axis.name for axis in axes} & {"pass_start", "satellite"} == {"pass_start"}:
            # The passes of two satellites may start in the same second.
            axes = (Axis.parse(table, own.known(table), "satellite"), *axes)
        if len({axis.name for axis in axes}) < len(axes):
            raise EdrArchiveError("A column can be binned only once.")
        names = [column, *(axis.name for axis in axes if not axis.is_calendar)]
        options = _threshold(above), _percentiles(percentiles), _min_count(min_count)
        by_names = tuple(axis.name for axis in axes)
        statistic = Statistic(column, by_names, above is not None, bool(options[1]))
        # The qualifier of CkL tells the quiet plasma.
        request = Request.of(table, filters, [*names, *(["qualifier"] if table == "ckl" else [])])
        ours = tuple(name for name in names if name not in own.columns)
        request = replace(
            request, valid_only=True, is_export=False, statistic=statistic, named=ours
        )
        binning = cls(column, axes, *options, parse_limits(limits), request, notes)
        for name in binning._statistics.keys() & {axis.name for axis in axes}:
            raise EdrArchiveError(f"Cannot bin by {name}, which names a statistic: rename it.")
        _refuse_if_too_many(math.prod(map(binning._expected_bins, axes)))
        return binning

    def result(self, database: str, progress: Progress) -> Binned:
        stream = Stream(database, self.request, progress)
        stream.plan.lengthen_chunks()  # since few columns are read, and no rows are kept
        bins = self._run(stream)
        is_empty = not len(bins["count"])
        notes = advice.on_bins(stream, has_min_count=self.min_count > 1, is_empty=is_empty)
        return Binned(bins, self._layout(stream, bins), self.notes + notes, stream.left_out)

    def _expected_bins(self, axis: Axis) -> float:
        """Estimate the number of bins from a column's known range. Others are counted later."""
        extent: float = next((v for end, v in _EXTENTS.items() if axis.name.endswith(end)), 0)
        region = self.request.region
        if axis.name in self.request.own.columns:
            extent = 0
        elif axis.name in region.ranges:
            low, high = region.ranges[axis.name]
            extent = high - low if low <= high else (high - low) % SPHERE_OF[axis.name].turn
        elif (region.site or region.target) and axis.name in SPHERE_OF:
            extent = 0
        return max(extent / axis.width, 1) if axis.width else 1

    @property
    def described(self) -> dict[str, Column]:
        return {axis.name: axis.column for axis in self.axes} | self._statistics

    @property
    def _statistics(self) -> dict[str, Column]:
        _, unit, meaning, *_ = self.request.known[self.column]
        columns = {"count": Column("count", "", "Values in the bin")}
        for name in ("mean", "std", "minimum", "maximum"):
            columns[name] = Column("real", unit, f"{meaning}: {name}")
        if self.above is not None:
            columns["percent_above"] = Column("real", "percent", f"{meaning}: above {self.above:g}")
            columns["observed"] = Column("count", "", "The denominator of percent_above")
        for name, percent in self.percentiles.items():
            columns[name] = Column("real", unit, f"{meaning}: percentile {percent:g}")
        return columns

    def _layout(self, stream: Stream, bins: RowBatch) -> Layout:
        """Call it after `run`, with its result."""
        names = {*bins["satellite"].tolist()} if "satellite" in bins else None
        extent = Extent([part for part in self._extent.parts if not names or part[0] in names])
        region, words = self.request.region, caption([stream], extent)
        coded = (axis.name for axis in self.axes if axis.column.kind == "code")
        labels = {name: as_labels(stream.meanings_of(name)) for name in coded}
        asked = {each.name: getattr(self, each.name) for each in fields(Statistics)}
        return Layout(
            **asked,
            described=self.described,
            ranges=region.ranges,
            polar=region.polar,
            caption=words,
            labels=labels,
        )

    def _run(self, stream: Stream) -> dict[str, NDArray[Any]]:
        nothing, ranked = np.zeros(0), _Ranked(self, stream)
        parts = [Bins.of(np.zeros((len(self.axes), 0), int), nothing, nothing > 0, nothing > 0)]
        for batch_bins, values in stream.map_batches(self.binned):
            parts.append(batch_bins)
            ranked.add(batch_bins, values)
            # Merge only when the new bins outnumber the merged ones, to keep the work linear.
            if sum(len(each.mean) for each in parts[1:]) > max(len(parts[0].mean), 20_000):
                parts = [Bins.merged(parts)]
                _refuse_if_too_many(len(parts[0].mean))
        bins = Bins.merged(parts)
        _refuse_if_too_many(len(bins.mean))
        ranks = [axis.ranks(keys) for axis, keys in zip(self.axes, bins.keys, strict=True)]
        order = np.lexsort([bins.observed, *reversed(ranks)])
        kept = order[bins.observed[order] >= self.min_count]
        bins = Bins._make(each[..., kept] for each in bins)
        result = {
            axis.name: axis.edges(keys) for axis, keys in zip(self.axes, bins.keys, strict=True)
        }
        result |= {
            "count": bins.values.astype(np.int64),
            "mean": np.where(bins.values > 0, bins.mean, np.nan),
            "std": bins.standard_deviation,
            "minimum": bins.minimum,
            "maximum": bins.maximum,
        }
        if self.above is not None:
            observed = np.where(bins.observed, bins.observed, np.nan)
            result["percent_above"] = 100 * bins.above / observed
            result["observed"] = bins.observed.astype(np.int64)
        return result | ranked.percentiles(bins)

    def binned(self, batch: RowBatch) -> tuple[Bins, _Values | None]:
        values = np.asarray(batch[self.column], np.float64)
        observed = counted = ~np.isnan(values)
        above = values > (np.inf if self.above is None else self.above)
        if self.above is not None and (self.request.table, self.column) == ("ckl", "ckl"):
            # Plasma too quiet to analyse was observed, and was not above any threshold.
            analysed = is_analysed(batch["qualifier"])
            observed, above = analysed | (batch["qualifier"] == QUIET_QUALIFIER), above & analysed
            counted = counted | observed
        keys = np.array([axis.numbers(batch) for axis in self.axes], float).reshape(-1, len(values))
        counted = counted & ~np.isnan(keys).any(axis=0)
        self._extent.add(batch, counted)
        if not counted.all():
            keys, values = keys.compress(counted, axis=1), values[counted]
            observed, above = observed[counted], above[counted]
        if keys.size and max(keys.max(), -keys.min()) > _LARGEST_BIN_NUMBER:
            _refuse_if_too_many(math.inf)
        whole_keys, has_value = keys.astype(np.int64), ~np.isnan(values)
        bins, which = binned_rows(whole_keys, values, observed, above)
        if not self.percentiles:
            return bins, None
        return bins, _Values(which[has_value], values[has_value])


class _Ranked:
    """Takes the values of each batch, and gives the percentiles."""

    def __init__(self, binning: Binning, stream: Stream) -> None:
        self._percents, self._tally = binning.percentiles, Tally()
        self._batches = partial(stream.map_batches, binning.binned)
        self._numbers: dict[bytes, int] = {}

    def add(self, bins: Bins, values: _Values | None) -> None:
        if values:
            self._tally.add(self._cells(bins, values))

    def _cells(self, bins: Bins, values: _Values) -> Integers:
        return cells_of(self._numbers_of(bins)[values.bins], values.values)

    def _numbers_of(self, bins: Bins) -> Integers:
        """A number for each bin that stays the same from batch to batch."""
        keys = map(bytes, np.ascontiguousarray(bins.keys.T))
        return np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys], int)

    def percentiles(self, bins: Bins) -> dict[str, Floats]:
        found, has_value = np.full((len(self._percents), len(bins.mean)), np.nan), bins.values > 0
        if self._percents and has_value.any():
            found[:, has_value] = percentiles(
                self._tally,
                self._numbers_of(bins)[has_value],
                bins.values[has_value].astype(np.int64),
                list(self._percents.values()),
                lambda: (self._cells(own, values) for own, values in self._batches() if values),
            )
        return dict(zip(self._percents, found.clip(bins.minimum, bins.maximum), strict=True))


def _as_texts(by: By) -> Names:
    if not isinstance(by, Mapping):
        return by
    return [name if width is None else f"{name}:{width}" for name, width in by.items()]


def _percentiles(given: Numbers) -> dict[str, float]:
    words = split_words(given)
    if not all(
        re.fullmatch(r"(\d\d?|100(?![.]0*[1-9]))([.]\d{1,6})?", word, re.ASCII) for word in words
    ):
        raise EdrArchiveError(
            f"Percentiles are numbers from 0 to 100, as in 25,50,75, not {','.join(words)!r}."
        )
    percents = sorted({*map(float, words)})
    if len(percents) > MOST_PERCENTILES:
        raise EdrArchiveError(f"That is past the limit of {MOST_PERCENTILES} percentiles.")
    return {f"p{percent:.10g}".replace(".", "_"): percent for percent in percents}


def _min_count(given: int | str | None) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", text := str(given or 0).strip()):
        raise EdrArchiveError(f"The least count must be a whole number, not {given!r}.")
    return int(text)


def _threshold(given: float | str | None) -> float | None:
    try:
        return None if given is None else float(parse_number(str(given)))
    except EdrArchiveError:
        raise EdrArchiveError(
            f"The threshold must be a number, such as 1e32, not {given!r}."
        ) from None


def _refuse_if_too_many(bins: float) -> None:
    if bins > MOST_BINS:
        raise EdrArchiveError(
            f"That is past the limit of {MOST_BINS:,} bins: use wider bins, or fewer columns."
        )
