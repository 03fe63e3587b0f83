"""Put a file's records into a scratch database, ready for the writer to merge.

Binding values is the costly part of an insert. Doing it here lets every core share in it, and
keeps the write lock short. A scratch table has no keys: a row's rowid gives its record and place.
"""

import math
import sqlite3
import struct
from contextlib import closing
from functools import lru_cache
from itertools import chain

import numpy as np

from edrarchive.edr import layout as spec
from edrarchive.edr.batch import Floats, RecordBatch
from edrarchive.edr.reader import Reader
from edrarchive.physics.bounds import SCALES
from edrarchive.store.parsed_file import RECORD_COLUMNS, RECORD_NUMBERS, ParsedFile
from edrarchive.store.schema import INDEX_TABLES
from edrarchive.store.spans import spans_and_minutes
from edrarchive.store.summarize import blocks_of, extremes_in

_NEGATIVE_ZERO = np.float64(-0.0).view(np.int64)


def stage(reader: Reader, path: str, index_only: bool) -> ParsedFile:
    """Parse a whole file, and write any records to a scratch database at `path`."""
    batches = reader.batches()
    first = next(batches, None)
    if first is None:
        return ParsedFile(reader.problems, reader.sha256, index_only, reader.banners)
    tables = INDEX_TABLES if index_only else spec.DATA_TABLES
    keys, extremes, count, value_count = [], [], 0, 0
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript(
            "PRAGMA page_size = 65536; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
            "PRAGMA secure_delete = OFF; BEGIN;"
            f"CREATE TABLE records (banner, {', '.join(RECORD_COLUMNS)});"
            "CREATE TABLE negative_zeros (record, slot);"
            + "".join(f"CREATE TABLE {t} ({', '.join(spec.TABLES[t].columns)});" for t in tables)
        )
        for batch in chain([first], batches):
            value_count += _stage_records(db, batch)
            for table in tables:
                _stage_table(db, table, batch, count)
            _stage_negative_zeros(db, tables, batch, count)
            keys.append(np.stack([batch.banner, batch.satellite, batch.minute]))
            extremes.append(extremes_in(batch.fields(SCALES)))
            count += len(batch)
        db.execute("COMMIT")
    banner, satellite, minute = np.concatenate(keys, axis=1)
    return ParsedFile(
        reader.problems,
        reader.sha256,
        index_only,
        reader.banners,
        *spans_and_minutes(banner, satellite, minute, reader.stray),
        strays=np.flatnonzero(reader.stray).tolist(),
        value_count=value_count,
        text_runs=reader.text_runs,
        summaries=blocks_of(
            satellite,
            minute,
            reader.positions,
            np.concatenate(extremes, 2),
            np.flatnonzero(~reader.stray),
        ),
        file_hash=reader.file_hash,
    )


def _stage_records(db: sqlite3.Connection, batch: RecordBatch) -> int:
    """Insert the batch into `records`. Returns how many values it holds."""
    columns = {
        "line": batch.line.tolist(),
        "satellite": batch.satellite.tolist(),
        "time": np.datetime_as_string(batch.minute.astype("M8[m]"), "s", "UTC").tolist(),
        "layout": batch.layout.tolist(),
        "measurements": batch.measurements().tolist(),
        "value_count": batch.value_counts().tolist(),
        "digest": batch.digests().tolist(),
        **{name: batch.scalar(name).tolist() for name in RECORD_NUMBERS},
    }
    rows = zip(batch.banner.tolist(), *(columns[name] for name in RECORD_COLUMNS), strict=True)
    db.executemany(f"INSERT INTO records VALUES (?{', ?' * len(RECORD_COLUMNS)})", rows)
    return int(sum(columns["value_count"]))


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
