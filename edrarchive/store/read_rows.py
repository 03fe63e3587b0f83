"""Read stored records into arrays. Call these functions within one transaction."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from typing import Any

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.edr import layout as spec
from edrarchive.edr.record_batch import Fields, RecordBatch
from edrarchive.edr.track_checks import Positions
from edrarchive.errors import UnavailableError
from edrarchive.store.parsed_file import RECORD_NUMBERS
from edrarchive.store.paths import to_disk
from edrarchive.store.preferred import MINUTE_SQL

_SWEEP_TABLES = [name for name, table in spec.TABLES.items() if table.key == "sweep"]
# sqlite3 releases the GIL for each row, so threads that fetch at once only slow each other down.
_FETCHING = threading.Lock()
_NULL = 2**62


class LostRowsError(UnavailableError):
    """The database lacks rows that it should have."""


def read_fields(db: sqlite3.Connection, ids: Integers, keys: Iterable[spec.Key]) -> Fields:
    """Some columns of these records. A sweep that has no row comes back as padding."""
    fields = _fields(db, ids, keys)
    for table in _SWEEP_TABLES:
        # Only the digest can tell a sweep that was padding from one whose row is lost.
        if (table, "ut_seconds") in fields:
            doubtful = ids[np.isnan(fields[table, "ut_seconds"]).any(axis=1)]
            if len(doubtful):
                read_records(db, doubtful, spec.DATA_TABLES)
    return fields


def read_records(
    db: sqlite3.Connection, ids: Integers, tables: Sequence[str], *, verified: bool = True
) -> RecordBatch:
    """Records with these tables filled in. `banner` holds ids of the banners table.

    A digest covers a whole record, so `verified` checks it only if all the data tables are read.
    """
    columns = ["satellite", MINUTE_SQL, "layout", "line", "coalesce(banner_id, -1)"]
    rows = _rows(db, "records", columns, ids, rows_each=1)
    satellite, minute, *others = rows.astype(np.int64).T
    batch = RecordBatch.blank(satellite, minute)
    batch.layout, batch.line, batch.banner = others
    numbers = [(spec.table_of(name), name) for name in RECORD_NUMBERS]
    batch.fill(_fields(db, ids, [*numbers, *chain.from_iterable(map(spec.keys_of, tables))]))
    if verified and set(tables) >= set(spec.DATA_TABLES):
        changed = ids[differs_from_digest(db, ids, batch)]
        if len(changed):
            raise _lost(db, int(changed[0]), "stored values")
    return batch


def by_banner(
    db: sqlite3.Connection, batch: RecordBatch
) -> Iterator[tuple[RecordBatch, str | None]]:
    """Split a batch where its banner changes. Yields each sub-batch with its banner's text."""
    starts = np.flatnonzero(np.diff(batch.banner, prepend=-2)).tolist()
    for start, end in zip(starts, [*starts[1:], len(batch)], strict=False):
        banner = db.execute("SELECT text FROM banners WHERE id = ?", [int(batch.banner[start])])
        yield batch[start:end], next((text for (text,) in banner.fetchall()), None)


def differs_from_digest(db: sqlite3.Connection, ids: Integers, batch: RecordBatch) -> Flags:
    """Flag the records whose values no longer match their digest. Needs complete records."""
    rows = list(_each_row(db, "records", ["digest", "value_count"], ids))
    digest, value_count = np.array(rows, np.int64).reshape(-1, 2).T
    batch = batch[np.arange(len(batch))]  # a copy
    batch.values[_absent_slots()[batch.layout]] = np.nan
    differs: Flags = batch.digests() != digest
    if not differs.any():
        return differs
    # A padding line has no row, so whether its codes were zero or missing is not stored. Try each
    # code both ways. A file that mixes the two within a record leaves only the count to check.
    batch, digest, value_count = batch[differs], digest[differs], value_count[differs]
    codes = [
        (batch.column(*key), batch.padding(table) & (batch.column(*key) == 0))
        for table in _SWEEP_TABLES
        for key in spec.code_keys(table)
    ]
    most, matches, count_fits = batch.value_counts(), False, False
    for choice in product((0, np.nan), repeat=len(codes)):
        for (column, is_padding), code in zip(codes, choice, strict=True):
            column[is_padding] = code
        matches |= batch.digests() == digest
        count_fits |= batch.value_counts() == value_count
    is_mixed = (batch.value_counts() < value_count) & (value_count < most) & ~np.asarray(count_fits)
    differs[differs] = ~(matches | is_mixed)
    return differs


def _absent_slots() -> Flags:
    """For each layout, the slots that its text does not have."""
    absent = np.ones((len(spec.LAYOUTS), len(spec.FIELDS)), bool)
    for layout, sections in enumerate(spec.LAYOUTS):
        absent[layout, [slot for section in sections for slot in section.slots]] = False
    return absent


def _fields(db: sqlite3.Connection, ids: Integers, keys: Iterable[spec.Key]) -> Fields:
    by_table: dict[str, list[str]] = {}
    for table, column in keys:
        by_table.setdefault(table, []).append(column)
    by_id = np.argsort(ids)

    def places_of(record_ids: Floats | Integers) -> Integers:
        return by_id[np.searchsorted(ids, record_ids, sorter=by_id)]

    fields: Fields = {}
    for table, columns in by_table.items():
        shape = len(ids), len(spec.TABLES[table].key_values)
        if table in _SWEEP_TABLES:
            rows = _rows(db, table, ["record_id", "sweep - 1", *columns], ids)
            where = places_of(rows[:, 0]), rows[:, 1].astype(np.int64)
            for index, column in enumerate(columns):
                is_code = (table, column) in spec.code_keys(table)
                fields[table, column] = np.full(shape, 0.0 if is_code else np.nan)
                fields[table, column][where] = rows[:, 2 + index]
        else:
            stored_in = table if table in spec.DATA_TABLES else "records"
            rows = _rows(db, stored_in, columns, ids, shape[1])
            for index, column in enumerate(columns):
                fields[table, column] = rows[:, index].reshape(shape).copy()
    zeros = _rows(db, "negative_zeros", ["record_id", "slot"], ids).astype(np.int64)
    for key, values in fields.items() if len(zeros) else ():
        span = spec.span(*key)
        own = zeros[(zeros[:, 1] >= span.start) & (zeros[:, 1] < span.stop)]
        where = places_of(own[:, 0]), own[:, 1] - span.start
        values[where] = np.where(values[where] == 0, -0.0, values[where])
    return fields


def read_positions(db: sqlite3.Connection, ids: Integers, columns: Sequence[str]) -> Positions:
    """The ephemeris of many records, to nine decimals, which is more than a file gives.

    Each column comes as one string of whole numbers, so other threads can run meanwhile.
    """
    lists = [f"group_concat(ifnull(CAST({name} * 1e10 AS INTEGER), {_NULL}))" for name in columns]
    positions = {}
    [texts] = _each_row(db, "ephemeris", lists, ids)
    for name, text in zip(columns, texts, strict=True):
        numbers = np.fromstring(text or "", np.int64, sep=",")
        _require_rows(db, "ephemeris", ids, len(numbers), 3)
        values = np.where(numbers == _NULL, np.nan, np.rint(numbers / 10) / 1e9)
        positions[name] = values.reshape(-1, 3)
    return positions


def _each_row(
    db: sqlite3.Connection, table: str, columns: Sequence[str], ids: Integers
) -> Iterator[Sequence[Any]]:
    """A table's rows for these records, in their order. Adjacent ids are read as a range."""
    starts = np.flatnonzero(np.diff(ids, prepend=-1) != 1)
    ranges = ids[starts] << 24 | np.diff(starts, append=len(ids))  # the first id, and how many
    record = "t.id" if table == "records" else "record_id"
    return db.execute(
        f"SELECT {', '.join(columns)} FROM (SELECT value AS packed FROM json_each(?))"
        f" CROSS JOIN main.{table} t"
        f" ON {record} >= packed >> 24 AND {record} < (packed >> 24) + (packed & 0xFFFFFF)",
        [str(ranges.tolist())],
    )


def _rows(
    db: sqlite3.Connection,
    table: str,
    columns: Sequence[str],
    ids: Integers,
    rows_each: int | None = None,
) -> Floats:
    with _FETCHING:
        values = chain.from_iterable(_each_row(db, table, columns, ids))
        rows = np.fromiter(values, np.float64).reshape(-1, len(columns))
    if rows_each:
        _require_rows(db, table, ids, len(rows), rows_each)
    return rows


def _require_rows(
    db: sqlite3.Connection, table: str, ids: Integers, found: int, rows_each: int
) -> None:
    if found != rows_each * len(ids):
        short = (one for one in ids[:, None] if len(_rows(db, table, ["1"], one)) != rows_each)
        raise _lost(db, int(next(short)[0]), f"rows of {table}")


def _lost(db: sqlite3.Connection, record_id: int, what: str) -> LostRowsError:
    found = db.execute(
        "SELECT path, line, index_only FROM main.records r JOIN files f ON f.id = file_id"
        " WHERE r.id = ?",
        [record_id],
    ).fetchone()
    where = f"the record at {to_disk(found[0])}:{found[1]}" if found else f"record {record_id}"
    flag = " with --index-only" if found and found[2] else ""
    return LostRowsError(
        f"The database has lost or changed {what} of {where}: run `edrarchive check --deep`, then "
        f"remove that file and ingest it again{flag}, or restore a backup."
    )
