"""A keeper's changes to the ledger: forgetting, relocating, preferring and acknowledging files."""

import os
import sqlite3
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

from edrarchive.common.escaping import counted, for_terminal
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.ingest.outcomes import FileResult
from edrarchive.store import acknowledgements, file_changes, file_table, history, records
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import (
    at_or_under,
    identity_of,
    is_gone,
    stored_forms,
    to_disk,
    to_stored,
)
from edrarchive.store.rescue.rescuer import Rescuer, RescueResult
from edrarchive.store.writer import Writer


def known_under(db: sqlite3.Connection, given: str) -> tuple[str, list[FileRow]]:
    """The spelling under which the archive knows a path, and its files at or under that."""
    for path in stored_forms(given):
        if matches := file_table.rows_where(db, *at_or_under(path)):
            return path, matches
    if "\\" in given:  # as `files` spells out a name that it cannot print
        for entry in file_table.rows_where(db, "1", []):
            if for_terminal(to_disk(entry.path)) == given:
                return to_disk(entry.path), [entry]
    raise EdrArchiveError(f"The archive has no file at or under {stored_forms(given)[-1]}.")


def matching(db: sqlite3.Connection, paths: Iterable[str]) -> list[FileRow]:
    """The files at or under `paths`, each of which must match one."""
    return list({each.id: each for path in paths for each in known_under(db, path)[1]}.values())


def forget(writer: Writer, doomed: list[FileRow], rescuer: Rescuer) -> Iterator[FileResult]:
    """Forget files, a content at a time."""
    groups, rescuer = _in_order(writer.db, doomed, rescuer)
    for group in groups:
        with writer.transaction() as db:
            # Another process may have changed them meanwhile, and they are then not what was meant.
            now = (file_table.row_at(db, entry.path) for entry in group)
            current = [entry for entry in now if entry and entry.sha256 == group[0].sha256]
            rescued = file_changes.forget(db, current, rescuer) if current else RescueResult()
        yield from _results(current, rescued)
        writer.bound_wal()


def forget_dry_run(
    db: sqlite3.Connection,
    doomed: list[FileRow],
    rescuer: Rescuer,
    replaced: Iterable[FileRow] = (),
) -> Iterator[FileResult]:
    """`replaced` are files that will have other content by then."""
    groups, rescuer = _in_order(db, [*doomed, *replaced], replace(rescuer, dry_run=True))
    named = set(doomed)
    for group in filter(None, ([each for each in group if each in named] for group in groups)):
        primary = file_table.primary_of(db, group[0].sha256)
        is_last = primary and primary.sha256 in rescuer.doomed
        yield from _results(
            group, rescuer.rescue(db, primary) if primary and is_last else RescueResult()
        )


def _in_order(
    db: sqlite3.Connection, doomed: list[FileRow], rescuer: Rescuer
) -> tuple[list[list[FileRow]], Rescuer]:
    """Twins together. Those without a source go first, while the others still vouch for them."""
    groups: dict[str | int | None, list[FileRow]] = {}
    for entry in doomed:
        groups.setdefault(entry.sha256 if entry.record_count else entry.id, []).append(entry)
    leaving = {
        g[0].sha256
        for g in groups.values()
        if len(g) == len(file_table.duplicates(db, g[0].sha256))
    }
    ordered = sorted(groups.values(), key=lambda group: rescuer.is_on_disk(db, group[0].sha256))
    return ordered, replace(rescuer, doomed=leaving)


def _results(group: list[FileRow], rescued: RescueResult) -> Iterator[FileResult]:
    for entry in sorted(group, key=lambda entry: bool(entry.duplicate_of)):
        yield FileResult(to_disk(entry.path), "removed", entry.record_count).with_rescue(rescued)
        rescued = RescueResult()


def relocate(writer: Writer, given_old: str, new: str) -> list[FileResult]:
    """Change the stored paths at or under `given_old` to lie at or under `new`."""
    with writer.transaction() as db:
        old, moving = known_under(db, given_old)
        stem, new_stem = (to_stored(path).rstrip(os.sep) for path in (old, new))
        targets = {entry.path: new_stem + entry.path.removeprefix(stem) for entry in moving}
        merged = []
        for path, target in targets.items():
            if target not in targets and (occupant := file_table.row_at(db, target)):
                rescued = _make_way(db, occupant, path, writer.path)
                if not file_table.row_at(db, path):
                    merged.append(
                        FileResult(to_disk(target), "moved", occupant.record_count).with_rescue(
                            rescued
                        )
                    )
        condition, bounds = at_or_under(old)
        new_paths = {
            each: targets[each.path]
            for each in file_table.rows_where(db, condition, bounds)
            if each.path in targets
        }
        db.execute(f"DELETE FROM skipped_files WHERE {condition}", bounds)
        file_changes.rename(db, new_paths)
        history.note(db, "relocated", to_stored(old), f"{len(targets):,} files, to {new}")
    return merged + [
        FileResult(to_disk(path), "missing" if is_gone(path) else "moved", entry.record_count)
        for entry, path in new_paths.items()
    ]


def _make_way(db: sqlite3.Connection, occupant: FileRow, path: str, database: str) -> RescueResult:
    """The new place was ingested already, so one of the two rows must go."""
    entry, rescuer = file_table.row_at(db, path), Rescuer(database, "relocated")
    assert entry
    if not occupant.record_count or occupant.sha256 == entry.sha256:
        file_changes.forget_duplicate(db, occupant)
        return RescueResult()
    if (identity := identity_of(to_disk(path))) and identity == identity_of(to_disk(occupant.path)):
        return file_changes.forget_alias(
            db, entry, occupant, rescuer
        )  # a link was left at the old path
    if entry.outdated and occupant.error_count and occupant.size == entry.size:
        return file_changes.forget(db, [occupant], rescuer)
    raise EdrArchiveError(
        f"Nothing was relocated: {to_disk(path)} would become {to_disk(occupant.path)}, "
        "which the archive holds with other content. Remove one of the two first."
    )


def prefer(writer: Writer, paths: list[str], *, clear: bool) -> list[str]:
    """Returns the files whose mark changed."""
    changed = []
    with writer.transaction() as db:
        for entry in matching(db, paths):
            primary = file_table.primary_of(db, entry.sha256)
            if primary and file_table.set_preferred(db, entry.sha256, not clear):
                action: history.Action = "cleared" if clear else "preferred"
                message = "the usual rules decide its overlaps" if clear else "it wins its overlaps"
                history.note(db, action, entry.path, message, records.minutes_of(db, primary.id))
                changed.append(to_disk(entry.path))
            elif clear:  # a mark outlasts a time in which the file has no records
                db.execute("DELETE FROM preferred_files WHERE file_id = ?", [entry.id])
    if not clear:
        _warn_if_outranked(writer.db, paths)
    return changed


def _warn_if_outranked(db: sqlite3.Connection, paths: list[str]) -> None:
    for entry in matching(db, paths):
        if count := records.outranked_count(db, entry.id):
            message = (
                f"{to_disk(entry.path)} still loses {counted(count, 'minute')} to another "
                "preferred file: see `edrarchive overlaps`, and use `prefer --clear` on that file"
            )
            warnings.warn(message, EdrWarning, stacklevel=1)


def acknowledge(writer: Writer, paths: list[str], *, clear: bool) -> list[str]:
    """Returns the files whose mark changed."""
    changed = []
    with writer.transaction() as db:
        for entry in matching(db, paths):
            if clear:
                faults = acknowledgements.faults_of(db, entry.id)
                marks = [acknowledgements.clear(db, entry.id, f) for f in faults]
            else:
                marks = [acknowledgements.add(db, entry.id, f) for f in _faults(db, entry)]
            changed += [to_disk(entry.path)] * any(marks)
    return changed


def _faults(db: sqlite3.Connection, entry: FileRow) -> Iterator[acknowledgements.Fault]:
    if entry.error_count:
        yield "errors"
    if entry.record_count and (entry.missing or is_gone(entry.path)):
        file_changes.mark_missing(db, entry)  # `check` finds it gone before any scan has
        yield "absence"
