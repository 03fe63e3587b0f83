"""Recognise known files under new names, so that their records are neither read again nor lost."""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress

from edrarchive.ingest.outcomes import FileResult
from edrarchive.ingest.scan import FoundFile
from edrarchive.ingest.survey import Survey
from edrarchive.store import file_changes, file_table
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import (
    UNKNOWN,
    Signature,
    is_gone,
    signature_before_reading,
    to_disk,
    to_stored,
)
from edrarchive.store.rescue.rescuer import RescueError, Rescuer
from edrarchive.store.source_files import is_as_last_read
from edrarchive.store.writer import Writer


def follow_move(writer: Writer, found: FoundFile, old_path: str | None) -> FileRow | None:
    """If a new path is a known file under another name, move its row without parsing it."""
    if not (earlier := _earlier_row(writer.db, found, old_path)):
        return None
    (entry, signature), stored = earlier, to_stored(found.path)
    with writer.transaction() as db:
        if file_table.row_at(db, entry.path) == entry and not file_table.row_at(db, stored):
            file_changes.mark_present(db, entry, stored, signature)
        return file_table.row_at(db, stored)


def _earlier_row(
    db: sqlite3.Connection, found: FoundFile, old_path: str | None
) -> tuple[FileRow, Signature] | None:
    """Find the row of this file under its old path, and the signature to store for it.

    Inode, size and time only select candidates, since a deleted file's inode is soon reused.
    """
    size, mtime_ns, _, inode = found.signature
    renamed = old_path and to_stored(old_path)
    condition = "((inode = ? AND size = ? AND mtime_ns = ?) OR path = ?) AND record_count > 0"
    alike = file_table.rows_where(db, condition, [inode, size, mtime_ns, renamed])
    vanished = [entry for entry in alike if is_gone(entry.path)]
    for entry in vanished:
        with suppress(OSError):
            signature = signature_before_reading(found.path)
            if is_as_last_read(db, entry, found.path):
                return entry, signature
    # The watcher saw it renamed, but it has changed as well, and so must be read.
    return next(((entry, UNKNOWN) for entry in vanished if entry.path == renamed), None)


def follow_links(writer: Writer, survey: Survey) -> set[str]:
    """Move rows known only by an alias to the path that the scan found. Returns those paths."""
    moves = {
        path: aliases[0]
        for path, aliases in survey.aliases.items()
        if to_stored(path) not in survey.known
    }
    if moves:
        with writer.transaction() as db:
            for path, alias in moves.items():
                stored = to_stored(path)
                if file_table.row_at(db, alias.path) and not file_table.row_at(db, stored):
                    file_table.update(db, alias, path=stored)
                if entry := file_table.row_at(db, stored):
                    survey.known[stored] = entry
    return set(moves)


def drop_second_rows(writer: Writer, survey: Survey, rescuer: Rescuer) -> Iterator[FileResult]:
    """Leave one row for each file. A row under an alias would never be brought up to date."""
    for path, aliases in survey.aliases.items():
        kept, *others = filter(None, [survey.known.get(to_stored(path)), *aliases])
        for other in others:
            try:
                yield _drop_row(writer, other.path, kept, rescuer, f"it is the same file as {path}")
            except RescueError as error:
                yield FileResult(to_disk(other.path), "failed", other.record_count, note=str(error))


def _drop_row(writer: Writer, path: str, kept: FileRow, rescuer: Rescuer, why: str) -> FileResult:
    result = FileResult(to_disk(path), "removed")
    result.add_note(why, is_routine=True)
    with writer.transaction() as db:
        if not (alias := file_table.row_at(db, path)):
            return result
        result.records, change = alias.record_count, writer.ledger.change("replaced", path)
        result.with_rescue(file_changes.forget_alias(change, alias, kept, rescuer))
    return result.with_change(change, writer.is_rehearsal)


def follow_swaps(writer: Writer, survey: Survey) -> list[str]:
    """Handle known files that have taken each other's names.

    Files whose renames form a cycle have their rows renamed. The others are returned, to be stored
    last and in that order, so that each text is stored at its new path before it leaves the old.
    """
    went_to = _destinations(survey)
    order: list[str] = []
    while ready := [path for path, new in went_to.items() if new not in went_to]:
        order += ready
        for path in ready:
            del went_to[path]
    if went_to:
        with writer.transaction() as db:
            cycle = {survey.known[path]: new for path, new in went_to.items()}
            if all(file_table.row_at(db, entry.path) == entry for entry in cycle):
                file_changes.rename(db, cycle)
            for path in went_to:
                if entry := file_table.row_at(db, path):
                    survey.known[path] = entry
    return [to_disk(path) for path in order]


def _destinations(survey: Survey) -> dict[str, str]:
    """Map each known path to the other known path that now has its content."""
    touched = {
        entry: found
        for path, found in survey.scan.found.items()
        if (entry := survey.known.get(to_stored(path))) and not entry.has_signature(found.signature)
    }
    if len(touched) < 2:
        return {}
    from edrarchive.edr.unpacked import content_hash

    sizes, inodes = {entry.size for entry in touched}, {entry.inode for entry in touched}
    was_at = {entry.sha256: entry.path for entry in touched if entry.record_count}
    went_to = {}
    for entry, found in touched.items():
        signature = found.signature
        has_other_inode = signature.inode != entry.inode and signature.inode in inodes
        is_another = has_other_inode or not signature.has_size_and_mtime_of(entry.signature)
        if is_another and signature.size in sizes and not found.failure:
            with suppress(OSError):
                sha256 = content_hash(found.path)
                if sha256 != entry.sha256 and sha256 in was_at:
                    went_to[was_at[sha256]] = entry.path
    return went_to
