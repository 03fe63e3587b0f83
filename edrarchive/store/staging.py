"""Put a file's records into a scratch database, ready for the writer to merge.

Binding values is the costly part of an insert. Doing it here lets every core share in it, and
keeps the write lock short. A scratch table has no keys: a row's rowid gives its record and place.
"""

import math
import sqlite3
import struct
from collections.abc import Iterable
from contextlib import closing
from functools import lru_cache

import numpy as np
from xxhash import xxh3_64_intdigest

from edrarchive.edr import layout as spec
from edrarchive.edr.batch import Batch, Floats
from edrarchive.intervals import merged, runs_of
from edrarchive.store.content import RECORD_COLUMNS, RECORD_NUMBERS, Minutes, Span
from edrarchive.store.schema import BULK_TABLES

_NEGATIVE_ZERO = np.float64(-0.0).view(np.int64)
_CONTENT_SLOTS = slice(spec.span("identity").stop, None)


def stage(batches: Iterable[Batch], path: str, index_only: bool) -> tuple[list[Span], Minutes]:
    """Write the scratch database at `path`, and sum up which minutes it holds."""
    tables = [name for name in spec.DATA_TABLES if not (index_only and name in BULK_TABLES)]
    spans: dict[tuple[int, int], Span] = {}
    minutes: Minutes = {}
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript(
            "PRAGMA page_size = 65536; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
            "PRAGMA secure_delete = OFF; BEGIN;"
            f"CREATE TABLE records (banner, {', '.join(RECORD_COLUMNS)});"
            "CREATE TABLE negative_zeros (record, slot);"
            + "".join(f"CREATE TABLE {t} ({', '.join(spec.TABLES[t].columns)});" for t in tables)
        )
        count = 0
        for batch in batches:
            _stage_records(db, batch)
            for table in tables:
                _stage_table(db, table, batch, count)
            if not index_only:
                zeros = np.flatnonzero(batch.values.view(np.int64) == _NEGATIVE_ZERO).tolist()
                places = (
                    divmod(index + count * len(spec.FIELDS), len(spec.FIELDS)) for index in zeros
                )
                db.executemany("INSERT INTO negative_zeros VALUES (?, ?)", places)
            _note_minutes(batch, spans, minutes)
            count += len(batch)
        db.execute("COMMIT")
    return list(spans.values()), {satellite: merged(runs) for satellite, runs in minutes.items()}


def _stage_records(db: sqlite3.Connection, batch: Batch) -> None:
    content = batch.values[:, _CONTENT_SLOTS]
    columns = {
        "line": batch.line.tolist(),
        "satellite": batch.satellite.tolist(),
        "time": np.datetime_as_string(batch.minute.astype("M8[m]"), "s", "UTC").tolist(),
        "layout": batch.layout.tolist(),
        "measurements": batch.measurements().tolist(),
        "value_count": (content.shape[1] - np.isnan(content).sum(axis=1, dtype=np.int16)).tolist(),
        "digest": [xxh3_64_intdigest(row) >> 1 for row in content.astype("<f8", copy=False)],
        **{name: batch.scalar(name).tolist() for name in RECORD_NUMBERS},
    }
    rows = zip(batch.banner.tolist(), *(columns[name] for name in RECORD_COLUMNS), strict=True)
    db.executemany(f"INSERT INTO records VALUES (?{', ?' * len(RECORD_COLUMNS)})", rows)


def _stage_table(db: sqlite3.Connection, table: str, batch: Batch, records_before: int) -> None:
    names, rows = list(spec.TABLES[table].columns), len(spec.TABLES[table].key_values)
    values = batch.column(table).reshape(len(batch), len(names), rows)
    # A column that is missing throughout, as ep_density mostly is, need not be bound.
    bound = [i for i in range(len(names)) if i == 0 or not _all_missing(values[:, i])]
    records = struct.iter_unpack(f"{len(bound) * rows}d", values.take(bound, axis=1).data)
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
    """Inserts all the rows of one record, from its values in slot order."""
    tuples = (
        ", ".join(f"?{column * rows + row + 1}" for column in range(len(columns)))
        for row in range(rows)
    )
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({'), ('.join(tuples)})"


def _note_minutes(batch: Batch, spans: dict[tuple[int, int], Span], minutes: Minutes) -> None:
    satellites = batch.satellite
    for key in sorted(set(zip(batch.banner.tolist(), satellites.tolist(), strict=True))):
        held = sorted(batch.minute[(batch.banner == key[0]) & (satellites == key[1])].tolist())
        before = spans.get(key, Span(*key, held[0], held[0], 0))
        spans[key] = Span(
            *key,
            min(before.start_minute, held[0]),
            max(before.end_minute, held[-1] + 1),
            before.record_count + len(held),
        )
        minutes.setdefault(key[1], []).extend(runs_of(held))
