"""Recognise known files under new names, so that their records are neither read again nor lost."""

import sqlite3
from contextlib import suppress

from edrarchive.ingest.scan import Found
from edrarchive.ingest.survey import Survey
from edrarchive.store import files, ledger
from edrarchive.store.ledger import Entry
from edrarchive.store.paths import UNKNOWN, is_gone, to_disk, to_stored
from edrarchive.store.writer import Writer


def earlier_names(db: sqlite3.Connection, found: Found, old_path: str | None = None) -> list[Entry]:
    """The vanished files that this one is, by its identity on disk or by the watcher's word."""
    size, mtime_ns, _, inode = found.signature
    condition = "(inode = ? AND size = ? AND mtime_ns = ?) OR path = ?"
    alike = ledger.entries(db, condition, [inode, size, mtime_ns, old_path and to_stored(old_path)])
    return [entry for entry in alike if entry.record_count and is_gone(entry.path)]


def follow_move(writer: Writer, found: Found, old_path: str | None) -> Entry | None:
    """If a new path is a known file under another name, move its row without reading it."""
    if not earlier_names(writer.db, found, old_path):
        return None
    stored = to_stored(found.path)
    with writer.transaction() as db:
        for entry in earlier_names(db, found, old_path)[:1]:
            if not ledger.entry_at(db, stored):
                changed = entry[:2] != found.signature[:2]
                files.mark_present(db, entry, stored, UNKNOWN if changed else found.signature)
        return ledger.entry_at(db, stored)


def untangle(writer: Writer, survey: Survey) -> list[str]:
    """Deal with known files that have taken each other's names.

    Those that went round in a circle have their rows renamed. The others are returned in the order
    in which to store them last, so that a content is known at its new path before leaving the old.
    """
    went_to = _destinations(survey)
    order: list[str] = []
    while ready := [path for path, new in went_to.items() if new not in went_to]:
        order += ready
        for path in ready:
            del went_to[path]
    if went_to:
        with writer.transaction() as db:
            circle = {survey.known[path]: new for path, new in went_to.items()}
            if all(ledger.entry_at(db, entry.path) == entry for entry in circle):
                files.rename(db, circle, ctime_ns=None)
            for path in went_to:
                if entry := ledger.entry_at(db, path):
                    survey.known[path] = entry
    return [to_disk(path) for path in order]


def _destinations(survey: Survey) -> dict[str, str]:
    """For each known path whose content is now at another known path, that path."""
    touched = {
        entry: found
        for path, found in survey.scan.found.items()
        if (entry := survey.known.get(to_stored(path))) and entry[:4] != found.signature
    }
    if len(touched) < 2:
        return {}
    from edrarchive.edr.content import content_hash

    sizes, inodes = {entry.size for entry in touched}, {entry.inode for entry in touched}
    was_at = {entry.sha256: entry.path for entry in touched if entry.record_count}
    went_to = {}
    for entry, found in touched.items():
        size, mtime_ns, _, inode = found.signature
        is_another = entry[:2] != (size, mtime_ns) or (inode != entry.inode and inode in inodes)
        if is_another and size in sizes and not found.failure:
            with suppress(OSError):
                sha256 = content_hash(found.path)
                if sha256 != entry.sha256 and sha256 in was_at:
                    went_to[was_at[sha256]] = entry.path
    return went_to
