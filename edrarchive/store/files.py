"""The ledger of files: what each path holds, and what happens when it changes, moves or goes.

Files with equal content are twins. One of them, the holder, owns the records; the others point to
it with `duplicate_of`. Every function here must be called inside a write transaction.
"""

import sqlite3
from collections.abc import Sequence
from typing import Literal, NamedTuple

from edrarchive.problems import Problem
from edrarchive.store import records
from edrarchive.store.content import Content
from edrarchive.store.paths import Signature, is_gone
from edrarchive.times import iso, now

Outcome = Literal[
    "new", "changed", "unchanged", "duplicate", "moved", "skipped", "failed", "missing", "removed"
]

_STATUS = """CASE
    WHEN missing THEN 'missing'
    WHEN outdated THEN 'outdated'
    WHEN record_count = 0 THEN 'failed'
    WHEN error_count THEN 'damaged'
    WHEN duplicate_of IS NOT NULL THEN 'duplicate'
    ELSE 'ok' END"""


class Entry(NamedTuple):
    """A row of `files`."""

    size: int
    mtime_ns: int | None
    ctime_ns: int | None
    id: int
    path: str
    sha256: str | None
    record_count: int
    error_count: int
    duplicate_of: int | None
    index_only: int
    missing: int
    outdated: int
    suspect: int

    def lacks_bulk(self, index_only: bool) -> bool:
        """Whether an ingest with this setting would fill in tables that were left out."""
        return bool(self.index_only and not index_only and self.record_count and not self.outdated)

    def is_current(self, signature: Signature, index_only: bool) -> bool:
        same = self[:3] == signature[:3] and self.mtime_ns is not None
        return same and not self.lacks_bulk(index_only)


def entries(db: sqlite3.Connection, condition: str, parameters: Sequence[object]) -> list[Entry]:
    rows = db.execute(f"SELECT {', '.join(Entry._fields)} FROM files WHERE {condition}", parameters)
    return list(map(Entry._make, rows))


def entry_at(db: sqlite3.Connection, path: str) -> Entry | None:
    return next(iter(entries(db, "path = ?", [path])), None)


def problems_of(db: sqlite3.Connection, file_id: int) -> list[Problem]:
    rows = db.execute(
        "SELECT line, severity, code, message FROM problems WHERE file_id = ? ORDER BY id",
        [file_id],
    )
    return [Problem(*row) for row in rows]


def store(db: sqlite3.Connection, path: str, signature: Signature, content: Content) -> Outcome:
    """Record what reading `path` gave. Its scratch database must be attached, if it has records."""
    db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
    entry = entry_at(db, path)
    if entry and entry.sha256 != content.sha256 and _would_lose_records(entry, content):
        return _keep_earlier(db, entry, signature, content)

    outcome: Outcome = "changed"
    if not entry or entry.sha256 != content.sha256 or (content.spans and not entry.record_count):
        twins = _twins(db, content.sha256)
        moved = next((twin for twin in twins if is_gone(twin.path)), None)
        if entry:
            _release(db, entry)
        elif moved:
            db.execute("UPDATE files SET path = ? WHERE id = ?", [path, moved.id])
            outcome = "moved"
        else:
            db.execute("INSERT INTO files (path) VALUES (?)", [path])
            outcome = "duplicate" if twins else "new" if content.record_count else "failed"
        if outcome != "moved":
            _acquire(db, path, content, twins)
        if entry and moved:  # renamed over a known path
            forget(db, moved.id)
    elif not entry.outdated and problems_of(db, entry.id) == content.problems:
        outcome = "unchanged"

    holder = next((twin for twin in _twins(db, content.sha256) if not twin.duplicate_of), None)
    if holder and _improves_on(holder, content):
        records.delete(db, holder.id)
        db.execute(
            "UPDATE files SET index_only = ?, suspect = min(suspect, ?), record_count = ?,"
            " ingested_at = ? WHERE sha256 = ?",
            [content.index_only, content.suspect, content.record_count, iso(now()), content.sha256],
        )
        records.add(db, holder.id, content)
        outcome = "changed" if outcome == "unchanged" else outcome
    stored = entry_at(db, path)
    assert stored
    _note_reading(db, stored, signature, content.problems, outdated=False)
    return outcome


def _improves_on(holder: Entry, content: Content) -> bool:
    """Whether the same text, read again, gave more and no less.

    It may bring the bulk tables, a checksum that holds, or a record no longer in the future.
    """
    gains = (
        holder.index_only - content.index_only,
        holder.suspect - content.suspect,
        content.record_count - holder.record_count,
    )
    return max(gains) > 0 and min(gains[0], gains[2]) >= 0


def _would_lose_records(entry: Entry, content: Content) -> bool:
    if content.suspect and entry.record_count and not entry.suspect:
        return True
    has_errors = any(problem.severity == "error" for problem in content.problems)
    return has_errors and content.record_count < entry.record_count


def _keep_earlier(
    db: sqlite3.Connection, entry: Entry, signature: Signature, content: Content
) -> Outcome:
    message = (
        f"the file came back damaged, with {content.record_count:,} readable records, so the "
        f"{entry.record_count:,} stored earlier are kept; to take it as it is, remove it from the "
        "archive and ingest it again"
    )
    problems = [*content.problems, Problem(1, "error", "kept_earlier", message)]
    is_news = problems_of(db, entry.id) != problems
    _note_reading(db, entry, signature, problems, outdated=True)
    return "failed" if is_news else "unchanged"


def _twins(db: sqlite3.Connection, sha256: str | None) -> list[Entry]:
    """The files with this content, the fittest to be its holder first."""
    condition = "sha256 = ? AND record_count > 0 ORDER BY missing, outdated, path"
    return entries(db, condition, [sha256])


def _acquire(db: sqlite3.Connection, path: str, content: Content, twins: list[Entry]) -> None:
    """Give a path that holds nothing its new content."""
    holder = next((twin for twin in twins if not twin.duplicate_of), None)
    source = holder or content
    (file_id,) = db.execute(
        "UPDATE files SET sha256 = ?, record_count = ?, index_only = ?, suspect = ?,"
        " duplicate_of = ?, ingested_at = ? WHERE path = ? RETURNING id",
        [
            content.sha256,
            source.record_count,
            source.index_only,
            source.suspect,
            holder and holder.id,
            iso(now()),
            path,
        ],
    ).fetchall()[0]
    if content.record_count and not holder:
        records.add(db, file_id, content)


def _release(db: sqlite3.Connection, entry: Entry) -> None:
    """Leave a path holding nothing. Its records pass to a twin, or else are deleted."""
    db.execute(
        "UPDATE files SET sha256 = NULL, record_count = 0, duplicate_of = NULL WHERE id = ?",
        [entry.id],
    )
    if entry.record_count and not entry.duplicate_of:
        if _twins(db, entry.sha256):
            _choose_holder(db, entry.sha256, entry.id)
        else:
            records.delete(db, entry.id)


def _choose_holder(db: sqlite3.Connection, sha256: str | None, leaving: int | None = None) -> None:
    """Choose by a fixed rule, so that the order in which twins arrived does not show."""
    twins = _twins(db, sha256)
    if not twins:
        return
    current = leaving or next(twin.id for twin in twins if not twin.duplicate_of)
    if current != twins[0].id:
        records.hand_over(db, current, twins[0].id)
        db.execute(
            "UPDATE files SET duplicate_of = nullif(?, id) WHERE sha256 = ? AND record_count > 0",
            [twins[0].id, sha256],
        )
    _update_status(db, "sha256", sha256)


def _update_status(db: sqlite3.Connection, column: str, value: object) -> None:
    db.execute(
        f"UPDATE files SET status = {_STATUS} WHERE {column} = ? AND status != {_STATUS}", [value]
    )


def _set(db: sqlite3.Connection, entry: Entry, **columns: object) -> None:
    """Change a row, if that is a change, and let its status and its twins follow."""
    names, places = ", ".join(columns), ", ".join(f"?{n + 2}" for n in range(len(columns)))
    db.execute(
        f"UPDATE files SET ({names}) = ({places}) WHERE id = ?1 AND ({names}) IS NOT ({places})",
        [entry.id, *columns.values()],
    )
    _update_status(db, "id", entry.id)
    _choose_holder(db, entry.sha256)


def _note_reading(
    db: sqlite3.Connection,
    entry: Entry,
    signature: Signature,
    problems: list[Problem],
    *,
    outdated: bool,
) -> None:
    if problems_of(db, entry.id) != problems:
        db.execute("DELETE FROM problems WHERE file_id = ?", [entry.id])
        db.executemany(
            "INSERT INTO problems (file_id, line, severity, code, message) VALUES (?, ?, ?, ?, ?)",
            [(entry.id, p.line, p.severity, p.code, p.message) for p in problems],
        )
    errors = sum(problem.severity == "error" for problem in problems)
    counts = {"error_count": errors, "warning_count": len(problems) - errors}
    _set(db, entry, **signature._asdict(), **counts, missing=0, outdated=outdated)


def mark_present(db: sqlite3.Connection, entry: Entry, path: str, signature: Signature) -> None:
    """Note that the stored content is at `path`, and looks like this on disk."""
    db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
    _set(db, entry, path=path, **signature._asdict(), missing=0)


def mark_missing(db: sqlite3.Connection, entry: Entry) -> None:
    if entry.record_count:
        _set(db, entry, missing=1)
    else:  # nothing was stored, and its problems went with it
        forget(db, entry.id)


def mark_skipped(db: sqlite3.Connection, path: str, signature: Signature, reason: str) -> None:
    if (entry := entry_at(db, path)) and not entry.record_count:
        forget(db, entry.id)
    db.execute(
        "INSERT OR REPLACE INTO skipped_files VALUES (?, ?, ?, ?, ?)",
        [path, *signature[:3], reason],
    )


def forget(db: sqlite3.Connection, file_id: int) -> None:
    for entry in entries(db, "id = ?", [file_id]):
        _release(db, entry)
        db.execute("DELETE FROM problems WHERE file_id = ?", [file_id])
        db.execute("DELETE FROM files WHERE id = ?", [file_id])
