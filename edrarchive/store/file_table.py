"""The rows of `files`, and the rules that keep them consistent.

Files with equal content are duplicates. One of them, the primary, owns the records; the others
point to it with `duplicate_of`. A function that writes must be called inside a write transaction.
"""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from edrarchive.edr.problems import Problem
from edrarchive.store import acknowledgements, blame, records
from edrarchive.store.paths import Signature

STATUSES = ("ok", "duplicate", "damaged", "outdated", "failed", "missing")
_STATUS = """CASE
    WHEN missing THEN 'missing'
    WHEN outdated THEN 'outdated'
    WHEN record_count = 0 THEN 'failed'
    WHEN error_count THEN 'damaged'
    WHEN duplicate_of IS NOT NULL THEN 'duplicate'
    ELSE 'ok' END"""


class FileRow(NamedTuple):
    """A row of `files`."""

    size: int
    mtime_ns: int | None
    ctime_ns: int | None
    inode: int | None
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

    @property
    def signature(self) -> Signature:
        """That of the file when it was last read."""
        return Signature(self.size, self.mtime_ns, self.ctime_ns, self.inode)

    def has_signature(self, signature: Signature) -> bool:
        """A scan asks this of every file, and building a `Signature` would slow it."""
        return (self.size, self.mtime_ns, self.ctime_ns, self.inode) == signature

    def needs_filling_in(self, index_only: bool) -> bool:
        """Whether an ingest with this setting would fill in tables that were left out."""
        return bool(self.index_only and not index_only and self.record_count and not self.outdated)

    def is_current(self, signature: Signature, index_only: bool) -> bool:
        same = self.has_signature(signature) and self.mtime_ns is not None
        return same and not self.needs_filling_in(index_only)


_ROW_COLUMNS = ", ".join(FileRow._fields)


def rows_where(
    db: sqlite3.Connection, condition: str, parameters: Sequence[object]
) -> list[FileRow]:
    rows = db.execute(f"SELECT {_ROW_COLUMNS} FROM files WHERE {condition}", parameters)
    return list(map(FileRow._make, rows))


def row_at(db: sqlite3.Connection, path: str) -> FileRow | None:
    return next(iter(rows_where(db, "path = ?", [path])), None)


def duplicates(db: sqlite3.Connection, sha256: str | None) -> list[FileRow]:
    """The files with this text, with the best candidate for primary first."""
    condition = "sha256 = ? AND record_count > 0 ORDER BY missing, outdated, path"
    return rows_where(db, condition, [sha256])


def primary_of(db: sqlite3.Connection, sha256: str | None) -> FileRow | None:
    return next(
        (duplicate for duplicate in duplicates(db, sha256) if not duplicate.duplicate_of), None
    )


def problems_of(db: sqlite3.Connection, file_id: int) -> list[Problem]:
    rows = db.execute(
        "SELECT line, severity, code, message FROM problems WHERE file_id = ? ORDER BY id",
        [file_id],
    )
    return [Problem(*row) for row in rows]


def insert(
    db: sqlite3.Connection, path: str, problems: list[Problem], columns: dict[str, object]
) -> int:
    """Returns the new row's id."""
    columns = {"path": path, **_counts_of(problems), **columns}
    statement = f"INSERT INTO files ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
    file_id = db.execute(statement, list(columns.values())).lastrowid
    assert file_id
    _update_status(db, "id", file_id)
    if problems:
        _insert_problems(db, file_id, problems)
    return file_id


def set_problems(
    db: sqlite3.Connection, entry: FileRow, problems: list[Problem], **columns: object
) -> None:
    if problems_of(db, entry.id) != problems:
        acknowledgements.clear(db, entry.id, "errors")
        db.execute("DELETE FROM problems WHERE file_id = ?", [entry.id])
        _insert_problems(db, entry.id, problems)
    update(db, entry, **_counts_of(problems), **columns)


def _insert_problems(db: sqlite3.Connection, file_id: int, problems: list[Problem]) -> None:
    db.executemany(
        "INSERT INTO problems (file_id, line, severity, code, message) VALUES (?, ?, ?, ?, ?)",
        [(file_id, p.line, p.severity, p.code, p.message) for p in problems],
    )


def _counts_of(problems: list[Problem]) -> dict[str, int]:
    errors = sum(problem.severity == "error" for problem in problems)
    return {"error_count": errors, "warning_count": len(problems) - errors}


def set_columns(db: sqlite3.Connection, file_id: int, columns: dict[str, object]) -> None:
    """A row whose values are the same is not written, and so counts as no change."""
    names, places = ", ".join(columns), ", ".join(f":{name}" for name in columns)
    db.execute(
        f"UPDATE files SET ({names}) = ({places}) WHERE id = :id AND ({names}) IS NOT ({places})",
        columns | {"id": file_id},
    )


def update(db: sqlite3.Connection, entry: FileRow, **columns: object) -> None:
    """Update a row, then refresh its status and the choice of primary."""
    set_columns(db, entry.id, columns)
    if not columns.get("missing", True):
        acknowledgements.clear(db, entry.id, "absence")
    _update_status(db, "id", entry.id)
    choose_primary(db, entry.sha256)
    if entry.error_count or columns.get("error_count"):
        blame.update(db, entry.id)


def delete(db: sqlite3.Connection, entry: FileRow) -> None:
    """Delete a row that has no records."""
    for table in ("problems", "named_files", "last_reads", "acknowledgements"):
        db.execute(f"DELETE FROM {table} WHERE file_id = ?", [entry.id])
    db.execute("DELETE FROM files WHERE id = ?", [entry.id])
    blame.update(db, entry.id)


def choose_primary(db: sqlite3.Connection, sha256: str | None, leaving: int | None = None) -> None:
    """Choose the primary by a fixed rule, so that the order of ingest does not matter."""
    candidates = duplicates(db, sha256)
    if not candidates:
        return
    current = leaving or next(
        duplicate.id for duplicate in candidates if not duplicate.duplicate_of
    )
    if current != candidates[0].id:
        records.reassign(db, current, candidates[0].id)
        db.execute(
            "UPDATE files SET duplicate_of = nullif(?, id) WHERE sha256 = ? AND record_count > 0",
            [candidates[0].id, sha256],
        )
    _update_status(db, "sha256", sha256)


def _update_status(db: sqlite3.Connection, column: str, value: object) -> None:
    db.execute(
        f"UPDATE files SET status = {_STATUS} WHERE {column} = ? AND status != {_STATUS}", [value]
    )


def last_read_hash(db: sqlite3.Connection, file_id: int) -> str | None:
    """For a file with errors: the hash of its bytes when it was last read, if that is known."""
    found = db.execute("SELECT file_hash FROM last_reads WHERE file_id = ?", [file_id]).fetchone()
    return found[0] if found else None


def set_last_read(db: sqlite3.Connection, file_id: int, file_hash: str | None) -> None:
    if file_hash != (known := last_read_hash(db, file_id)):
        if known:
            acknowledgements.clear(db, file_id, "errors")
        db.execute("DELETE FROM last_reads WHERE file_id = ?", [file_id])
        if file_hash:
            db.execute("INSERT INTO last_reads VALUES (?, ?)", [file_id, file_hash])
