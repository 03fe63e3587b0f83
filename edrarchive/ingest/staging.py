"""Put the records of some files into a scratch database, ready for the writer to merge.

Binding values is the costly part of an insert. Doing it here lets every core share in it, and
keeps the write lock short. A scratch table has no keys: a row's rowid gives its record and place.
"""

import math
import sqlite3
import struct
from functools import lru_cache

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.edr import layout as spec
from edrarchive.edr.reader import Reader
from edrarchive.edr.record_batch import RecordBatch
from edrarchive.edr.small_files import SmallFile
from edrarchive.edr.track_checks import positions_in
from edrarchive.store.file_spans import spans_and_minutes
from edrarchive.store.parsed_file import RECORD_COLUMNS, RECORD_NUMBERS, ParsedFile
from edrarchive.store.summarize import blocks_of, extremes_in
from edrarchive.store.summary_blobs import SCALES

_NEGATIVE_ZERO = np.float64(-0.0).view(np.int64)
_RECORDS_AT_ONCE = 128  # smaller batches are joined, since each NumPy call has a fixed cost


class Staging:
    """One scratch database. It and the results of `add` are complete only after `finish`."""

    def __init__(self, path: str, tables: tuple[str, ...]) -> None:
        self._path, self._tables = path, tables
        self._db: sqlite3.Connection | None = None
        self._files: list[ParsedFile] = []
        self._waiting: list[RecordBatch] = []
        self._read_count = self._written_count = 0
        # For each batch written: its stamps and value counts, its positions, and its extremes.
        self._written: list[tuple[Integers, Floats, Floats]] = []

    def add(self, reader: Reader | SmallFile, index_only: bool) -> ParsedFile:
        """Parse a whole file. If that fails, its rows remain, but nothing refers to them."""
        first = self._read_count
        keys = []
        for batch in reader.batches():
            keys.append((batch.banner, batch.satellite, batch.minute))
            self._waiting.append(batch)
            self._read_count += len(batch)
            if self._read_count - self._written_count >= _RECORDS_AT_ONCE:
                self._write_waiting()
        parsed = ParsedFile(reader.problems, reader.sha256, index_only, reader.banners)
        if keys:
            banner, satellite, minute = np.concatenate(keys, axis=1)
            parsed.spans, parsed.minutes = spans_and_minutes(
                banner, satellite, minute, reader.stray
            )
            parsed.staged = range(first, self._read_count)
            parsed.staged_tables = self._tables
            parsed.strays = np.flatnonzero(reader.stray).tolist()
            parsed.text_runs, parsed.file_hash = reader.text_runs, reader.file_hash
            self._files.append(parsed)
        return parsed

    def finish(self) -> None:
        if not self._files:
            return
        self._write_waiting()
        assert self._db
        self._db.execute("COMMIT")
        numbers, positions, extremes = zip(*self._written, strict=True)
        satellite, minute, value_counts = np.concatenate(numbers, axis=1)
        owner = np.full(len(minute), -1)
        for index, parsed in enumerate(self._files):
            own = slice(parsed.staged.start, parsed.staged.stop)
            parsed.value_count = int(value_counts[own].sum())
            owner[own] = index
            owner[own][parsed.strays] = -1
        stored = positions_in(np.concatenate(positions))
        for index, block in blocks_of(
            owner, satellite, minute, stored, np.concatenate(extremes, 2)
        ):
            self._files[index].summaries.append(block)

    def close(self) -> None:
        if self._db:
            self._db.close()

    def _write_waiting(self) -> None:
        if not self._waiting:
            return
        batch = self._waiting[0] if len(self._waiting) == 1 else RecordBatch.joined(self._waiting)
        self._db = db = self._db or _created(self._path, self._tables)
        value_counts = batch.value_counts()
        _stage_records(db, batch, value_counts)
        for table in self._tables:
            _stage_table(db, table, batch, self._written_count)
        _stage_negative_zeros(db, self._tables, batch, self._written_count)
        numbers = np.stack([batch.satellite, batch.minute, value_counts])
        extremes = extremes_in(batch.fields(SCALES))
        self._written.append((numbers, batch.column("ephemeris").copy(), extremes))
        self._waiting, self._written_count = [], self._read_count


def _created(path: str, tables: tuple[str, ...]) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None)
    try:
        db.executescript(
            "PRAGMA page_size = 65536; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
            "PRAGMA secure_delete = OFF; BEGIN;"
            f"CREATE TABLE records (banner, {', '.join(RECORD_COLUMNS)});"
            "CREATE TABLE negative_zeros (record, slot);"
            + "".join(f"CREATE TABLE {t} ({', '.join(spec.TABLES[t].columns)});" for t in tables)
        )
    except BaseException:
        db.close()
        raise
    return db


def _stage_records(db: sqlite3.Connection, batch: RecordBatch, value_counts: Integers) -> None:
    columns = {
        "line": batch.line.tolist(),
        "satellite": batch.satellite.tolist(),
        "time": np.datetime_as_string(batch.minute.astype("M8[m]"), "s", "UTC").tolist(),
        "layout": batch.layout.tolist(),
        "measurements": batch.measurements().tolist(),
        "value_count": value_counts.tolist(),
        "digest": batch.digests().tolist(),
        **{name: batch.scalar(name).tolist() for name in RECORD_NUMBERS},
    }
    rows = zip(batch.banner.tolist(), *(columns[name] for name in RECORD_COLUMNS), strict=True)
    db.executemany(f"INSERT INTO records VALUES (?{', ?' * len(RECORD_COLUMNS)})", rows)


def _stage_negative_zeros(
    db: sqlite3.Connection, tables: tuple[str, ...], batch: RecordBatch, records_before: int
) -> None:
    for span in map(spec.span, ("identity", "sensor_codes", *tables)):
        found = batch.values[:, span].view(np.int64) == _NEGATIVE_ZERO
        if found.any():
            places = np.argwhere(found) + (records_before, span.start)  # noqa: RUF005
            db.executemany("INSERT INTO negative_zeros VALUES (?, ?)", places.tolist())


def _stage_table(
    db: sqlite3.Connection, table: str, batch: RecordBatch, records_before: int
) -> None:
    names, rows = list(spec.TABLES[table].columns), len(spec.TABLES[table].key_values)
    values = batch.column(table).reshape(len(batch), len(names), rows)
    # A column that is missing throughout, as ep_density mostly is, need not be bound.
    bound = [i for i in range(len(names)) if i == 0 or not _all_missing(values[:, i])]
    by_row = np.ascontiguousarray(values.take(bound, axis=1).transpose(0, 2, 1))
    records = struct.iter_unpack(f"{len(bound) * rows}d", by_row.data)
    # SQLite binds NaN as NULL.
    db.executemany(_insert_statement(table, tuple(names[i] for i in bound), rows), records)
    if spec.TABLES[table].key == "sweep":
        rowids = np.flatnonzero(batch.padding(table)) + records_before * rows + 1
        # Rowids must go on counting from the last row, so padding is marked and not deleted.
        db.executemany(
            f"UPDATE {table} SET ut_seconds = 'padding' WHERE rowid = ?", zip(rowids.tolist())
        )


def _all_missing(values: Floats) -> bool:
    return math.isnan(values[0, 0]) and bool(np.isnan(values).all())


@lru_cache(256)
def _insert_statement(table: str, columns: tuple[str, ...], rows: int) -> str:
    """Inserts all the rows of one record. Numbered placeholders are slow on Python 3.12.1."""
    row = f"({', '.join('?' * len(columns))})"
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES {', '.join([row] * rows)}"
