"""One chunk of a request: find its records, read them, work out the columns, filter the rows."""

import sqlite3
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.intervals import Interval
from edrarchive.common.mission import satellite_name
from edrarchive.edr import layout as spec
from edrarchive.edr.record_batch import Fields, RecordBatch, is_padding
from edrarchive.edr.validity import is_successful
from edrarchive.physics.track import REACH_MINUTES, stored_columns
from edrarchive.pipeline import catalog
from edrarchive.pipeline.candidates import can_skip_minutes, candidate_minutes
from edrarchive.pipeline.conditions import all_hold
from edrarchive.pipeline.declarations import Computed, compute
from edrarchive.pipeline.index import IndexedRecords
from edrarchive.pipeline.inputs import (
    AROUND,
    BUILT_IN,
    OF_RECORD,
    RowFiles,
    TrackPlaces,
    keys_around,
)
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_batch import Categorical, RowBatch
from edrarchive.pipeline.row_times import RowTimes
from edrarchive.pipeline.targets import distances
from edrarchive.pipeline.values import ValueReader
from edrarchive.store.read_rows import by_banner, read_records
from edrarchive.store.source_files import SourceText

SWEEP_REACH_MINUTES = 2  # a sweep within the furthest reach is in a record at most this far away
# Before a blanked column's name, for its stored values, which an export gives after the pick.
AS_STORED = "stored "
_FEW_RECORDS = 60


@dataclass
class _Rows:
    """Every row of some records, before any filter."""

    records: IndexedRecords
    fields: Fields  # the stored values, with a row for each record
    times: RowTimes
    is_chosen: Flags  # for each record; the others are read only for a running statistic
    # All that was read: these records, and the neighbours that may hold a row's nearest sweep.
    all_records: IndexedRecords
    all_fields: Fields
    positions: dict[str, Floats] = field(default_factory=dict)
    track_places: TrackPlaces | None = None
    is_placed: Flags = field(init=False)  # for each row: whether it is in the time and the place


class ChunkRows(NamedTuple):
    """The rows that a chunk keeps, and what it knew of all its rows before it screened them."""

    kept: RowBatch
    files_used: set[tuple[str, int]]  # the satellite and the file id of each row that is kept
    satellite: int
    times: RowTimes
    is_placed: Flags
    computed: Computed
    unblanked: RowBatch  # the request's blanked columns, as they are stored


def _values_around(name: str, rows: _Rows) -> Any:
    """The values that are not missing; or the sweeps with a credible time, if they succeeded."""
    [table], minutes = BUILT_IN[name], rows.all_records.minutes
    values = [rows.all_fields[key] for key in keys_around(name)]
    if spec.TABLES[table].key == "sweep":
        ut_seconds, qualifier, *values = values
        times = RowTimes.of_sweeps(minutes, ut_seconds)
        is_sound = times.credible
        if table == "rpa_sweeps":
            is_sound = is_sound & is_successful(qualifier.ravel())
    else:
        times = RowTimes(minutes, np.array(spec.TABLES[table].key_values))
        is_sound = ~np.isnan(values[0].ravel())
    return AROUND[name](times.seconds[is_sound], *(each.ravel()[is_sound] for each in values))


class Chunk:
    """Reads one chunk. Use it within one transaction.

    The rows do not depend on where the request was cut into chunks.
    """

    def __init__(
        self,
        db: sqlite3.Connection,
        request: Request,
        values: ValueReader,
        satellite: int,
        minutes: Interval,
        passes: Callable[[int], Integers],
    ) -> None:
        """`passes` gives two rows for a satellite: the start of each pass, and its end."""
        self._db, self._request, self._values = db, request, values
        self._satellite, self._minutes, self._passes = satellite, minutes, passes
        self._is_sweeps = spec.TABLES[request.table].key == "sweep"
        # Records this near to a chosen one can affect its rows.
        self._reach = max(REACH_MINUTES, SWEEP_REACH_MINUTES) + request.sweep_slip
        # A chosen record may itself lie outside the chunk, and its sweeps may lie beyond that.
        margin = self._reach + 2 * request.sweep_slip + request.running_minutes
        self._all = IndexedRecords.of(db, satellite, (minutes[0] - margin, minutes[1] + margin))
        self.left_out: dict[int, SourceText] = {}  # the lost sources, by file id
        self.lacking_at_edge: dict[int, SourceText] = {}  # those needed only beside the range

    def rows(self) -> ChunkRows:
        request, rows = self._request, self._read_rows()
        batch = self._stored_columns(rows)
        rows.is_placed = wanted = self._in_time_and_place(rows, batch)
        stored = {name: batch[name] for name in request.blanked}
        for name, values in stored.items():
            batch[name] = np.where(is_successful(batch["qualifier"]), values, np.nan)
        computed = of_kept = batch | rows.positions
        batch |= self._computed(request.computed - request.made_from_interval, rows, computed)
        origins = None
        if request.filters.each_interval:
            origins, of_kept = self._for_each_interval(rows, computed)
            batch = {name: values[origins] for name, values in batch.items()}
            wanted = wanted[origins]
        batch |= self._computed(request.made_from_interval, rows, of_kept)
        wanted = wanted & self._meets_conditions(batch)
        if request.is_export:
            for name, values in stored.items():
                batch[AS_STORED + name] = values if origins is None else values[origins]
        kept = self._kept(batch, wanted, origins)
        if origins is not None:
            wanted = np.bincount(origins[wanted], minlength=rows.times.count) > 0
        file_ids = set(rows.records.file_ids[rows.times.records_with(wanted)].tolist())
        used = {(satellite_name(self._satellite), id) for id in file_ids}
        return ChunkRows(kept, used, self._satellite, rows.times, rows.is_placed, computed, stored)

    def _read_rows(self) -> _Rows:
        request = self._request
        stored, interpolated = self._stored_keys(), request.interpolated
        # Positions are read with the values, since a source file gives them quicker than SQLite.
        orbit = [("ephemeris", name) for name in stored_columns(interpolated) if interpolated]
        nearby = [key for name in AROUND if name in request.inputs for key in keys_around(name)]
        chosen = self._chosen(request.sweep_slip)
        needed = self._all[self._all.within(request.running_minutes, chosen.minutes)]
        around, keys = self._around(needed), list(dict.fromkeys([*stored, *orbit, *nearby]))
        found, read = self._read(around if nearby else needed, keys)
        is_needed = read.within(0, needed.minutes)
        records = read[is_needed]
        fields = {key: found[key] if is_needed.all() else found[key][is_needed] for key in stored}
        times, is_chosen = self._times(records, fields), records.within(0, chosen.minutes)
        rows = _Rows(records, fields, times, is_chosen, read, found)
        if interpolated:
            track = around.track(self._db, interpolated, known=(read, found))
            rows.track_places = TrackPlaces(track, *times.places_on(track))
            rows.positions = track.along(*rows.track_places[1:], interpolated)
        return rows

    def _stored_keys(self) -> list[spec.Key]:
        table, needed = self._request.table, self._request.needed
        # Only all the columns of a sweep show whether it is padding.
        reads_all = self._is_sweeps or (table == "ephemeris" and self._request.region)
        keys = [key for key in spec.keys_of(table) if reads_all or key[1] in needed]
        if catalog.SENSOR_CODES.get(table) in needed:
            keys.append(("sensor_codes", catalog.SENSOR_CODES[table]))
        for name in OF_RECORD.keys() & self._request.inputs:
            keys += OF_RECORD[name]
        return keys

    def _stored_columns(self, rows: _Rows) -> RowBatch:
        """Build a batch of stored columns. Positions are interpolated if the table has none."""
        times, satellite = rows.times, satellite_name(self._satellite)
        batch: RowBatch = {
            "satellite": Categorical(np.zeros(times.count, np.int8), [satellite], "U3"),
            "time": times.as_datetimes(),
            **rows.positions,
        }
        for (table, name), values in rows.fields.items():
            if table == self._request.table:
                batch[name] = values.ravel()
            elif table == "sensor_codes":
                batch[name] = np.repeat(values, times.per_record)
        if self._is_sweeps:
            batch["sweep"] = np.tile(spec.TABLES[self._request.table].key_values, len(rows.records))
        return batch

    def _in_time_and_place(self, rows: _Rows, batch: RowBatch) -> Flags:
        is_inside, region = self._in_window(rows), self._request.region
        if region:
            km, _ = distances(self._db, region, rows.times.seconds, rows.positions)
            is_inside &= region.contains(rows.positions, km)
            if self._request.table == "ephemeris":  # whose stored positions must lie inside too
                is_inside &= region.contains(batch, km if region.target else None)
        return is_inside

    def _computed(self, names: set[str], rows: _Rows, computed: Computed) -> RowBatch:
        steps, given = self._request.own.steps, partial(self._input, rows=rows)
        return {name: compute(name, steps, computed, given) for name in names & steps.keys()}

    def _for_each_interval(self, rows: _Rows, computed: Computed) -> tuple[Integers, Computed]:
        """Repeat the placed rows. Gives the row that each came from, and the repeated values."""
        request, placed = self._request, np.flatnonzero(rows.is_placed)
        assert request.selection.within
        spans, clock = request.selection.within.spans, rows.times.clock
        places, interval_rows = spans.every_row_at(self._satellite, clock.seconds[placed])
        origins = placed[places]
        columns = request.inputs & request.known.keys() - request.made_from_interval
        self._computed(columns, rows, computed)
        return origins, {name: computed[name][origins] for name in columns} | {
            "interval_rows": interval_rows,
            "row_seconds": clock.seconds[origins],
            "row_clock": clock._replace(seconds=clock.seconds[origins]),
        }

    def _input(self, name: str, rows: _Rows) -> Any:
        """One of the built-in inputs of derived columns."""
        if name in AROUND:
            return _values_around(name, rows)
        if name in OF_RECORD:
            each = rows.times.per_record
            return {key[1]: np.repeat(rows.fields[key], each) for key in OF_RECORD[name]}
        suppliers: dict[str, Callable[[], object]] = {
            "satellite_number": lambda: self._satellite,
            "row_seconds": lambda: rows.times.seconds,
            "row_clock": lambda: rows.times.clock,
            # A running statistic takes values from any row.
            "is_selected": lambda: rows.is_placed | (self._request.running_minutes > 0),
            "intervals": lambda: self._request.selection.within,
            "track_places": lambda: rows.track_places,
            "pass_starts": lambda: self._passes(self._satellite)[0],
            "pass_ends": lambda: self._passes(self._satellite)[1],
            "reach_of_sweeps": lambda: self._request.reach_of_sweeps,
            "row_files": lambda: self._row_files(rows),
        }
        return suppliers[name]()

    def _around(self, chosen: IndexedRecords) -> IndexedRecords:
        """These records, and the neighbours that can affect their rows."""
        return self._all[self._all.within(self._reach, chosen.minutes)]

    def whole_records(self) -> list[tuple[RecordBatch, str | None]]:
        """Complete records that touch the window and the region: a batch for each banner."""
        chosen = self._chosen(sweep_slip=0)
        if self._request.region and len(chosen):
            chosen = self._touching_region(chosen)
        keys = [key for table in spec.DATA_TABLES for key in spec.keys_of(table)]
        fields, chosen = self._read(chosen, keys)
        batch = read_records(self._db, chosen.ids, ())
        batch.fill(fields)
        for table in (name for name in spec.DATA_TABLES if spec.TABLES[name].key == "sweep"):
            padding = batch.padding(table)
            for key in spec.code_keys(table):  # match the database, which stores no padding
                batch.column(*key)[padding] = 0
        return list(by_banner(self._db, batch))

    def _touching_region(self, records: IndexedRecords) -> IndexedRecords:
        """Those that have a second inside it."""
        region = self._request.region
        track = self._around(records).track(self._db, region.columns)
        positions = track.along(*track.every_second(records.minutes), region.columns)
        seconds = RowTimes(records.minutes, np.arange(60)).seconds
        km, _ = distances(self._db, region, seconds, positions)
        is_inside = region.contains(positions, km).reshape(-1, 60)
        return records[np.asarray(is_inside.any(axis=1))]

    def _chosen(self, sweep_slip: int) -> IndexedRecords:
        """The records that may have a row, which may lie `sweep_slip` minutes from its record."""
        request, (start, end), minutes = self._request, self._minutes, self._all.minutes
        own = (minutes >= start) & (minutes < end)
        if request.in_time_order:
            own = (minutes >= start - sweep_slip) & (minutes < end + sweep_slip)
        own &= self._all.measurements & request.selection.measurement_bits != 0
        most = own.sum()
        if can_skip_minutes(request) and own.any():
            window = start - 1, end + 1
            left, _ = candidate_minutes(self._db, request, self._satellite, window, sweep_slip)
            own &= self._all.within(0, left)
        # The stored positions are exact, but slow to fetch. They pay if they may spare a whole
        # file, or if the archive has no summaries yet.
        if request.region and own.any() and (own.sum() <= _FEW_RECORDS or own.sum() == most):
            near = self._all[self._all.within(REACH_MINUTES + sweep_slip, minutes[own])]
            touching = request.region.may_touch(near.track(self._db, request.region.columns))
            own &= self._all.within(sweep_slip, near.minutes[touching])
        return self._all[own]

    def _read(
        self, indexed: IndexedRecords, keys: Sequence[spec.Key]
    ) -> tuple[Fields, IndexedRecords]:
        """Read these columns. Returns them with the records that could be read."""
        fields, found, lacking = self._values.read(self._db, indexed, keys, self._all)
        if not lacking:
            return fields, indexed
        first, last = self._request.with_running_windows.minutes()
        is_in_range = (indexed.minutes >= first) & (indexed.minutes < last)
        lacking_in_range = indexed.file_ids[~found & is_in_range]
        for file_id, source in lacking.items():
            if file_id in lacking_in_range:
                self.left_out[file_id] = source
            else:
                self.lacking_at_edge[file_id] = source
        return {key: values[found] for key, values in fields.items()}, indexed[found]

    def _times(self, chosen: IndexedRecords, fields: Fields) -> RowTimes:
        table = self._request.table
        if self._is_sweeps:
            return RowTimes.of_sweeps(chosen.minutes, fields[table, "ut_seconds"])
        return RowTimes(chosen.minutes, np.array(spec.TABLES[table].key_values))

    def _row_files(self, rows: _Rows) -> RowFiles:
        paths, lines, versions, health = rows.records.files(self._db)
        of_records = Categorical.of(paths), lines, Categorical.of(versions), health
        record = np.repeat(np.arange(len(rows.records)), rows.times.per_record)
        return RowFiles._make(each[record] for each in of_records)

    def _in_window(self, rows: _Rows) -> Flags:
        (first, last), times = self._request.selection.seconds(), rows.times
        wanted, placed = np.repeat(rows.is_chosen, times.per_record), times.seconds
        if self._is_sweeps:
            wanted &= ~is_padding(self._request.table, rows.fields).ravel()
            if self._request.in_time_order:
                first, last = max(first, self._minutes[0] * 60), min(last, self._minutes[1] * 60)
                wanted &= times.credible
            # A sweep with no credible time goes with its record.
            of_record = np.repeat(rows.records.minutes * 60, times.per_record)
            placed = np.where(times.credible, times.seconds, of_record)
        if within := self._request.selection.within:
            wanted &= within.spans.rows_at(self._satellite, placed) >= 0
        return np.asarray(wanted & (placed >= first) & (placed < last))

    def _meets_conditions(self, batch: RowBatch) -> Flags:
        meets = all_hold(self._request.filters.conditions, batch)
        if self._request.filters.qualities:
            meets &= batch["drift_quality"].among(self._request.filters.qualities)
        return meets

    def _kept(self, batch: RowBatch, wanted: Flags, origins: Integers | None) -> RowBatch:
        kept: slice | Integers = slice(None) if wanted.all() else np.flatnonzero(wanted)
        if self._request.in_time_order and self._is_sweeps:
            kept = np.flatnonzero(wanted)[np.argsort(batch["time"][wanted], kind="stable")]
        as_stored = [name for name in batch if name.startswith(AS_STORED)]
        batch = {name: batch[name] for name in (*self._request.carried, *as_stored)}
        if extreme := self._request.filters.extreme:
            return extreme.picked(batch, np.arange(len(wanted))[kept], origins)
        return {name: values[kept] for name, values in batch.items()}
