"""Work out a file's minute summaries: from records in memory, or again from what is stored."""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.edr import layout as spec
from edrarchive.edr.problems import FaultError
from edrarchive.edr.reader import Reader
from edrarchive.edr.record_batch import Fields
from edrarchive.edr.track_checks import Positions
from edrarchive.physics.track import REACH_MINUTES
from edrarchive.store import summary_blobs
from edrarchive.store.file_table import FileRow
from edrarchive.store.minute_summaries import Block
from edrarchive.store.preferred import MINUTE_SQL
from edrarchive.store.read_rows import read_fields
from edrarchive.store.source_files import SourceText
from edrarchive.store.summary_blobs import SCALES

_LONGEST_HOLE_MINUTES = 10  # a longer one costs more space than a new row
_RECORDS_AT_ONCE = 1440


def extremes_in(fields: Fields) -> Floats:
    return summary_blobs.extremes_of([fields[key] for key in SCALES])


def blocks_of(
    owner: Integers,
    satellite: Integers,
    minute: Integers,
    positions: Positions,
    extremes: Floats | None,
) -> Iterator[tuple[int, Block]]:
    """Summarize the records of several files. Yields each block with its `owner`.

    `owner` numbers each record's file. It is -1 for a record to leave out, such as a stray one.
    """
    order, is_first = _in_blocks(owner, satellite, minute)
    block, minute = np.cumsum(is_first) - 1, minute[order]
    starts, ends = minute[is_first], minute[np.roll(is_first, -1)] + 1
    # All the blocks' entries are laid end to end.
    edges = np.append(0, np.cumsum(ends - starts))
    entry = edges[block] + minute - starts[block]
    places = np.full(edges[-1], summary_blobs.NO_RECORD)
    apart = entry + block * REACH_MINUTES  # so that no block bears on another's positions
    places[entry] = summary_blobs.places_of(
        apart, {name: each[order] for name, each in positions.items()}
    )
    filled = np.full((len(SCALES), 2, edges[-1]), np.nan, "<f2")
    if extremes is not None:
        filled[..., entry] = summary_blobs.rounded_outward(extremes)[..., order]
    firsts = order[is_first]
    described = np.column_stack([owner[firsts], satellite[firsts], starts, ends]).tolist()
    for (file, number, start, end), (low, high) in zip(
        described, pairwise(edges.tolist()), strict=True
    ):
        packed = None if extremes is None else summary_blobs.packed(filled[..., low:high])
        yield file, Block(number, start, end, places[low:high].tobytes(), packed)


def _in_blocks(owner: Integers, satellite: Integers, minute: Integers) -> tuple[Integers, Flags]:
    """The records in the order of their blocks, and which of them begin one.

    A block has records of one file, satellite and day, in ascending minutes.
    """
    order = np.flatnonzero(owner >= 0)
    keys = (owner << 40 | satellite << 32 | minute)[order]
    order, keys = order[np.argsort(keys, kind="stable")], np.sort(keys)
    # The second record of a repeated minute goes in another block, and so on.
    repeat = np.arange(len(keys)) - np.searchsorted(keys, keys)
    again = np.argsort(repeat, kind="stable")
    order, keys, repeat = order[again], keys[again], repeat[again]
    is_first = np.diff(keys, prepend=-1) > _LONGEST_HOLE_MINUTES
    is_first |= np.diff([repeat, minute[order] // MINUTES_A_DAY], prepend=-1).any(axis=0)
    return order, is_first


def blocks_of_stored(db: sqlite3.Connection, primary: FileRow, *, from_source: bool) -> list[Block]:
    """Call it in a transaction. The source is quicker than the rows, and has index-only values."""
    rows = db.execute(
        f"SELECT id, satellite, {MINUTE_SQL}, line, id IN stray_records FROM records"
        " WHERE file_id = ? ORDER BY id",
        [primary.id],
    ).fetchall()
    if not rows:
        return []
    ids, satellite, minute, lines, stray = np.array(rows, np.int64).T
    positions = {key[1]: v for key, v in read_fields(db, ids, spec.keys_of("ephemeris")).items()}
    extremes = _extremes_in_source(db, primary, lines) if from_source else None
    if extremes is None and not primary.index_only:
        parts = np.split(ids, range(_RECORDS_AT_ONCE, len(ids), _RECORDS_AT_ONCE))
        extremes = np.concatenate([extremes_in(read_fields(db, each, SCALES)) for each in parts], 2)
    blocks = blocks_of(-stray, satellite, minute, positions, extremes)
    return [block for _, block in blocks]


def _extremes_in_source(db: sqlite3.Connection, primary: FileRow, lines: Integers) -> Floats | None:
    """None if no file on disk has the stored text."""
    text = SourceText.of(db, primary.sha256)
    if copy := text.intact_copy():
        with suppress(FaultError, OSError):
            reader, parts = Reader(copy[0], hashed=False), []
            for batch in reader.batches():
                parts.append(extremes_in(batch.fields(SCALES))[..., np.isin(batch.line, lines)])
            is_same = reader.file_hash in text.file_hashes or text.is_at(copy[0])
            if is_same and sum(part.shape[2] for part in parts) == len(lines):
                return np.concatenate(parts, axis=2)
    return None
