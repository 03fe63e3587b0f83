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
    coverage_summary,
    file_table,
    history,
    minute_summaries,
    preferences,
    records,
)
from edrarchive.store.file_table import FileRow
from edrarchive.store.parsed_file import ParsedFile
from edrarchive.store.paths import UNVERIFIED, Signature, is_gone, to_disk, to_stored
from edrarchive.store.rescue.rescuer import RescueError, Rescuer, RescueResult

Outcome = Literal[
    "new", "changed", "unchanged", "duplicate", "moved", "skipped", "failed", "missing", "removed"
]


class Intake:
    """Stores files within one transaction. Call `update_coverage` before it ends.

    Updating the preferred records and the coverage costs little more for many files than for one.
    """

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._pending: list[ParsedFile] = []

    def store(
        self,
        path: str,
        entry: FileRow | None,
        signature: Signature,
        parsed: ParsedFile,
        rescuer: Rescuer,
    ) -> tuple[Outcome, RescueResult, int]:
        """Store the result of reading `path`, whose row is `entry`. Attach its scratch first.

        Also returns how many of the file's earlier minutes the archive no longer has.
        """
        if entry and entry.sha256 != parsed.sha256:
            rescuer.load_records(entry, False)
        held = records.minutes_of(self._db, entry.id) if entry else {}
        if entry:  # what is rescued depends on the other files
            self.update_coverage()
        outcome, rescued = _store(self._db, path, entry, signature, parsed, rescuer)
        self._pending.append(parsed)
        if held:
            self.update_coverage()
        return outcome, rescued, coverage_summary.uncovered(self._db, held)

    def update_coverage(self) -> None:
        primaries = ((file_table.primary_of(self._db, p.sha256), p) for p in self._pending)
        added = [(primary.id, parsed.minutes) for primary, parsed in primaries if primary]
        coverage_summary.records_added(self._db, added)
        self._pending = []


def _store(
    db: sqlite3.Connection,
    path: str,
    entry: FileRow | None,
    signature: Signature,
    parsed: ParsedFile,
    rescuer: Rescuer,
) -> tuple[Outcome, RescueResult]:
    db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
    rescued = RescueResult()
    outcome: Outcome = "changed"
    if not entry:
        outcome = _add_path(db, path, parsed)
    elif entry.sha256 != parsed.sha256 and _is_worse(db, entry, parsed):
        return _keep_earlier(db, entry, signature, parsed, _why_kept(entry, parsed)), rescued
    elif entry.sha256 != parsed.sha256 or (parsed.spans and not entry.record_count):
        try:
            rescued = _replace_records(db, entry, parsed, rescuer)
        except RescueError as error:  # an unknown time makes the next ingest try again
            signature = signature._replace(mtime_ns=None)
            return _keep_earlier(db, entry, signature, parsed, to_stored(str(error))), rescued
    elif not entry.outdated and file_table.problems_of(db, entry.id) == parsed.problems:
        outcome = "unchanged"
    if entry and entry.sha256 == parsed.sha256 and entry.record_count == parsed.record_count:
        # So reading a file again mends a damaged summary.
        minute_summaries.replace(db, entry.duplicate_of or entry.id, parsed.summaries)
    if _complete_records(db, parsed) and outcome == "unchanged":
        outcome = "changed"
    _save_read_status(db, path, signature, parsed)
    return outcome, rescued


def _add_path(db: sqlite3.Connection, path: str, parsed: ParsedFile) -> Outcome:
    duplicates = file_table.duplicates(db, parsed.sha256)
    if moved := _first_gone(duplicates):
        db.execute("UPDATE files SET path = ? WHERE id = ?", [path, moved.id])
        return "moved"
    db.execute("INSERT INTO files (path) VALUES (?)", [path])
    _assign_records(db, path, parsed)
    return "duplicate" if duplicates else "new" if parsed.record_count else "failed"


def _replace_records(
    db: sqlite3.Connection, entry: FileRow, parsed: ParsedFile, rescuer: Rescuer
) -> RescueResult:
    moved = _first_gone(file_table.duplicates(db, parsed.sha256))
    rescued = _release_records(db, [entry], rescuer, parsed)
    _assign_records(db, entry.path, parsed)
    if moved:  # it was renamed over this path
        preferences.hand_over(db, moved, entry._replace(sha256=parsed.sha256))
        forget_duplicate(db, moved)
    return rescued


def _first_gone(entries: list[FileRow]) -> FileRow | None:
    return next((entry for entry in entries if is_gone(entry.path)), None)


def _complete_records(db: sqlite3.Connection, parsed: ParsedFile) -> bool:
    """Store what this read adds to earlier reads of the text. Returns whether records changed."""
    if not (primary := file_table.primary_of(db, parsed.sha256)):
        return False
    if is_better := _improves_on(primary, parsed):
        _store_again(db, primary, parsed)
    if not parsed.has_errors:  # as when only the end of another copy's compression was cut
        _mark_sound(db, primary)
    records.store_text_index(db, primary.id, parsed)
    return is_better


def _mark_sound(db: sqlite3.Connection, primary: FileRow) -> None:
    if db.execute("DELETE FROM damaged_texts WHERE sha256 = ?", [primary.sha256]).rowcount:
        for satellite, span in coverage_summary.spans_of(db, primary.id).items():
            coverage_summary.choose_again(db, satellite, span)


def _save_read_status(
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
    has_new_problems = file_table.problems_of(db, entry.id) != problems
    file_table.set_problems(db, entry, problems, **signature._asdict(), missing=0, outdated=1)
    file_table.set_last_read(db, entry, parsed.file_hash)
    return "failed" if has_new_problems else "unchanged"


def _assign_records(db: sqlite3.Connection, path: str, parsed: ParsedFile) -> None:
    """Assign the parsed file to a path whose row has no records."""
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
        if parsed.has_errors:
            db.execute("INSERT INTO damaged_texts VALUES (?)", [parsed.sha256])
    preferences.update(db, parsed.sha256)


def _release_records(
    db: sqlite3.Connection,
    leaving: list[FileRow],
    rescuer: Rescuer | None,
    successor: ParsedFile | None = None,
) -> RescueResult:
    """Detach files from their records, which pass to a duplicate or else are dropped.

    This is the only place where records are dropped for good. `rescuer` saves last copies first.
    """
    sha256, rescued = leaving[0].sha256, RescueResult()
    primary = file_table.primary_of(db, sha256) if leaving[0].record_count else None
    is_last = primary and len(file_table.duplicates(db, sha256)) == len(leaving)
    if primary and is_last:
        assert rescuer
        rescued = rescuer.rescue(db, primary, successor=successor)
        rescuer.note(db, primary, rescued)
        records.delete(db, primary.id)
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
        preferences.update(db, sha256)
    return rescued


def forget(db: sqlite3.Connection, leaving: list[FileRow], rescuer: Rescuer) -> RescueResult:
    """Remove some files from the archive. They must all have the same text."""
    _follow_copies(db, leaving)
    rescued = _release_records(db, leaving, rescuer)
    staying = file_table.primary_of(db, leaving[0].sha256)
    for entry in leaving:
        if staying and entry.record_count:
            message = f"its records stay under {to_disk(staying.path)}"
            history.note(db, rescuer.action, entry.path, message)
        elif entry.duplicate_of or not entry.record_count:
            history.note(db, rescuer.action, entry.path, "it held no records of its own")
        _delete_row(db, entry)
    return rescued


def _follow_copies(db: sqlite3.Connection, leaving: list[FileRow]) -> None:
    """A file that was copied and then deleted has moved, so its copy gets its preference."""
    others = (each for each in file_table.duplicates(db, leaving[0].sha256) if each not in leaving)
    if copy := next((each for each in others if not is_gone(each.path)), None):
        for entry in leaving:
            if is_gone(entry.path):
                preferences.hand_over(db, entry, copy)


def forget_alias(
    db: sqlite3.Connection, alias: FileRow, kept: FileRow, rescuer: Rescuer
) -> RescueResult:
    """Remove one of two rows for the same file. The other gets its preference."""
    preferences.hand_over(db, alias, kept)
    return forget(db, [alias], rescuer)


def forget_duplicate(db: sqlite3.Connection, entry: FileRow) -> None:
    """Remove a file that needs no rescue: it has no records, or a duplicate has them too."""
    _release_records(db, [entry], None)
    _delete_row(db, entry)


def _delete_row(db: sqlite3.Connection, entry: FileRow) -> None:
    for table in ("problems", "named_files", "last_reads", "acknowledgements"):
        db.execute(f"DELETE FROM {table} WHERE file_id = ?", [entry.id])
    db.execute("DELETE FROM files WHERE id = ?", [entry.id])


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
        forget_duplicate(db, entry)


def mark_skipped(db: sqlite3.Connection, path: str, signature: Signature, reason: str) -> None:
    if (entry := file_table.row_at(db, path)) and not entry.record_count:
        forget_duplicate(db, entry)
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
