"""Update the archive when a file is added, changed, moved or deleted.

Every function here must be called inside a write transaction.
"""

import sqlite3
from collections.abc import Mapping
from typing import Literal

from edrarchive.common.times import iso, now
from edrarchive.common.wording import counted
from edrarchive.edr.problems import Problem
from edrarchive.store import (
    acknowledgements,
    blame,
    file_table,
    minute_summaries,
    preferences,
    records,
)
from edrarchive.store.file_table import FileRow
from edrarchive.store.ledger import Change
from edrarchive.store.parsed_file import Minutes, ParsedFile
from edrarchive.store.paths import UNVERIFIED, Signature, is_gone, to_disk, to_stored
from edrarchive.store.rescue.rescuer import RescueError, Rescuer, RescueResult

Outcome = Literal[
    "new", "changed", "unchanged", "duplicate", "moved", "skipped", "failed", "missing", "removed"
]


def store(
    change: Change,
    path: str,
    entry: FileRow | None,
    signature: Signature,
    parsed: ParsedFile,
    rescuer: Rescuer,
) -> tuple[Outcome, RescueResult]:
    """Store the result of reading `path`, whose row is `entry`. Attach its scratch first."""
    db = change.db
    db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
    rescued = RescueResult()
    outcome: Outcome = "changed"
    change.message = "it was read again" if entry else "a new file"
    if not entry:
        if not (duplicates := file_table.duplicates(db, parsed.sha256)):
            return _add_file(change, path, signature, parsed), rescued
        outcome = _add_copy(change, path, parsed, duplicates)
    elif entry.sha256 != parsed.sha256 and _is_worse(change, entry, parsed):
        return _keep_earlier(db, entry, signature, parsed, _why_kept(entry, parsed)), rescued
    elif entry.sha256 != parsed.sha256 or (parsed.spans and not entry.record_count):
        try:
            rescued = _replace_records(change, entry, parsed, rescuer)
        except RescueError as error:  # an unknown time makes the next ingest try again
            signature = signature._replace(mtime_ns=None)
            return _keep_earlier(db, entry, signature, parsed, to_stored(str(error))), rescued
    elif not entry.outdated and file_table.problems_of(db, entry.id) == parsed.problems:
        outcome = "unchanged"
    if entry and entry.sha256 == parsed.sha256 and entry.record_count == parsed.record_count:
        # So reading a file again mends a damaged summary.
        minute_summaries.replace(db, entry.duplicate_of or entry.id, parsed.summaries)
    if _complete_records(change, parsed) and outcome == "unchanged":
        outcome = "changed"
    _save_read_status(db, path, signature, parsed)
    return outcome, rescued


def _add_file(change: Change, path: str, signature: Signature, parsed: ParsedFile) -> Outcome:
    """A new path with a new text, which concerns no other row of `files`."""
    columns = _content_columns(parsed) | signature._asdict()
    file_id = file_table.insert(change.db, path, parsed.problems, columns)
    if parsed.record_count:
        _add_records(change, file_id, parsed)
    if parsed.has_errors:
        file_table.set_last_read(change.db, file_id, parsed.file_hash)
        blame.update(change.db, file_id)
    return "new" if parsed.record_count else "failed"


def _add_copy(change: Change, path: str, parsed: ParsedFile, duplicates: list[FileRow]) -> Outcome:
    if moved := _first_gone(duplicates):
        change.db.execute("UPDATE files SET path = ? WHERE id = ?", [path, moved.id])
        return "moved"
    _assign_records(change, file_table.insert(change.db, path, [], {}), parsed)
    return "duplicate"


def _replace_records(
    change: Change, entry: FileRow, parsed: ParsedFile, rescuer: Rescuer
) -> RescueResult:
    moved = _first_gone(file_table.duplicates(change.db, parsed.sha256))
    for duplicate in file_table.duplicates(change.db, entry.sha256):
        if is_gone(duplicate.path):  # copied and then deleted, so this is its file that has changed
            preferences.hand_over(change, duplicate, entry)
    rescued, minutes = _release_records(change, [entry], rescuer, parsed)
    change.message = "it has new content"
    if minutes and not rescued.is_superseded:
        change.action, change.concerned = "replaced", minutes
        change.message += f", and the old records are dropped: {rescued.message}"
    _assign_records(change, entry.id, parsed)
    if moved:  # it was renamed over this path
        preferences.hand_over(change, moved, entry._replace(sha256=parsed.sha256))
        forget_duplicate(change, moved)
    return rescued


def _first_gone(entries: list[FileRow]) -> FileRow | None:
    return next((entry for entry in entries if is_gone(entry.path)), None)


def _complete_records(change: Change, parsed: ParsedFile) -> bool:
    """Store what this read adds to earlier reads of the text. Returns whether records changed."""
    db = change.db
    if not (primary := file_table.primary_of(db, parsed.sha256)):
        return False
    if is_better := _improves_on(primary, parsed):
        _store_again(change, primary, parsed)
    if not parsed.has_errors:  # as when only the end of another copy's compression was cut
        _mark_sound(change, primary)
    records.store_text_index(db, records.ids_of(db, primary.id), parsed)
    return is_better


def _mark_sound(change: Change, primary: FileRow) -> None:
    row = "FROM damaged_texts WHERE sha256 = ?"
    if change.db.execute(f"SELECT 1 {row}", [primary.sha256]).fetchall():
        records.touch(change, primary.id, primary.sha256)
        change.db.execute(f"DELETE {row}", [primary.sha256])


def _save_read_status(
    db: sqlite3.Connection, path: str, signature: Signature, parsed: ParsedFile
) -> None:
    entry = file_table.row_at(db, path)
    assert entry
    file_table.set_problems(
        db, entry, parsed.problems, **signature._asdict(), missing=0, outdated=0
    )
    file_table.set_last_read(db, entry.id, parsed.file_hash if parsed.has_errors else None)


def _why_kept(entry: FileRow, parsed: ParsedFile) -> str:
    if parsed.problems[0].code == "unreadable":
        return "the records stored earlier are kept"
    return (
        f"the file came back damaged, with {counted(parsed.record_count, 'readable record')}, "
        f"so the {entry.record_count:,} stored earlier are kept; to take it as it is, remove "
        f"it from the archive and ingest it again{' with --index-only' if entry.index_only else ''}"
    )


def _improves_on(primary: FileRow, parsed: ParsedFile) -> bool:
    """Whether reading the same text again gained something, and lost no table or record.

    The gain may be the measurement tables, a valid checksum, or a record whose time is no longer in
    the future.
    """
    loses_tables = parsed.index_only and not primary.index_only
    if loses_tables or parsed.record_count < primary.record_count:
        return False
    gains_tables = primary.index_only and not parsed.index_only
    gains_checksum = primary.suspect and not parsed.suspect
    return bool(gains_tables or gains_checksum or parsed.record_count > primary.record_count)


def _store_again(change: Change, primary: FileRow, parsed: ParsedFile) -> None:
    records.delete(change, primary.id, primary.sha256)
    change.db.execute(
        "UPDATE files SET index_only = ?, suspect = min(suspect, ?), record_count = ?,"
        " ingested_at = ? WHERE sha256 = ?",
        [parsed.index_only, parsed.suspect, parsed.record_count, iso(now()), parsed.sha256],
    )
    records.add(change, primary.id, parsed)


def _is_worse(change: Change, entry: FileRow, parsed: ParsedFile) -> bool:
    if parsed.suspect and entry.record_count and not entry.suspect:
        return True
    if not parsed.has_errors:
        return False
    change.ledger.lender.lend_file(primary_id := entry.duplicate_of or entry.id)
    query = "SELECT total(value_count) FROM main.records WHERE file_id = ?"
    (values,) = change.db.execute(query, [primary_id]).fetchone()
    return bool(parsed.record_count < entry.record_count or parsed.value_count < values)


def _keep_earlier(
    db: sqlite3.Connection, entry: FileRow, signature: Signature, parsed: ParsedFile, why: str
) -> Outcome:
    problems = [*parsed.problems, Problem(1, "error", "kept_earlier", why)]
    has_new_problems = file_table.problems_of(db, entry.id) != problems
    file_table.set_problems(db, entry, problems, **signature._asdict(), missing=0, outdated=1)
    file_table.set_last_read(db, entry.id, parsed.file_hash)
    return "failed" if has_new_problems else "unchanged"


def _assign_records(change: Change, file_id: int, parsed: ParsedFile) -> None:
    """Assign the parsed file to a row that has no records."""
    primary = file_table.primary_of(change.db, parsed.sha256)
    columns = _content_columns(primary or parsed)
    file_table.set_columns(change.db, file_id, columns | {"duplicate_of": primary and primary.id})
    if parsed.record_count and not primary:
        _add_records(change, file_id, parsed)
    preferences.update(change, parsed.sha256)


def _content_columns(source: FileRow | ParsedFile) -> dict[str, object]:
    return {
        "sha256": source.sha256,
        "record_count": source.record_count,
        "index_only": source.index_only,
        "suspect": source.suspect,
        "ingested_at": iso(now()),
    }


def _add_records(change: Change, file_id: int, parsed: ParsedFile) -> None:
    records.add(change, file_id, parsed)
    if parsed.has_errors:
        change.db.execute("INSERT INTO damaged_texts VALUES (?)", [parsed.sha256])


def _release_records(
    change: Change,
    leaving: list[FileRow],
    rescuer: Rescuer | None,
    successor: ParsedFile | None = None,
) -> tuple[RescueResult, Minutes]:
    """Detach files from their records, which pass to a duplicate or else are dropped.

    This is the only place where records are dropped for good. `rescuer` saves last copies first.
    Also returns the minutes of the dropped records.
    """
    db, sha256, rescued, minutes = change.db, leaving[0].sha256, RescueResult(), {}
    primary = file_table.primary_of(db, sha256) if leaving[0].record_count else None
    is_last = primary and len(file_table.duplicates(db, sha256)) == len(leaving)
    if primary and is_last:
        assert rescuer
        change.ledger.waiting_values.copy()
        rescued = rescuer.rescue(db, primary, successor=successor)
        minutes = records.delete(change, primary.id, sha256)
        for table in ("file_hashes", "damaged_texts"):
            db.execute(f"DELETE FROM {table} WHERE sha256 = ?", [sha256])
    for entry in leaving:
        acknowledgements.clear(db, entry.id, "errors")
        db.execute("DELETE FROM preferred_files WHERE file_id = ?", [entry.id])
    db.executemany(
        "UPDATE files SET sha256 = NULL, record_count = 0, duplicate_of = NULL WHERE id = ?",
        [(entry.id,) for entry in leaving],
    )
    if primary and not is_last:
        file_table.choose_primary(db, sha256, primary.id)
        preferences.update(change, sha256)
    return rescued, minutes


def forget(change: Change, leaving: list[FileRow], rescuer: Rescuer) -> RescueResult:
    """Remove some files of one text from the archive. The change is that of the first.

    If the primary is among them, it must be the first.
    """
    _follow_copies(change, leaving)
    rescued, change.concerned = _release_records(change, leaving, rescuer)
    message = "it held no records of its own"
    if leaving[0].record_count and (staying := file_table.primary_of(change.db, leaving[0].sha256)):
        message = f"its records stay under {to_disk(staying.path)}"
    change.message = rescued.message or message
    for entry in leaving[1:]:
        change.ledger.change(change.action, entry.path, message)
    for entry in leaving:
        file_table.delete(change.db, entry)
    return rescued


def _follow_copies(change: Change, leaving: list[FileRow]) -> None:
    """A file that was copied and then deleted has moved, so its copy gets its preference."""
    duplicates = file_table.duplicates(change.db, leaving[0].sha256)
    if copy := next((e for e in duplicates if e not in leaving and not is_gone(e.path)), None):
        for entry in leaving:
            if is_gone(entry.path):
                preferences.hand_over(change, entry, copy)


def forget_alias(change: Change, alias: FileRow, kept: FileRow, rescuer: Rescuer) -> RescueResult:
    """Remove one of two rows for the same file. The other gets its preference."""
    preferences.hand_over(change, alias, kept)
    return forget(change, [alias], rescuer)


def forget_duplicate(change: Change, entry: FileRow) -> None:
    """Remove a file that needs no rescue: it has no records, or a duplicate has them too."""
    _release_records(change, [entry], None)
    file_table.delete(change.db, entry)


def mark_present(db: sqlite3.Connection, entry: FileRow, path: str, signature: Signature) -> None:
    """Record that the file is now at `path`, with this signature."""
    db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
    if entry.ctime_ns is None:  # it is still to be read
        signature = signature._replace(ctime_ns=None)
    file_table.update(db, entry, path=path, **signature._asdict(), missing=0)


def mark_missing(db: sqlite3.Connection, entry: FileRow) -> None:
    if entry.record_count:
        file_table.update(db, entry, missing=1)
    else:  # it had no records, and its problems no longer matter
        file_table.delete(db, entry)


def mark_skipped(db: sqlite3.Connection, path: str, signature: Signature, reason: str) -> None:
    if (entry := file_table.row_at(db, path)) and not entry.record_count:
        file_table.delete(db, entry)
    db.execute(
        "INSERT OR REPLACE INTO skipped_files VALUES (?, ?, ?, ?, ?)",
        [path, signature.size, signature.mtime_ns, signature.ctime_ns, reason],
    )


def rename(db: sqlite3.Connection, new_paths: Mapping[FileRow, str]) -> None:
    """Rename several files at once, so that they can swap paths.

    The next ingest hashes each file, to confirm that the new path has the expected content.
    """
    db.executemany("UPDATE files SET path = id WHERE id = ?", [(each.id,) for each in new_paths])
    for entry, path in new_paths.items():
        db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
        ctime_ns = entry.ctime_ns and UNVERIFIED
        file_table.update(db, entry, path=path, missing=is_gone(path), ctime_ns=ctime_ns)
