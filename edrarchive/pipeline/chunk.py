"""One chunk of a request: find its records, read them, work out the columns, filter the rows."""

import sqlite3
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from edrarchive.common.intervals import Interval
from edrarchive.common.mission import satellite_name
from edrarchive.edr import layout as spec
from edrarchive.edr.batch import (
    Fields,
    Flags,
    Floats,
    Integers,
    RecordBatch,
    is_padding,
    sweep_offsets,
)
from edrarchive.physics.track import REACH_MINUTES, stored_columns
from edrarchive.pipeline import catalog, derived
from edrarchive.pipeline.batch import Categorical, RowBatch
from edrarchive.pipeline.derived import Sweeps, Times
from edrarchive.pipeline.index import IndexedRecords
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.values import ValueReader
from edrarchive.store.read_rows import by_banner, read_records
from edrarchive.store.source_files import SourceText

# A sweep further than this from the middle of its record's minute has no credible time.
_SWEEP_REACH_SECONDS = 90
_SWEEP_REACH_MINUTES = 2
_COMPOSITION = [
    ("rpa_sweeps", name)
    for name in ("ut_seconds", "qualifier", "oxygen_density", "light_ion_density", "total_density")
]


@dataclass
class ReadCounts:
    """How many records and rows were left after each step, and what could not be read."""

    records: int = 0
    measured: int = 0
    placed: int = 0
    rows: int = 0
    has_values: bool = False
    files_used: set[tuple[str, int]] = field(default_factory=set)  # a row's satellite and file id
    left_out: dict[int, SourceText] = field(default_factory=dict)
    lacking_at_edge: dict[int, SourceText] = field(default_factory=dict)

    def add(self, other: "ReadCounts") -> None:
        self.records += other.records
        self.measured += other.measured
        self.placed += other.placed
        self.rows += other.rows
        self.has_values |= other.has_values
        self.files_used |= other.files_used
        self.left_out |= other.left_out
        self.lacking_at_edge |= other.lacking_at_edge


class Chunk:
    """Its result does not depend on where the request was cut. Use it within one transaction."""

    def __init__(
        self,
        db: sqlite3.Connection,
        request: Request,
        values: ValueReader,
        satellite: int,
        minutes: Interval,
    ) -> None:
        self._db, self._request, self._values = db, request, values
        self._satellite, self._minutes = satellite, minutes
        self._is_sweeps = spec.TABLES[request.table].key == "sweep"
        # Records this near to a chosen one can bear on its rows.
        self._reach = max(REACH_MINUTES, _SWEEP_REACH_MINUTES) + self._is_sweeps
        margin = self._reach + 2 * self._is_sweeps
        self._all = IndexedRecords.of(db, satellite, (minutes[0] - margin, minutes[1] + margin))
        self.counts = ReadCounts()

    def rows(self, pass_starts: Callable[[int], Integers]) -> RowBatch:
        request, table = self._request, self._request.table
        chosen = self._chosen(spill=self._is_sweeps)
        stored = [key for key in spec.keys_of(table) if self._is_sweeps or key[1] in request.needed]
        if catalog.SENSOR_CODES.get(table) in request.needed:
            stored.append(("sensor_codes", catalog.SENSOR_CODES[table]))
        if table == "ephemeris" and request.region:
            stored = spec.keys_of(table)
        placing = self._position_columns()
        # Positions are read with the values, since a source gives them quicker than rows do.
        orbit = [("ephemeris", name) for name in stored_columns(placing)] if placing else []
        found, chosen = self._read(chosen, list(dict.fromkeys([*stored, *orbit])))
        fields = {key: found[key] for key in stored}
        times = self._times(chosen, fields)
        batch: RowBatch = {
            "satellite": Categorical(
                np.zeros(times.count, np.int8), [satellite_name(self._satellite)]
            ),
            "time": times.as_datetimes(),
            **{
                name: np.repeat(values, times.each) if home == "sensor_codes" else values.ravel()
                for (home, name), values in fields.items()
            },
        }
        if self._is_sweeps:
            batch["sweep"] = np.tile(spec.TABLES[table].key_values, len(chosen))
        context = self._all[self._all.within(self._reach, chosen.minutes)]
        positions = {}
        if placing:
            track = context.track(self._db, placing, known=(chosen, found))
            places = times.places_on(track)
            positions = track.along(*places, placing)
            batch = positions | batch  # the ephemeris table gives its stored positions untouched
            if "track" in request.groups:
                batch |= derived.motion(times, track, places, positions)
        wanted = self._in_window(chosen, times, fields)
        if request.region:
            wanted &= request.region.contains(positions) & request.region.contains(batch)
        self.counts.placed = int(wanted.sum())
        if "quality" in request.groups:
            batch |= derived.quality(times, self._sweeps(context))
        if "source" in request.groups:
            batch |= derived.source(self._db, chosen.ids, times.each)
        if "pass" in request.groups:
            batch |= derived.pass_start(times, pass_starts(self._satellite))
        if "aacgm" in request.groups:
            batch |= derived.aacgm(times, positions, wanted)
        return self._filtered(batch, wanted, times, chosen)

    def whole_records(self) -> list[tuple[RecordBatch, str | None]]:
        """Complete records that touch the window and the region, in stretches under one banner."""
        chosen, region = self._chosen(spill=False), self._request.region
        if region and len(chosen):
            context = self._all[self._all.within(self._reach, chosen.minutes)]
            track = context.track(self._db, region.columns)
            inside = region.contains(
                track.along(*track.every_second(chosen.minutes), region.columns)
            )
            chosen = chosen[inside.reshape(-1, 60).max(axis=1)]
        keys = [key for table in spec.DATA_TABLES for key in spec.keys_of(table)]
        fields, chosen = self._read(chosen, keys)
        batch = read_records(self._db, chosen.ids, ())
        batch.fill(fields)
        for table in (name for name in spec.DATA_TABLES if spec.TABLES[name].key == "sweep"):
            padding = batch.padding(table)
            for key in spec.code_keys(table):  # as the rows give them, which keep no padding
                batch.column(*key)[padding] = 0
        self.counts.placed = self.counts.rows = len(batch)
        self.counts.has_values = True
        return list(by_banner(self._db, batch))

    def _chosen(self, *, spill: bool) -> IndexedRecords:
        """The records that may have a row. With `spill`, a row may lie in a neighbour's minute."""
        request, (start, end), minutes = self._request, self._minutes, self._all.minutes
        own = (minutes >= start) & (minutes < end)
        self.counts.records = int(own.sum())
        if spill and request.in_time_order:
            own = (minutes >= start - 1) & (minutes <= end)
        own &= self._all.measurements & request.selection.measurement_bits != 0
        self.counts.measured = int(own.sum())
        if request.region and own.any():
            near = self._all.near_latitudes(self._db, *request.region.latitudes)
            near = self._all[self._all.within(REACH_MINUTES, near.minutes)]
            touching = request.region.may_touch(near.track(self._db, request.region.columns))
            own &= self._all.within(spill, near.minutes[touching])
        return self._all[own]

    def _read(
        self, indexed: IndexedRecords, keys: Sequence[spec.Key]
    ) -> tuple[Fields, IndexedRecords]:
        """The columns of those records that can be read, and which those are."""
        fields, found, lacking = self._values.read(self._db, indexed, keys)
        if not lacking:
            return fields, indexed
        first, last = self._request.selection.minutes()
        asked = indexed.file_ids[(indexed.minutes >= first) & (indexed.minutes < last)]
        for file_id, text in lacking.items():
            (self.counts.left_out if file_id in asked else self.counts.lacking_at_edge)[file_id] = (
                text
            )
        return {key: values[found] for key, values in fields.items()}, indexed[found]

    def _times(self, chosen: IndexedRecords, fields: Fields) -> Times:
        table = self._request.table
        if not self._is_sweeps:
            return Times(chosen.minutes, np.array(spec.TABLES[table].key_values))
        return _sweep_times(chosen.minutes, fields[table, "ut_seconds"])

    def _position_columns(self) -> set[str]:
        """Those that must be worked out along the track."""
        request = self._request
        asked = set() if request.table == "ephemeris" else request.needed & {*catalog.POSITIONS}
        beneath = (
            ("latitude", "longitude", "altitude") if request.groups & {"track", "aacgm"} else ()
        )
        return {*asked, *request.region.columns, *beneath}

    def _sweeps(self, context: IndexedRecords) -> Sweeps:
        """The successful RPA sweeps around the rows."""
        fields, context = self._read(context, _COMPOSITION)
        ut_seconds, qualifier, *densities = fields.values()
        times = _sweep_times(context.minutes, ut_seconds)
        sound = times.credible & (qualifier.ravel() == 1)
        return Sweeps(times.seconds[sound], *(each.ravel()[sound] for each in densities))

    def _in_window(self, chosen: IndexedRecords, times: Times, fields: Fields) -> Flags:
        first, last = self._request.selection.seconds()
        if not self._is_sweeps:
            return np.asarray((times.seconds >= first) & (times.seconds < last))
        wanted = ~is_padding(self._request.table, fields).ravel()
        if self._request.in_time_order:
            first, last = max(first, self._minutes[0] * 60), min(last, self._minutes[1] * 60)
            wanted &= times.credible
        # A sweep with no credible time goes with its record.
        placed = np.where(times.credible, times.seconds, np.repeat(chosen.minutes * 60, times.each))
        return np.asarray(wanted & (placed >= first) & (placed < last))

    def _filtered(
        self, batch: RowBatch, wanted: Flags, times: Times, chosen: IndexedRecords
    ) -> RowBatch:
        request = self._request
        if request.qualities:
            wanted &= batch["drift_quality"].among(request.qualities)
        for condition in request.conditions:
            wanted &= condition.holds(batch[condition.column])
        giving = chosen.file_ids[wanted.reshape(-1, times.each).any(axis=1)]
        self.counts.files_used = {
            (satellite_name(self._satellite), id) for id in set(giving.tolist())
        }
        kept: Flags | Integers | slice = slice(None) if wanted.all() else np.flatnonzero(wanted)
        if request.in_time_order and self._is_sweeps:
            kept = np.flatnonzero(wanted)[np.argsort(times.seconds[wanted], kind="stable")]
        batch = {name: batch[name][kept] for name in request.columns}
        measured = [name for name in batch if request.described[name].kind == "real"]
        measured = [name for name in measured if name in spec.TABLES[request.table].columns]
        self.counts.rows = len(batch["time"])
        is_all_fill = measured and all(np.isnan(batch[name]).all() for name in measured)
        self.counts.has_values = bool(self.counts.rows) and not is_all_fill
        return batch


def _sweep_times(minutes: Integers, ut_seconds: Floats) -> Times:
    offsets = sweep_offsets(minutes[:, None], ut_seconds)
    return Times(minutes, offsets, np.abs(offsets - 30).ravel() < _SWEEP_REACH_SECONDS)
