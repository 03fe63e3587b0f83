"""Passes with statistics of a measurement along each."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from edrarchive.analysis.passes import Pass, PassPlace, passes
from edrarchive.common.arrays import Integers
from edrarchive.common.wording import listed, option, unless_visitor
from edrarchive.edr import layout as spec
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.bins import Bins
from edrarchive.pipeline import catalog
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_batch import RowBatch
from edrarchive.pipeline.row_times import SWEEP_STEP_SECONDS
from edrarchive.pipeline.stream import Stream
from edrarchive.progress import Progress
from edrarchive.reports.coverage import percent

_EP_DENSITY = "ep_density"
_KEYS_A_SATELLITE = 60 * 10**10  # whole minutes, and more than any time has seconds


@dataclass(slots=True)
class PassStats(PassPlace):
    value_percent: float | None
    minimum: float | None
    maximum: float | None
    mean: float | None
    good_percent: float | None
    # As in Pass. They come last, so that the other columns keep their places.
    complete: bool
    lag_seconds: int | None


def pass_stats(
    database: str, filters: ParsedFilters, progress: Progress
) -> tuple[list[PassStats], list[Stream]]:
    """The rows, and the streams that were read for them."""
    measured = {
        n: catalog.MEASURED[n] for n in filters.selection.measurements if n in catalog.MEASURED
    }
    if not measured:
        choices = unless_visitor(option("measurement", "-m ")) + listed(catalog.MEASURED)
        raise EdrArchiveError(f"Statistics need a measurement: use {choices}.")
    # In its DC modes the probe gives a density each second, and few sweeps or none.
    measured |= {_EP_DENSITY: ("samples", _EP_DENSITY)} if "ep" in measured else {}
    tables = [table for table, _ in measured.values()]
    streams = {}
    for name, (table, column) in measured.items():
        extra = ["drift_quality"] if name in catalog.DRIFTS else []
        request = Request.along_track(table, filters.for_one_of(tables, table), [column, *extra])
        streams[name] = Stream(database, request, progress)
    found = list(passes(database, filters, progress))
    stats = {
        name: _by_pass(
            [row for row in found if row.measurement == name],
            stream,
            streams[_EP_DENSITY] if name == "ep" else None,
        )
        for name, stream in streams.items()
        if name != _EP_DENSITY
    }
    rows = []
    for row in found:
        values: list[Any] = [getattr(row, field.name) for field in fields(PassPlace)]
        values += next(stats[row.measurement]) if row.measurement in stats else [None] * 5
        values += row.complete, row.lag_seconds
        rows.append(PassStats(*values))
    return rows, list(streams.values())


def _by_pass(
    rows: list[Pass], stream: Stream, densities: Stream | None
) -> Iterator[list[float | None]]:
    """A minute that has `densities` counts by those towards the share of values."""
    table, column = stream.request.table, stream.request.columns[2]
    starts = np.array([_key(row.satellite, int(row.start.timestamp())) for row in rows], np.int64)
    density_counts, dc_minutes = _densities_by_pass(densities, starts)

    def binned(batch: RowBatch) -> Bins:
        keys, has_value = _keys(batch), ~np.isnan(batch[column])
        is_good = batch["drift_quality"].among(["good"]) if "drift_quality" in batch else has_value
        is_counted = has_value & ~np.isin(keys // 60, dc_minutes)
        which = np.searchsorted(starts, keys, "right")[None] - 1
        return Bins.of(which, batch[column], is_counted, has_value & is_good)

    batch_bins = list(stream.map_batches(binned))
    bins = Bins.merged(batch_bins) if batch_bins else None
    places = {key: place for place, key in enumerate(bins.keys[0].tolist())} if bins else {}
    for number, row in enumerate(rows):
        place, slots = places.get(number), max(_slots(table, row), 1)
        count = density_counts[number] * slots / row.seconds
        if not bins or place is None or not bins.values[place]:
            yield [float(percent(count, slots)), None, None, None, None]
            continue
        count += bins.observed[place]
        good = percent(bins.above[place], count) if column in catalog.DRIFTS else None
        summary = (float(each[place]) for each in (bins.minimum, bins.maximum, bins.mean))
        yield [float(percent(count, max(slots, count))), *summary, good and float(good)]


def _densities_by_pass(stream: Stream | None, starts: Integers) -> tuple[Integers, Integers]:
    """How many of the probe's densities each pass has, and the keys of their minutes."""
    counts, minutes = np.zeros(len(starts), np.int64), [np.zeros(0, np.int64)]
    for batch in stream.map_batches(lambda batch: batch) if stream else ():
        keys = _keys(batch)[~np.isnan(batch[_EP_DENSITY])]
        np.add.at(counts, np.searchsorted(starts, keys, "right") - 1, 1)
        minutes.append(np.unique(keys // 60))
    return counts, np.concatenate(minutes)


def _keys(batch: RowBatch) -> Integers:
    return np.asarray(_key(batch["satellite"].names[0], 0) + batch["time"].astype(np.int64))


def _key(satellite: str, second: int) -> int:
    """A sort key that orders by satellite, then time."""
    return int(satellite[1:]) * _KEYS_A_SATELLITE + second


def _slots(table: str, row: Pass) -> int:
    """How many values the pass would have if none were missing."""
    shape = spec.TABLES[table]
    if shape.key == "sweep":
        return row.seconds // SWEEP_STEP_SECONDS
    first = (shape.key_values.start - int(row.start.timestamp())) % shape.key_values.step
    return len(range(first, row.seconds, shape.key_values.step))
