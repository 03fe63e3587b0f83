"""Upgrades of older databases, through sqlite-utils migrations."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from sqlite_utils import Database, Migrations

from edrarchive.common.intervals import runs_of
from edrarchive.common.mission import SATELLITES
from edrarchive.common.times import ALL_MINUTES
from edrarchive.common.wording import counted
from edrarchive.edr import layout as spec
from edrarchive.edr.problems import Problem, ProblemLog
from edrarchive.edr.track_checks import Stamps, review
from edrarchive.store import (
    blame,
    coverage_summary,
    damage,
    file_table,
    gap_runs,
    history,
    minute_summaries,
    old_preferences,
    preferred,
    records,
    schema,
)
from edrarchive.store.file_spans import spans_and_minutes
from edrarchive.store.ledger import Ledger
from edrarchive.store.paths import UNVERIFIED, to_disk
from edrarchive.store.read_rows import read_fields

_REVIEWED_CODES = (
    "bad_position",
    "before_launch",
    "out_of_order",
    "repeated_minute",
    "stray_stamp",
)
_FIRST_FORMAT_WITH_HISTORY = 2


def upgrade(ledger: Ledger, found_version: int) -> list[str]:
    """Apply the steps after `found_version`, within the caller's write transaction.

    Returns a warning for each preference that was ended, and one if any minute changed.
    """
    connection = ledger.db
    # All new tables and columns come first, since the steps call today's code.
    for statement in schema.additions(found_version):
        connection.execute(statement)
    if _FIRST_FORMAT_WITH_HISTORY <= found_version < history.FIRST_FORMAT_WITH_COUNTS:
        for column in history.COUNTS.split(", "):
            connection.execute(f"ALTER TABLE history ADD COLUMN {column} INTEGER")
    migrations = Migrations("edrarchive")
    for version in sorted(STEPS):
        if version > found_version:
            step = partial(_take_step, ledger, version)
            migrations(name=f"format_{version}")(step)  # type: ignore[type-var]
    first_event = records.next_id(connection, "history")
    migrations.apply(Database(connection, execute_plugins=False))
    ended = connection.execute(
        "SELECT DISTINCT path, message FROM history WHERE id >= ? AND action = 'cleared'",
        [first_event],
    )
    warnings = [to_disk(f"{path}: {message}") for path, message in ended]
    if count := ledger.total().minutes:
        warnings.append(
            f"The upgrade changed {counted(count, 'minute')} of what the archive gives out: see "
            "`edrarchive history`."
        )
    return warnings


def _take_step(ledger: Ledger, version: int, database: Database) -> None:
    change = ledger.change("upgraded", None, f"from format {version - 1} to format {version}: ")
    change.message += STEPS[version](ledger)
    ledger.settle()
    history.write(ledger.db, [change])  # the step may have logged it, without the message's end
    database.execute(f"PRAGMA user_version = {version}")


def _choose_again(ledger: Ledger) -> str:
    """Choose by today's rules. Each file that now wins gets an entry in the history."""
    count = 0
    for satellite in SATELLITES:
        won = defaultdict(list)
        for choice in preferred.choices(ledger.db, satellite, ALL_MINUTES):
            if choice.corrections:
                won[choice.winner].append(choice.minute)
        for sha256, minutes in won.items():
            primary = file_table.primary_of(ledger.db, sha256)
            change = ledger.change("upgraded", primary and primary.path, "it wins by the new rules")
            change.concerned = {satellite: runs_of(minutes)}
            ledger.touch(change, sha256, change.concerned)
            ledger.settle()
            count += len(minutes)
    return f"{counted(count, 'minute')} with another preferred record"


def _to_format_2(ledger: Ledger) -> str:
    db = ledger.db
    # From the stored rows, because the sources of some are gone.
    primaries = file_table.rows_where(db, "record_count > 0 AND duplicate_of IS NULL", [])
    strays = sum(_review(ledger, primary) for primary in primaries)
    # The next ingest reads each file once more, to find its records' offsets in the text, and
    # to store what format 1 rejected.
    db.execute("UPDATE files SET ctime_ns = NULL")
    db.execute("DELETE FROM skipped_files")
    return f"{counted(strays, 'stray record')} set aside"


def _to_format_3(ledger: Ledger) -> str:
    db = ledger.db
    db.execute("ALTER TABLE archive ADD COLUMN change_count INTEGER NOT NULL DEFAULT 0")
    indexes = (f"minute_summaries_{name}" for name in ("by_time", "by_file", "to_do"))
    for statement in schema.creating("refuse_older_writers", *indexes):
        db.execute(statement)
    # Format 2 mistook a real gap for wrong times if it ended where the ground track crosses itself.
    (before,) = db.execute("SELECT count(*) FROM stray_records").fetchone()
    has_strays = "id IN (SELECT file_id FROM records WHERE id IN stray_records)"
    after = sum(_review(ledger, primary) for primary in file_table.rows_where(db, has_strays, []))
    # Format 2 could mistake one file for another, so the next ingest hashes each once.
    db.execute("UPDATE files SET ctime_ns = ? WHERE ctime_ns IS NOT NULL", [UNVERIFIED])
    minute_summaries.add_placeholders(db)
    return f"{counted(before - after, 'record')} no longer stray"


def _to_format_4(ledger: Ledger) -> str:
    db = ledger.db
    for statement in schema.creating("files_lost", "files_with_errors"):
        db.execute(statement)
    old_preferences.keep_only_named(ledger)
    return f"{counted(_find_damaged_minutes(db), 'minute')} lost to damage"


def _to_format_5(ledger: Ledger) -> str:
    db = ledger.db
    # The errors of an outdated file are those of its new content, so only its records can tell.
    db.execute(
        """
        INSERT INTO damaged_texts SELECT sha256 FROM files WHERE record_count > 0 GROUP BY sha256
        HAVING coalesce(
            min(error_count) FILTER (WHERE NOT outdated),
            max(suspect OR id IN (SELECT file_id FROM damaged_spans))
        )
        """
    )
    indexes = "gap_runs_by_length", "blamed_spans_by_file"
    for view in schema.view_names():
        db.execute(f"DROP VIEW {view}")
    for statement in schema.creating(*schema.view_names(), *indexes):
        db.execute(statement)
    for entry in file_table.rows_where(db, "error_count", []):
        blame.replace(db, entry.id, blame.worked_out(db, entry.id))
    for satellite in SATELLITES:
        coverage_summary.update_causes(db, satellite, ALL_MINUTES)
        gap_runs.update(db, satellite, [ALL_MINUTES])
    return _choose_again(ledger)  # for the older formats too, whose rules also differed


def _find_damaged_minutes(db: sqlite3.Connection) -> int:
    for primary in file_table.rows_where(db, "record_count > 0 AND duplicate_of IS NULL", []):
        # The problems of an outdated file are those of its new content.
        current = [each for each in file_table.duplicates(db, primary.sha256) if not each.outdated]
        if current:
            damage.store_damaged_spans(db, primary.id, file_table.problems_of(db, current[0].id))
    for satellite in SATELLITES:
        coverage_summary.update_causes(db, satellite, ALL_MINUTES)
    query = "SELECT total(end_minute - start_minute) FROM coverage_runs WHERE kind = 'damaged'"
    return int(db.execute(query).fetchone()[0])


def _review(ledger: Ledger, primary: file_table.FileRow) -> int:
    """Check a file's time stamps and positions by today's rules. Returns the stray count."""
    db = ledger.db
    rows = db.execute(
        f"SELECT id, coalesce(banner_id, -1), satellite, {preferred.MINUTE_SQL}, line"
        " FROM records r WHERE file_id = ?"
        " AND (SELECT count(*) FROM ephemeris WHERE record_id = r.id) = 3"
        " ORDER BY id",
        [primary.id],
    ).fetchall()
    marked = db.execute(
        "SELECT id FROM records WHERE file_id = ? AND id IN stray_records", [primary.id]
    ).fetchall()
    if len(rows) != primary.record_count:
        return len(marked)  # rows are missing; `check` reports that
    ids, banners, *columns = np.array(rows).T
    stamps = Stamps(*columns)
    fields = read_fields(db, ids, spec.keys_of("ephemeris"))
    stray, found = review(stamps, {column: values for (_, column), values in fields.items()})
    log = ProblemLog()
    log.extend(found)
    for duplicate in file_table.duplicates(db, primary.sha256):
        if not duplicate.outdated:
            others = _unreviewed_problems(file_table.problems_of(db, duplicate.id))
            file_table.set_problems(
                db, duplicate, sorted(others + log.problems(), key=lambda p: p.line)
            )
    if marked or stray.any():
        spans, minutes = spans_and_minutes(banners, stamps.satellite, stamps.minute, stray)
        change = ledger.change("upgraded", primary.path, "its stray records were found again")
        records.touch(change, primary.id, primary.sha256)
        ledger.touch(change, primary.sha256, minutes)
        old_spans = coverage_summary.spans_of(db, primary.id)
        db.executemany("DELETE FROM stray_records WHERE record_id = ?", marked)
        records.mark_stray(db, ids[stray].tolist())
        db.execute("DELETE FROM file_spans WHERE file_id = ?", [primary.id])
        records.add_spans(db, primary.id, spans, first_banner=0)
        for each in (old_spans, coverage_summary.spans_of(db, primary.id)):
            for satellite, span in each.items():
                ledger.span_deleted(satellite, span)
        ledger.settle()
    return int(stray.sum())


def _unreviewed_problems(problems: list[Problem]) -> list[Problem]:
    """The problems that `_review` does not recompute.

    A `more_problems` count may stand for either kind, so it is dropped if nothing else remains.
    """
    others = [each for each in problems if each.code not in _REVIEWED_CODES]
    return others if any(each.code != "more_problems" for each in others) else []


# STEPS[n] takes a database from format n - 1 to format n, and says what it did. A new database
# needs none of them, since schema.sql always describes the newest format.
STEPS: dict[int, Callable[[Ledger], str]] = {
    2: _to_format_2,
    3: _to_format_3,
    4: _to_format_4,
    5: _to_format_5,
}
