"""Verify a file's stored values against their digests, and its summaries against them."""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from edrarchive.common.arrays import Flags, Integers
from edrarchive.common.wording import counted
from edrarchive.edr import layout as spec
from edrarchive.edr.problems import FaultError
from edrarchive.edr.reader import Reader
from edrarchive.edr.record_batch import RecordBatch
from edrarchive.store import minute_summaries, records, summary_blobs
from edrarchive.store.file_table import FileRow
from edrarchive.store.minute_summaries import Block
from edrarchive.store.read_rows import LostRowsError, differs_from_digest, read_records
from edrarchive.store.schema import INDEX_TABLES
from edrarchive.store.source_files import SourceText
from edrarchive.store.summarize import blocks_of_stored

_RECORDS_AT_ONCE = 1440


def changed_values(db: sqlite3.Connection, primary: FileRow) -> str | None:
    """What is wrong with the rows of this file, if anything."""
    ids = np.array(records.ids_of(db, primary.id), np.int64)
    compared = _against_source(db, primary) if primary.index_only else _against_digests(db, ids)
    try:
        lines = [line for batch, differs in compared for line in batch.line[differs].tolist()]
    except LostRowsError:
        return "rows of its records are gone from the database"
    if not lines:
        return None
    return f"stored values have changed in {counted(len(lines), 'record')}, from line {lines[0]}"


def has_wrong_summaries(db: sqlite3.Connection, primary: FileRow, *, deep: bool) -> bool:
    """Only `deep` reads an index-only file's source, to verify its extremes."""
    stored = minute_summaries.of_file(db, primary.id)
    if not stored:
        return bool(db.execute("PRAGMA user_version").fetchone()[0] >= 3)
    if not any(block.places for block in stored):  # they are still to be made
        return False
    try:
        expected = blocks_of_stored(db, primary, from_source=deep and bool(primary.index_only))
    except LostRowsError:  # which other checks report
        return False
    return len(stored) != len(expected) or not all(map(_is_alike, stored, expected))


def _is_alike(stored: Block, expected: Block) -> bool:
    if stored._replace(extremes=None) != expected._replace(extremes=None):
        return False
    if not stored.extremes or not expected.extremes:
        return True
    minute_count = stored.end_minute - stored.start_minute
    found, wanted = (
        summary_blobs.unpacked(each.extremes, minute_count, len(summary_blobs.SCALES))
        for each in (stored, expected)
    )
    return (
        found is not None and wanted is not None and np.array_equal(found, wanted, equal_nan=True)
    )


def _against_digests(db: sqlite3.Connection, ids: Integers) -> Iterator[tuple[RecordBatch, Flags]]:
    for start in range(0, len(ids), _RECORDS_AT_ONCE):
        batch_ids = ids[start : start + _RECORDS_AT_ONCE]
        batch = read_records(db, batch_ids, spec.DATA_TABLES, verified=False)
        yield batch, differs_from_digest(db, batch_ids, batch)


def _against_source(
    db: sqlite3.Connection, primary: FileRow
) -> Iterator[tuple[RecordBatch, Flags]]:
    """Compare an index-only file's rows with its source, since digests need whole records."""
    copy = SourceText.of(db, primary.sha256).intact_copy()
    if not copy:
        return
    slots = np.r_[tuple(map(spec.span, ("sensor_codes", *INDEX_TABLES)))]
    lines = db.execute("SELECT line, id FROM records WHERE file_id = ?", [primary.id])
    id_at = dict(lines.fetchall())
    with suppress(FaultError, OSError):
        for batch in Reader(copy[0], hashed=False).batches():
            batch = batch[np.isin(batch.line, list(id_at))]
            own = np.array([id_at[line] for line in batch.line.tolist()], np.int64)
            stored = read_records(db, own, INDEX_TABLES).values[:, slots]
            read = batch.values[:, slots]
            yield batch, ((stored != read) & ~(np.isnan(stored) & np.isnan(read))).any(axis=1)
