"""What an ingest would do, worked out with no change to the archive."""

import os
import sqlite3
from contextlib import closing, suppress

from edrarchive.ingest.outcomes import FileResult, IngestSummary
from edrarchive.ingest.removal import forget_dry_run
from edrarchive.ingest.scan import FoundFile
from edrarchive.ingest.survey import Survey
from edrarchive.progress import Progress
from edrarchive.store.connection import reading
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import to_disk, to_stored
from edrarchive.store.rescue.rescuer import Rescuer
from edrarchive.store.schema import blank_database
from edrarchive.store.source_files import has_changed


def preview(
    database: str, roots: list[str], progress: Progress, *, prune: bool, rescue: bool, force: bool
) -> IngestSummary:
    with reading(database) if os.path.exists(database) else closing(blank_database()) as db:
        return _preview(db, roots, Rescuer(database, "pruned", rescue), progress, prune, force)


def _preview(
    db: sqlite3.Connection,
    roots: list[str],
    rescuer: Rescuer,
    progress: Progress,
    prune: bool,
    force: bool,
) -> IngestSummary:
    """Files are hashed but never parsed, so `new` may count files that are not EDR files."""
    from edrarchive.edr.unpacked import content_hash

    survey, summary = Survey(db, rescuer.database, roots, named=True), IngestSummary()
    summary.skipped = survey.scan.ignored_file_count
    if prune:
        survey.refuse_to_prune_a_dropped_mount()
    gone = list(survey.gone())
    results, replaced = [], []
    for path, found in survey.scan.found.items():
        entry = survey.known.get(to_stored(path)) or next(iter(survey.aliases.get(path, ())), None)
        if entry and not force and _is_unchanged(db, entry, found):
            summary.unchanged += 1
        elif not entry and not force and survey.why_skipped(found):
            summary.skipped += 1
        else:
            sha256 = None
            with suppress(OSError):
                sha256 = content_hash(path) if (gone or entry) and not found.failure else None
            moved = next((each for each in gone if sha256 and each.sha256 == sha256), None)
            if moved:
                gone.remove(moved)
                results.append(FileResult(path, "moved", moved.record_count))
            elif entry and entry.sha256 == sha256:
                summary.unchanged += 1
            elif entry:
                fate = "rescued" if rescuer.rescues else "dropped unsaved"
                note = f"it would be read again, and any last copy that it replaces {fate}"
                results.append(FileResult(path, "changed", note=note))
                replaced.append(entry)
            else:
                results.append(FileResult(path, "new"))
    if prune:
        results += forget_dry_run(db, gone, rescuer, replaced)
    else:
        results += (
            FileResult(to_disk(each.path), "missing", each.record_count)
            for each in gone
            if each.record_count and not each.missing
        )
    for result in results:
        summary.add(result)
        progress.file_done(result)
    return summary


def _is_unchanged(db: sqlite3.Connection, entry: FileRow, found: FoundFile) -> bool:
    with suppress(OSError):
        return not has_changed(db, entry, found.path, found.signature)
    return False
