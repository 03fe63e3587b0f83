"""Forget files, and hold the database against the disk and against itself."""

import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass

from edrarchive.errors import EdrArchiveError
from edrarchive.ingest.results import FileResult
from edrarchive.store import files
from edrarchive.store.audit import inconsistencies
from edrarchive.store.connection import Writer, explained, reading
from edrarchive.store.files import Entry
from edrarchive.store.paths import at_or_under, signature_of, to_disk


@dataclass(slots=True)
class Finding:
    check: str
    subject: str
    message: str


def remove(writer: Writer, paths: list[str]) -> list[FileResult]:
    """Forget the files at or under `paths`. If one of them matches nothing, nothing is done."""
    with explained(writer.path):
        doomed: dict[int, Entry] = {}
        for path in paths:
            matches = files.entries(writer.db, *at_or_under(path))
            if not matches:
                raise EdrArchiveError(f"The archive has no file at or under {path}.")
            doomed |= {entry.id: entry for entry in matches}
        for entry in doomed.values():
            with writer.transaction() as db:
                if current := files.entry_at(db, entry.path):
                    files.forget(db, current.id)
            writer.bound_wal()
    return [FileResult(to_disk(e.path), "removed", e.record_count) for e in doomed.values()]


def check(path: str, *, deep: bool) -> list[Finding]:
    findings, entries = [], []
    with reading(path) as db:
        try:
            for kind, subject, message in inconsistencies(db):
                findings.append(Finding(kind, subject, message))
            entries = files.entries(db, "1 ORDER BY path", [])
        except sqlite3.DatabaseError as error:
            findings.append(Finding("integrity", path, str(error)))
    # Outside the transaction, because hashing a large archive would hold up a writer for long.
    for entry in entries:
        findings += (Finding(kind, to_disk(entry.path), why) for kind, why in _on_disk(entry, deep))
    return findings


def _on_disk(entry: Entry, deep: bool) -> Iterator[tuple[str, str]]:
    path = to_disk(entry.path)
    if entry.suspect:
        yield "suspect", "its compressed data is corrupt, so the stored values may be wrong"
    try:
        signature = signature_of(os.stat(path))
        if entry.outdated:
            yield "changed", "the file is damaged, and the stored records are from an earlier state"
        elif deep and entry.sha256:
            from edrarchive.edr.reader import content_hash

            if content_hash(path) != entry.sha256:
                yield "changed", "the content's hash is not that of the stored records"
        elif entry.mtime_ns is not None and entry[:2] != signature[:2]:
            yield "changed", "the size or time of the file has changed since it was read"
    except (FileNotFoundError, NotADirectoryError):
        yield "missing", f"the file is gone; its {entry.record_count:,} records are kept"
    except OSError as error:
        yield "unreadable", f"cannot be read: {error.strerror}"
