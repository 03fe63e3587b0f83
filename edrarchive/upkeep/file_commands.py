"""The commands that remove, relocate, prefer and acknowledge files."""

import os
import sqlite3
import warnings
from collections.abc import Iterable, Iterator

from edrarchive.common.escaping import for_terminal
from edrarchive.common.file_names import is_index_only_rescue_file
from edrarchive.common.wording import counted, flag
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.ingest import removal
from edrarchive.ingest.outcomes import FileResult
from edrarchive.store import (
    acknowledgements,
    file_changes,
    file_table,
    preferences,
    records,
)
from edrarchive.store.file_table import FileRow
from edrarchive.store.ledger import Change
from edrarchive.store.paths import (
    at_or_under,
    identity_of,
    is_gone,
    separator_of,
    stored_forms,
    to_disk,
    to_stored,
)
from edrarchive.store.rescue.rescuer import Rescuer, RescueResult
from edrarchive.store.spellings import StoredPaths
from edrarchive.store.writer import Writer

_WON_FROM_PREFERRED_FILES = """
    SELECT count(DISTINCT own.id) FROM records own CROSS JOIN records other
        ON other.satellite = own.satellite AND other.time = own.time AND other.digest != own.digest
    WHERE own.file_id = ? AND own.preferred
        AND other.file_id != own.file_id AND other.file_id IN preferred_files
"""


def known_under(
    db: sqlite3.Connection, given: str, stored: StoredPaths
) -> tuple[str, list[FileRow]]:
    """Return the stored form of a path, and the archive's files at or under it."""
    for path in stored_forms(given):
        if matches := stored.rows_under(path):
            return path, matches
    if "\\" in given:  # `files` prints unprintable names with escapes
        for entry in file_table.rows_where(db, "1", []):
            if for_terminal(to_disk(entry.path)) == given:
                return to_disk(entry.path), [entry]
    raise EdrArchiveError(f"The archive has no file at or under {stored_forms(given)[-1]}.")


def matching(db: sqlite3.Connection, paths: Iterable[str]) -> list[FileRow]:
    """The files at or under `paths`. Raises if a path matches none."""
    stored = StoredPaths(db)
    return list(
        {row.id: row for path in paths for row in known_under(db, path, stored)[1]}.values()
    )


def remove(writer: Writer, paths: list[str], *, rescue: bool) -> Iterator[FileResult]:
    return removal.forget(writer, "removed", matching(writer.db, paths), writer.rescuer(rescue))


def relocate(writer: Writer, given_old: str, new: str) -> list[FileResult]:
    """Change the stored paths at or under `given_old` to lie at or under `new`."""
    with writer.transaction() as db:
        old, moving = known_under(db, given_old, StoredPaths(db))
        separator, new_stem = separator_of(old), to_stored(new).rstrip(os.sep)
        names = old.rstrip(separator).count(separator) + 1
        targets = {
            each.path: os.sep.join([new_stem, *each.path.split(separator)[names:]])
            for each in moving
        }
        merged = []
        for path, target in targets.items():
            if target not in targets and (occupant := file_table.row_at(db, target)):
                change = writer.ledger.change(
                    "relocated", target, f"it was merged with {to_disk(path)}"
                )
                rescued = _make_way(change, occupant, path, writer.rescuer(rescues=True))
                writer.ledger.settle()
                if not file_table.row_at(db, path):
                    result = FileResult(to_disk(target), "moved", occupant.record_count)
                    merged.append(result.with_rescue(rescued).with_change(change, dry_run=False))
        condition, bounds = at_or_under(old)
        new_paths = {
            entry: target
            for path, target in targets.items()
            if (entry := file_table.row_at(db, path))
        }
        db.execute(f"DELETE FROM skipped_files WHERE {condition}", bounds)
        file_changes.rename(db, new_paths)
        writer.ledger.change("relocated", to_stored(old), f"{len(targets):,} files, to {new}")
    return merged + [
        FileResult(to_disk(path), "missing" if is_gone(path) else "moved", entry.record_count)
        for entry, path in new_paths.items()
    ]


def _make_way(change: Change, occupant: FileRow, path: str, rescuer: Rescuer) -> RescueResult:
    """Drop one of two rows, when a file is relocated to a path that was already ingested."""
    entry = file_table.row_at(change.db, path)
    assert entry
    if not occupant.record_count or occupant.sha256 == entry.sha256:
        change.is_logged_anyway = False
        preferences.hand_over(change, occupant, entry)
        file_changes.forget_duplicate(change, occupant)
        return RescueResult()
    if (identity := identity_of(to_disk(path))) and identity == identity_of(to_disk(occupant.path)):
        change.path = path  # a link was left there
        return file_changes.forget_alias(change, entry, occupant, rescuer)
    if entry.outdated and occupant.error_count and occupant.size == entry.size:
        return file_changes.forget(change, [occupant], rescuer)
    raise EdrArchiveError(
        f"Nothing was relocated: {to_disk(path)} would become {to_disk(occupant.path)}, "
        "which the archive holds with other content. Remove one of the two first."
    )


def prefer(writer: Writer, paths: list[str], *, clear: bool) -> list[str]:
    """Mark files as preferred, or clear the mark. Returns the paths whose mark changed."""
    changed = []
    with writer.transaction() as db:
        for entry in matching(db, paths):
            primary = file_table.primary_of(db, entry.sha256)
            if clear:
                change = writer.ledger.change(
                    "cleared", entry.path, "the usual rules decide its overlaps"
                )
                change.is_logged_anyway = preferences.is_preferred(db, entry.sha256)
                preferences.clear(change, entry)  # even with no records: such a file stays named
            elif primary and not preferences.is_named(db, entry):
                change = writer.ledger.change(
                    "preferred", entry.path, "it comes first in its overlaps"
                )
                preferences.add(change, entry)
            else:
                continue
            if primary and change.is_logged_anyway:
                change.concerned = records.minutes_of(db, primary.id)
                changed.append(to_disk(entry.path))
            writer.ledger.settle()  # file by file, which takes little memory
    if not clear:
        _warn_of_surprises(writer.db, paths)
    return changed


def _warn_of_surprises(db: sqlite3.Connection, paths: list[str]) -> None:
    for entry in matching(db, paths):
        if is_index_only_rescue_file(entry.path):
            message = (
                f"{to_disk(entry.path)} holds no measurements, and now hides any that other files "
                f"have for its minutes: undo that with {flag('clear')}"
            )
            warnings.warn(message, EdrWarning, stacklevel=1)
        if count := db.execute(_WON_FROM_PREFERRED_FILES, [entry.id]).fetchone()[0]:
            message = (
                f"{to_disk(entry.path)} takes {counted(count, 'minute')} from another preferred "
                "file, by the usual rules: see `overlaps`"
            )
            warnings.warn(message, EdrWarning, stacklevel=1)
        if count := records.outranked_count(db, entry.id):
            message = (
                f"{to_disk(entry.path)} still loses {counted(count, 'minute')} to another "
                f"preferred file: see `overlaps`, and `prefer` that one with {flag('clear')}"
            )
            warnings.warn(message, EdrWarning, stacklevel=1)


def acknowledge(writer: Writer, paths: list[str], *, clear: bool) -> list[str]:
    """Acknowledge files' faults, or clear that. Returns the paths that changed."""
    changed = []
    with writer.transaction() as db:
        for entry in matching(db, paths):
            if clear:
                faults = acknowledgements.faults_of(db, entry.id)
                marks = [acknowledgements.clear(db, entry.id, f) for f in faults]
            else:
                marks = [acknowledgements.add(db, entry.id, f) for f in _faults(db, entry)]
            if any(marks):
                changed.append(to_disk(entry.path))
    return changed


def _faults(db: sqlite3.Connection, entry: FileRow) -> Iterator[acknowledgements.Fault]:
    if entry.error_count:
        yield "errors"
    if entry.record_count and (entry.missing or is_gone(entry.path)):
        file_changes.mark_missing(db, entry)  # `check` can report it before a scan marks it
        yield "absence"
