"""The measurements themselves, with positions, a day or less at a time."""

import sqlite3
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Literal

import numpy as np

from edrarchive.edr import layout as spec
from edrarchive.edr.batch import Batch, Flags
from edrarchive.edr.columns import Columns, RecordKeys, rows_where, tabulate
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.intervals import Interval
from edrarchive.physics.region import Region
from edrarchive.physics.track import Track
from edrarchive.query.fetch import POSITION_COLUMNS, Stretch, pieces
from edrarchive.query.selection import Selection
from edrarchive.store.paths import to_disk
from edrarchive.store.schema import BULK_TABLES, Column, relations
from edrarchive.times import MINUTES_A_DAY, iso_minute

_PIECE_MINUTES = MINUTES_A_DAY // 4
_MOST_FILES_NAMED = 20
# The column of `records` that says where a table's values came from.
_SOURCES = {
    "samples": "density_source",
    "potentials": "potential_source",
    "ckl": "ckl_source",
    "ep_sweeps": "ep_source",
    "rpa_sweeps": "rpa_source",
}


def checked_table(name: str) -> str:
    if name not in spec.DATA_TABLES:
        raise EdrArchiveError(f"{name!r} is not a data table: use {', '.join(spec.DATA_TABLES)}.")
    return name


def describe(table: str) -> dict[str, Column]:
    """The unit and meaning of each column that `series` gives for a table."""
    described = relations()
    stored = (
        described["records"].columns | described["ephemeris"].columns | described[table].columns
    )
    stored["satellite"] = Column("", "Satellite, such as F16")
    stored["time"] = Column("", "Time, UTC")
    return {name: stored[name] for name in empty_series(table)}


def is_whole_number(table: str, column: str) -> bool:
    """Whether a column holds codes or counts. They come as floats, to allow for NaN."""
    format = spec.TABLES[table].columns.get(column)
    return format.kind == "I" if format else column in ("sweep", *_SOURCES.values())


def empty_series(table: str) -> Columns:
    nothing = Batch.joined([])
    track = Track(nothing.minute, {name: np.empty((0, 3)) for name in POSITION_COLUMNS})
    return _rows(table, nothing, track, Selection(), Region({}))


def series(
    db: sqlite3.Connection,
    table: str,
    selection: Selection,
    region: Region,
    *,
    positions: bool = True,
) -> Iterator[Columns]:
    """A table's rows by satellite and time, in pieces that are never empty."""
    # A sweep may belong to the minute before or after its record's.
    margin = int(spec.TABLES[table].key == "sweep")
    for batch, track in _batches(db, [table], selection, margin, with_track=positions):
        rows = _rows(table, batch, track, selection, region)
        if len(rows["time"]):
            yield rows


def whole_records(
    db: sqlite3.Connection, selection: Selection, region: Region
) -> Iterator[tuple[Batch, str | None]]:
    """Complete records that touch the window and the region, each batch under one banner."""
    for batch, track in _batches(db, spec.DATA_TABLES, selection, 0, with_track=bool(region)):
        if track:
            seconds = (batch.minute[:, None] * 60 + np.arange(60)).ravel()
            inside = region.contains(track.at(seconds, region.columns))
            batch = batch[inside.reshape(-1, 60).any(axis=1)]
        starts = np.flatnonzero(np.diff(batch.banner, prepend=-2)).tolist()
        for start, end in zip(starts, [*starts[1:], len(batch)], strict=False):
            banner = db.execute("SELECT text FROM banners WHERE id = ?", [int(batch.banner[start])])
            yield batch[start:end], next((text for (text,) in banner.fetchall()), None)


@contextmanager
def _own_snapshot(db: sqlite3.Connection) -> Iterator[None]:
    """Let go of the log between pieces, so that a slow consumer never holds up a writer."""
    if not db.in_transaction:
        db.execute("BEGIN")
    try:
        yield
    finally:
        db.rollback()


def _batches(
    db: sqlite3.Connection,
    tables: Iterable[str],
    selection: Selection,
    margin: int,
    *,
    with_track: bool,
) -> Iterator[tuple[Batch, Track | None]]:
    needs_bulk = any(table in BULK_TABLES for table in tables)
    windows = selection.windows(db)
    if needs_bulk:
        _require_bulk(db, windows)
    for path in files_marked(db, "suspect", windows):
        message = f"values from {path} may be wrong: its compressed data is corrupt"
        warnings.warn(message, EdrWarning, stacklevel=1)
    for satellite, window in windows.items():
        widened = window[0] - margin, window[1] + margin
        for start, end in pieces(db, satellite, widened, _PIECE_MINUTES):
            with _own_snapshot(db):
                if needs_bulk and files_marked(db, "index_only", {satellite: (start, end)}):
                    start, end = max(start, window[0]), min(end, window[1])  # do without margins
                    _require_bulk(db, {satellite: (start, end)})
                stretch = Stretch(db, satellite, (start, end))
                batch = stretch.batch(tables)
                if "record" not in selection.measurements:
                    bits = stretch.attributes("measurements")[:, 0].astype(np.int64)
                    batch = batch[bits & selection.measurement_bits != 0]
                track = Stretch(db, satellite, (start - 2, end + 2)).track() if with_track else None
            yield batch, track


def files_marked(
    db: sqlite3.Connection, mark: Literal["index_only", "suspect"], windows: dict[int, Interval]
) -> list[str]:
    """The files with this mark that have a preferred record in a window."""
    in_window = "satellite = :s AND time >= :a AND time < :b AND preferred"
    paths: set[str] = set()
    for satellite, (start, end) in windows.items():
        # Looking through the records is quicker for a few days, through the files for more.
        query = (
            "SELECT DISTINCT path FROM records r CROSS JOIN files f ON f.id = r.file_id"
            f" WHERE {in_window} AND {mark}"
            if end - start <= 7 * MINUTES_A_DAY
            else "SELECT path FROM files f CROSS JOIN file_spans s ON s.file_id = f.id"
            f" WHERE {mark} AND satellite = :s AND start_minute < {end:d}"
            f" AND end_minute > {start:d} AND EXISTS ("
            "SELECT 1 FROM records INDEXED BY records_by_file WHERE file_id = f.id"
            f" AND {in_window})"
        )
        rows = db.execute(query, {"s": satellite, "a": iso_minute(start), "b": iso_minute(end)})
        paths.update(to_disk(path) for (path,) in rows)
    return sorted(paths)


def _require_bulk(db: sqlite3.Connection, windows: dict[int, Interval]) -> None:
    if paths := files_marked(db, "index_only", windows):
        more = len(paths) - _MOST_FILES_NAMED
        raise EdrArchiveError(
            "This range was ingested with --index-only, which leaves the measurements out. "
            f"Ingest these files without it: {', '.join(paths[:_MOST_FILES_NAMED])}"
            + (f" and {more:,} more (`edrarchive files --paths` lists them)." if more > 0 else "")
        )


def _rows(
    table: str, batch: Batch, track: Track | None, selection: Selection, region: Region
) -> Columns:
    per_record: Columns = {"minute": batch.minute}
    if table in _SOURCES:
        per_record[_SOURCES[table]] = batch.scalar(_SOURCES[table])
    rows = tabulate(table, [batch], RecordKeys.of([batch]), per_record)
    record_start = rows.pop("minute") * 60
    timeless: Flags = np.isnat(rows["time"])
    seconds = np.where(timeless, record_start, rows["time"].astype(np.int64))
    # A sweep with no time, or one far from its record's, goes with its record.
    placed = np.where(np.abs(seconds - record_start - 30) < 90, seconds, record_start)
    first, last = selection.seconds()
    wanted = (placed >= first) & (placed < last)
    if track and table != "ephemeris":
        rows |= track.at(np.where(timeless, 0, seconds), POSITION_COLUMNS)
    if region:
        wanted &= region.contains(rows)
    return rows_where(rows, wanted)
