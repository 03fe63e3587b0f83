"""Work out a file's minute summaries: from records in memory, or again from what is stored."""

import sqlite3
from contextlib import suppress
from itertools import pairwise

import numpy as np

from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.edr import layout as spec
from edrarchive.edr.batch import Fields, Integers
from edrarchive.edr.problems import FaultError
from edrarchive.edr.reader import Reader
from edrarchive.edr.track_checks import Positions
from edrarchive.physics import bounds
from edrarchive.physics.bounds import SCALES, Extremes
from edrarchive.store.coverage_summary import MINUTE
from edrarchive.store.file_table import FileRow
from edrarchive.store.minute_summaries import Block
from edrarchive.store.read_rows import read_fields
from edrarchive.store.source_files import SourceText

_LONGEST_HOLE_MINUTES = 10  # a longer one costs more space than a new row
_RECORDS_AT_ONCE = 1440


def extremes_in(fields: Fields) -> Extremes:
    return bounds.extremes_of([fields[key] for key in SCALES])


def blocks_of(
    satellite: Integers,
    minute: Integers,
    positions: Positions,
    extremes: Extremes | None,
    indexes: Integers,
) -> list[Block]:
    """Summarize a file's records at these `indexes`, which leave out the stray ones."""
    blocks = []
    for own in _grouped(satellite, minute, indexes):
        minutes = minute[own]
        start, end = int(minutes[0]), int(minutes[-1]) + 1
        places = np.full(end - start, bounds.NO_RECORD)
        places[minutes - start] = bounds.places_of(
            minutes, {n: v[own] for n, v in positions.items()}
        )
        packed = None
        if extremes is not None:
            filled = np.full((len(SCALES), 2, end - start), np.nan, "<f2")
            filled[..., minutes - start] = extremes[..., own]
            packed = filled.tobytes()
        blocks.append(Block(int(satellite[own[0]]), start, end, places.tobytes(), packed))
    return blocks


def _grouped(satellite: Integers, minute: Integers, indexes: Integers) -> list[Integers]:
    """The records of each block: of one satellite and day, in ascending minutes."""
    keys = satellite[indexes] << 32 | minute[indexes]
    if (keys[1:] <= keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        # The second record of a repeated minute goes in another block, and so on.
        repeat = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
        keys = np.sort(repeat << 40 | keys[order])
        indexes = indexes[order[np.argsort(repeat, kind="stable")]]
    days = minute[indexes] // MINUTES_A_DAY
    is_new = (keys[1:] - keys[:-1] > _LONGEST_HOLE_MINUTES) | (days[1:] != days[:-1])
    edges = [0, *(np.flatnonzero(is_new) + 1).tolist(), len(keys)]
    return [indexes[start:end] for start, end in pairwise(edges)]


def blocks_of_stored(db: sqlite3.Connection, primary: FileRow, *, from_source: bool) -> list[Block]:
    """Call it in a transaction. The source is quicker than the rows, and has index-only values."""
    rows = db.execute(
        f"SELECT id, satellite, {MINUTE}, line, id IN stray_records FROM records"
        " WHERE file_id = ? ORDER BY id",
        [primary.id],
    ).fetchall()
    ids, satellite, minute, lines, stray = np.array(rows, np.int64).reshape(-1, 5).T
    positions = {key[1]: v for key, v in read_fields(db, ids, spec.keys_of("ephemeris")).items()}
    extremes = _extremes_in_source(db, primary, lines) if from_source else None
    if extremes is None and not primary.index_only:
        parts = np.split(ids, range(_RECORDS_AT_ONCE, len(ids), _RECORDS_AT_ONCE))
        extremes = np.concatenate([extremes_in(read_fields(db, each, SCALES)) for each in parts], 2)
    return (
        blocks_of(satellite, minute, positions, extremes, np.flatnonzero(stray == 0))
        if rows
        else []
    )


def _extremes_in_source(
    db: sqlite3.Connection, primary: FileRow, lines: Integers
) -> Extremes | None:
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
