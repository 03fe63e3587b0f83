"""Upgrades of older databases, through sqlite-utils migrations."""

import sqlite3
from collections.abc import Callable
from functools import partial

import numpy as np
from sqlite_utils import Database, Migrations

from edrarchive.edr import layout as spec
from edrarchive.edr.witness import Stamps, review
from edrarchive.mission import SATELLITES
from edrarchive.problems import ProblemLog
from edrarchive.store import history, ledger, records, schema, summary
from edrarchive.store.staging import spans_and_minutes
from edrarchive.store.stored import read_fields
from edrarchive.text import counted
from edrarchive.times import ALL_MINUTES

_REVIEWED_CODES = ("bad_position", "out_of_order", "repeated_minute")


def upgrade(connection: sqlite3.Connection, found_version: int) -> None:
    """Apply the steps after `found_version`, within the caller's write transaction."""
    migrations = Migrations("edrarchive")
    for version in sorted(STEPS):
        if version > found_version:
            step = partial(_take_step, version)
            migrations(name=f"format_{version}")(step)  # type: ignore[type-var]
    migrations.apply(Database(connection, execute_plugins=False))


def _take_step(version: int, database: Database) -> None:
    STEPS[version](database.conn)
    database.execute(f"PRAGMA user_version = {version}")


def _to_format_2(db: sqlite3.Connection) -> None:
    for statement in schema.additions(1, up_to=2):
        db.execute(statement)
    # From the stored rows, because the sources of some are gone.
    holders = ledger.entries(db, "record_count > 0 AND duplicate_of IS NULL", [])
    strays = sum(_review(db, holder) for holder in holders)
    changed = sum(summary.elect_again(db, satellite, ALL_MINUTES) for satellite in SATELLITES)
    # The next ingest reads each file once more, to learn where its records lie in its text, and
    # to take in what format 1 refused.
    db.execute("UPDATE files SET ctime_ns = NULL")
    db.execute("DELETE FROM skipped_files")
    message = (
        f"from format 1 to format 2: {counted(strays, 'stray record')} set aside, and "
        f"{counted(changed, 'minute')} with another preferred record"
    )
    history.note(db, "upgraded", None, message)


def _review(db: sqlite3.Connection, holder: ledger.Entry) -> int:
    """Judge a file's stamps and positions as its reader now would. Returns the count of strays."""
    rows = db.execute(
        f"SELECT id, coalesce(banner_id, -1), satellite, {summary.MINUTE}, line FROM records r"
        " WHERE file_id = ? AND (SELECT count(*) FROM ephemeris WHERE record_id = r.id) = 3"
        " ORDER BY id",
        [holder.id],
    ).fetchall()
    if len(rows) != holder.record_count:
        return 0  # rows are lost, which is for `check` to tell
    ids, banners, *columns = np.array(rows).T
    stamps = Stamps(*columns)
    fields = read_fields(db, ids, spec.keys_of("ephemeris"))
    stray, found = review(stamps, {column: values for (_, column), values in fields.items()})
    log = ProblemLog()
    log.extend(found)
    for twin in ledger.twins(db, holder.sha256):
        if not twin.outdated:
            others = [p for p in ledger.problems_of(db, twin.id) if p.code not in _REVIEWED_CODES]
            ledger.set_problems(db, twin, sorted(others + log.problems(), key=lambda p: p.line))
    if stray.any():
        before = summary.spans_of(db, holder.id), records.minutes_of(db, holder.id)
        records.set_aside(db, ids[stray].tolist())
        db.execute("DELETE FROM file_spans WHERE file_id = ?", [holder.id])
        spans, _ = spans_and_minutes(banners, stamps.satellite, stamps.minute, stray)
        records.add_spans(db, holder.id, spans, first_banner=0)
        summary.records_deleted(db, *before)
    return int(stray.sum())


# STEPS[n] takes a database from format n - 1 to format n. A new database needs none of them,
# since schema.sql always describes the newest format.
STEPS: dict[int, Callable[[sqlite3.Connection], None]] = {2: _to_format_2}
