"""Remove files from the archive, for `ingest --prune` and `remove`."""

import sqlite3
from collections.abc import Iterator
from dataclasses import replace

from edrarchive.ingest.outcomes import FileResult
from edrarchive.store import file_changes, file_table
from edrarchive.store.file_table import FileRow
from edrarchive.store.history import Action
from edrarchive.store.paths import to_disk
from edrarchive.store.rescue.rescuer import Rescuer
from edrarchive.store.writer import Writer


def forget(
    writer: Writer, action: Action, to_drop: list[FileRow], rescuer: Rescuer
) -> Iterator[FileResult]:
    """Remove files, with one transaction for each group of duplicates."""
    groups, rescuer = _removal_groups(writer.db, to_drop, rescuer)
    for group in groups:
        with writer.transaction() as db:
            # Skip any that another process has changed in the meantime.
            now = (file_table.row_at(db, entry.path) for entry in group)
            current = [entry for entry in now if entry and entry.sha256 == group[0].sha256]
            if not current:
                continue
            current.sort(key=lambda entry: bool(entry.duplicate_of))
            change = writer.ledger.change(action, current[0].path)
            rescued = file_changes.forget(change, current, rescuer)
        first, *others = (FileResult(to_disk(e.path), "removed", e.record_count) for e in current)
        yield first.with_rescue(rescued).with_change(change, writer.is_rehearsal)
        yield from others
        writer.limit_size()


def _removal_groups(
    db: sqlite3.Connection, to_drop: list[FileRow], rescuer: Rescuer
) -> tuple[list[list[FileRow]], Rescuer]:
    """Group duplicates, and tell the rescuer which texts will be dropped.

    Groups with no source on disk come first, while the other groups can still show that their
    values exist elsewhere.
    """
    groups: dict[str | int | None, list[FileRow]] = {}
    for entry in to_drop:
        groups.setdefault(entry.sha256 if entry.record_count else entry.id, []).append(entry)
    leaving = {
        g[0].sha256
        for g in groups.values()
        if len(g) == len(file_table.duplicates(db, g[0].sha256))
    }
    ordered = sorted(groups.values(), key=lambda group: rescuer.is_on_disk(db, group[0].sha256))
    return ordered, replace(rescuer, to_drop=leaving)
