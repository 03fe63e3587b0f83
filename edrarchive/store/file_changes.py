"""What happens to the archive when a file arrives, changes, moves or goes.

Every function here must be called inside a write transaction.
"""

import sqlite3
from collections.abc import Mapping
from typing import Literal

from edrarchive.common.escaping import counted
from edrarchive.common.times import iso, now
from edrarchive.edr.problems import Problem
from edrarchive.store import acknowledgements, file_table, history, records
from edrarchive.store.file_table import FileRow
from edrarchive.store.parsed_file import ParsedFile
from edrarchive.store.paths import UNVERIFIED, Signature, is_gone, to_disk, to_stored
from edrarchive.store.rescue.rescuer import RescueError, Rescuer, RescueResult

Outcome = Literal[
    "new", "changed", "unchanged", "duplicate", "moved", "skipped", "failed", "missing", "removed"
]


def store(
    db: sqlite3.Connection, path: str, signature: Signature, parsed: ParsedFile, rescuer: Rescuer
) -> tuple[Outcome, RescueResult]:
    """Record what reading `path` gave. Its scratch database must be attached, if it has records."""
    db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
    entry, rescued = file_table.row_at(db, path), RescueResult()
    outcome: Outcome = "changed"
    if not entry:
        outcome = _add_path(db, path, parsed)
    elif entry.sha256 != parsed.sha256 and _is_worse(db, entry, parsed):
        return _keep_earlier(db, entry, signature, parsed, _why_kept(entry, parsed)), rescued
    elif entry.sha256 != parsed.sha256 or (parsed.spans and not entry.record_count):
        try:
            rescued = _replace_content(db, entry, parsed, rescuer)
        except RescueError as error:  # an unknown time makes the next ingest try again
            signature = signature._replace(mtime_ns=None)
            return _keep_earlier(db, entry, signature, parsed, to_stored(str(error))), rescued
    elif not entry.outdated and file_table.problems_of(db, entry.id) == parsed.problems:
        outcome = "unchanged"
    if _complete_records(db, parsed) and outcome == "unchanged":
        outcome = "changed"
    _note_reading(db, path, signature, parsed)
    return outcome, rescued


def _add_path(db: sqlite3.Connection, path: str, parsed: ParsedFile) -> Outcome:
    duplicates = file_table.duplicates(db, parsed.sha256)
    if moved := _first_gone(duplicates):
        db.execute("UPDATE files SET path = ? WHERE id = ?", [path, moved.id])
        return "moved"
    db.execute("INSERT INTO files (path) VALUES (?)", [path])
    _give_content(db, path, parsed)
    return "duplicate" if duplicates else "new" if parsed.record_count else "failed"


def _replace_content(
    db: sqlite3.Connection, entry: FileRow, parsed: ParsedFile, rescuer: Rescuer
) -> RescueResult:
    moved = _first_gone(file_table.duplicates(db, parsed.sha256))
    rescued = _take_content(db, [entry], rescuer, parsed)
    _give_content(db, entry.path, parsed)
    if moved:  # it was renamed over this path
        forget_duplicate(db, moved)
    return rescued


def _first_gone(entries: list[FileRow]) -> FileRow | None:
    return next((entry for entry in entries if is_gone(entry.path)), None)


def _complete_records(db: sqlite3.Connection, parsed: ParsedFile) -> bool:
    """Add what this reading gave beyond earlier ones. Returns whether the records changed."""
    if not (primary := file_table.primary_of(db, parsed.sha256)):
        return False
    if is_better := _improves_on(primary, parsed):
        _store_again(db, primary, parsed)
    records.note_text(db, primary.id, parsed)
    return is_better


def _note_reading(
    db: sqlite3.Connection, path: str, signature: Signature, parsed: ParsedFile
) -> None:
    entry = file_table.row_at(db, path)
    assert entry
    file_table.set_problems(
        db, entry, parsed.problems, **signature._asdict(), missing=0, outdated=0
    )
    file_table.set_last_read(db, entry, parsed.file_hash if parsed.has_errors else None)


def _why_kept(entry: FileRow, parsed: ParsedFile) -> str:
    if parsed.problems[0].code == "unreadable":
        return "the records stored earlier are kept"
    return (
        f"the file came back damaged, with {counted(parsed.record_count, 'readable record')}, "
        f"so the {entry.record_count:,} stored earlier are kept; to take it as it is, remove "
        f"it from the archive and ingest it again{' with --index-only' * entry.index_only}"
    )


def _improves_on(primary: FileRow, parsed: ParsedFile) -> bool:
    """Whether the same text, read again, gave more and no less.

    It may bring the bulk tables, a checksum that holds, or a record no longer in the future.
    """
    gains = (
        primary.index_only - parsed.index_only,
        primary.suspect - parsed.suspect,
        parsed.record_count - primary.record_count,
    )
    return max(gains) > 0 and min(gains[0], gains[2]) >= 0


def _store_again(db: sqlite3.Connection, primary: FileRow, parsed: ParsedFile) -> None:
    records.delete(db, primary.id)
    db.execute(
        "UPDATE files SET index_only = ?, suspect = min(suspect, ?), record_count = ?,"
        " ingested_at = ? WHERE sha256 = ?",
        [parsed.index_only, parsed.suspect, parsed.record_count, iso(now()), parsed.sha256],
    )
    records.add(db, primary.id, parsed)


def _is_worse(db: sqlite3.Connection, entry: FileRow, parsed: ParsedFile) -> bool:
    if parsed.suspect and entry.record_count and not entry.suspect:
        return True
    if not parsed.has_errors:
        return False
    query = "SELECT total(value_count) FROM main.records WHERE file_id = ?"
    (values,) = db.execute(query, [entry.duplicate_of or entry.id]).fetchone()
    return bool(parsed.record_count < entry.record_count or parsed.value_count < values)


def _keep_earlier(
    db: sqlite3.Connection, entry: FileRow, signature: Signature, parsed: ParsedFile, why: str
) -> Outcome:
    problems = [*parsed.problems, Problem(1, "error", "kept_earlier", why)]
    is_news = file_table.problems_of(db, entry.id) != problems
    file_table.set_problems(db, entry, problems, **signature._asdict(), missing=0, outdated=1)
    file_table.set_last_read(db, entry, parsed.file_hash)
    return "failed" if is_news else "unchanged"


def _give_content(db: sqlite3.Connection, path: str, parsed: ParsedFile) -> None:
    """Give a path that holds nothing its new content."""
    primary = file_table.primary_of(db, parsed.sha256)
    source = primary or parsed
    (file_id,) = db.execute(
        "UPDATE files SET sha256 = ?, record_count = ?, index_only = ?, suspect = ?,"
        " duplicate_of = ?, ingested_at = ? WHERE path = ? RETURNING id",
        [
            parsed.sha256,
            source.record_count,
            source.index_only,
            source.suspect,
            primary and primary.id,
            iso(now()),
            path,
        ],
    ).fetchall()[0]
    if parsed.record_count and not primary:
        records.add(db, file_id, parsed)
    elif file_table.is_preferred(db, parsed.sha256):
        file_table.set_preferred(db, parsed.sha256, True)


def _take_content(
    db: sqlite3.Connection,
    leaving: list[FileRow],
    rescuer: Rescuer | None,
    successor: ParsedFile | None = None,
) -> RescueResult:
    """Take the content from some files. Its records pass to a duplicate, or else are dropped.

    This is the one place where records are forgotten, and `rescuer` sees to their rescue.
    """
    sha256, rescued = leaving[0].sha256, RescueResult()
    primary = file_table.primary_of(db, sha256) if leaving[0].record_count else None
    is_last = primary and len(file_table.duplicates(db, sha256)) == len(leaving)
    if primary and is_last:
        assert rescuer
        rescued = rescuer.rescue(db, primary, successor=successor)
        rescuer.note(db, primary, rescued)
        records.delete(db, primary.id)
        db.execute("DELETE FROM file_hashes WHERE sha256 = ?", [sha256])
    for entry in leaving:
        acknowledgements.clear(db, entry.id, "errors")
    db.executemany(
        "UPDATE files SET sha256 = NULL, record_count = 0, duplicate_of = NULL WHERE id = ?",
        [(entry.id,) for entry in leaving],
    )
    if primary and not is_last:
        file_table.choose_primary(db, sha256, primary.id)
    return rescued


def forget(db: sqlite3.Connection, leaving: list[FileRow], rescuer: Rescuer) -> RescueResult:
    """Forget some files of one content."""
    rescued = _take_content(db, leaving, rescuer)
    staying = file_table.primary_of(db, leaving[0].sha256)
    for entry in leaving:
        if staying and entry.record_count:
            message = f"its records stay under {to_disk(staying.path)}"
            history.note(db, rescuer.action, entry.path, message)
        elif entry.duplicate_of or not entry.record_count:
            history.note(db, rescuer.action, entry.path, "it held no records of its own")
        _delete_row(db, entry)
    return rescued


def forget_alias(
    db: sqlite3.Connection, alias: FileRow, kept: FileRow, rescuer: Rescuer
) -> RescueResult:
    """Forget one of two rows that stand for the same file. A preference passes to the other."""
    was_preferred = file_table.is_preferred(db, alias.sha256)
    rescued = forget(db, [alias], rescuer)
    if was_preferred:
        file_table.set_preferred(db, kept.sha256, True)
    return rescued


def forget_duplicate(db: sqlite3.Connection, entry: FileRow) -> None:
    """Forget a path at no cost: it has no records, or a duplicate has them too."""
    _take_content(db, [entry], None)
    _delete_row(db, entry)


def _delete_row(db: sqlite3.Connection, entry: FileRow) -> None:
    for table in ("problems", "preferred_files", "last_reads", "acknowledgements"):
        db.execute(f"DELETE FROM {table} WHERE file_id = ?", [entry.id])
    db.execute("DELETE FROM files WHERE id = ?", [entry.id])


def mark_present(db: sqlite3.Connection, entry: FileRow, path: str, signature: Signature) -> None:
    """Note that the stored content is at `path`, and looks like this on disk."""
    db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
    if entry.ctime_ns is None:  # it is still to be read
        signature = signature._replace(ctime_ns=None)
    file_table.update(db, entry, path=path, **signature._asdict(), missing=0)


def mark_missing(db: sqlite3.Connection, entry: FileRow) -> None:
    if entry.record_count:
        file_table.update(db, entry, missing=1)
    else:  # nothing was stored, and its problems went with it
        forget_duplicate(db, entry)


def mark_skipped(db: sqlite3.Connection, path: str, signature: Signature, reason: str) -> None:
    if (entry := file_table.row_at(db, path)) and not entry.record_count:
        forget_duplicate(db, entry)
    db.execute(
        "INSERT OR REPLACE INTO skipped_files VALUES (?, ?, ?, ?, ?)",
        [path, *signature[:3], reason],
    )


def rename(db: sqlite3.Connection, new_paths: Mapping[FileRow, str]) -> None:
    """Give files new paths all at once, so that they may take each other's.

    The next ingest hashes each, since only its content can show that a new path holds it.
    """
    db.executemany("UPDATE files SET path = id WHERE id = ?", [(each.id,) for each in new_paths])
    for entry, path in new_paths.items():
        db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
        ctime_ns = entry.ctime_ns and UNVERIFIED
        file_table.update(db, entry, path=path, missing=is_gone(path), ctime_ns=ctime_ns)
