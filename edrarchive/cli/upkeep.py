"""The commands that maintain an archive."""

import os
from typing import Annotated

import typer

from edrarchive.archive import Archive
from edrarchive.cli.file_lines import forgotten
from edrarchive.cli.filters import with_filters
from edrarchive.cli.ingest import minutes_of
from edrarchive.cli.output import (
    checked_format,
    finish,
    report,
    say,
    show_one,
)
from edrarchive.cli.shared import (
    Db,
    DryRun,
    Format,
    Messages,
    NoRescue,
    Quiet,
    archive_at,
    argument,
    flag,
    option,
)
from edrarchive.common.filters import Filters
from edrarchive.common.wording import counted
from edrarchive.formats.terminal_lists import event_lines, finding_lines
from edrarchive.ingest.outcomes import FileResult


def check(
    folders: Annotated[
        list[str] | None,
        argument("DIR", "Also search these folders for files that were never ingested."),
    ] = None,
    deep: Annotated[
        bool, flag("--deep", help="Also verify the hash of every source file and stored record.")
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Verify the database and its source files. Exit with status 1 if something is wrong.

    Example: `edrarchive check /data/ssies --deep`
    """
    checked_format(format)
    archive = archive_at(db)
    findings = archive.check(folders or [], deep=deep)
    scope = (
        "" if folders else " with the files that were ingested; name a folder to look for others"
    )
    if not findings and (count := archive.status().acknowledged_files):
        files = counted(count, "acknowledged file")
        findings.notes.insert(0, f"This does not include {files}: see `edrarchive files`.")
    report(archive, findings, format, f"Nothing is wrong{scope}.", layout=finding_lines)
    if findings:
        raise typer.Exit(1)


def acknowledge(
    paths: Annotated[list[str], argument("PATH", "Files or folders in the archive.")],
    clear: Annotated[
        bool, flag("--clear", help="Undo this, so that the files can fail checks again.")
    ] = False,
    db: Db = None,
) -> None:
    """Accept that files are missing or have their current errors, so that checks pass.

    Example: `edrarchive acknowledge /data/ssies/f15/2003`
    """
    changed = archive_at(db).acknowledge(paths, clear=clear)
    for path in changed:
        say(f"{path}: {'no longer ' if clear else ''}acknowledged")
    say(f"{'Cleared' if clear else 'Acknowledged'} {counted(len(changed), 'file')}.")


@with_filters
def history(
    filters: Filters,
    since: Annotated[
        str | None,
        option(
            "--since",
            metavar="TIME",
            help="Only changes made at this UTC time or later, such as 2026-10-01 or 30d. The "
            "filters go by the time of the records.",
        ),
    ] = None,
    all: Annotated[
        bool, flag("--all", help="Also list the changes that only gained minutes.")
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """List the changes to the archive, with the minutes that each gained, altered and lost.

    Example: `edrarchive history --all --since 2026-10-01 -s F16 --during 2015-03`
    """
    archive = archive_at(db)
    report(archive, archive.history(since=since, all=all, **filters), format, layout=event_lines)


class _Removals(Messages):
    def __init__(self, dry_run: bool) -> None:
        super().__init__()
        self._dry_run = dry_run

    def file_done(self, result: FileResult) -> None:
        say(forgotten(result, self._dry_run))


def remove(
    paths: Annotated[list[str], argument("PATH", "Files or folders, which need not exist.")],
    dry_run: DryRun = False,
    no_rescue: NoRescue = False,
    db: Db = None,
) -> None:
    """Remove files and their records from the database. The files on disk are not changed.

    The last copy of a record is first saved to a rescue file.

    Example: `edrarchive remove /data/ssies/f15/2003 --dry-run`
    """
    archive = Archive(db, progress=_Removals(dry_run))
    removed = archive.remove(paths, rescue=not no_rescue, dry_run=dry_run)
    files = counted(len(removed), "file")
    done = f"Would forget {files}. Nothing was changed." if dry_run else f"Forgot {files}."
    say(done + minutes_of(removed))


def relocate(
    old: Annotated[
        str, argument("OLD", "The old path of a file or folder, as stored in the archive.")
    ],
    new: Annotated[str, argument("NEW", "Its new path.")],
    db: Db = None,
) -> None:
    """Update the stored paths after source files have moved. All records are kept.

    Example: `edrarchive relocate /data/ssies /mnt/new/ssies`
    """
    results = archive_at(db).relocate(old, new)
    absent = [result.path for result in results if result.outcome == "missing"]
    for result in results:
        if result.note:
            say(f"{result.path}: {result.note}")
    say(f"Relocated {counted(len(results), 'file')}.")
    if absent:
        say(
            f"Missing at the new path: {len(absent):,} of them, such as {absent[0]}. "
            "Their records stay."
        )


def prefer(
    paths: Annotated[list[str], argument("PATH", "Files or folders in the archive.")],
    clear: Annotated[
        bool, flag("--clear", help="Undo this, so that the usual rules choose again.")
    ] = False,
    db: Db = None,
) -> None:
    """Use the records of these files wherever other files have the same minutes.

    Example: `edrarchive prefer /data/ssies/reprocessed`
    """
    changed = archive_at(db).prefer(paths, clear=clear)
    done = "Cleared the preference for" if clear else "Preferred"
    say(f"{done} {counted(len(changed), 'file')}.{minutes_of(changed)}")


def storage(
    kind: Annotated[
        str | None,
        argument(
            "KIND",
            "`index-only` makes every later `ingest` and `watch` index-only, and drops the "
            "measurements of each file whose source is intact. `full` ends that.",
        ),
    ] = None,
    dry_run: DryRun = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Show or set whether measurements are stored, or read from the EDR files when needed.

    Example: `edrarchive storage index-only --dry-run`
    """
    checked_format(format)
    archive = archive_at(db)
    is_new = not os.path.exists(archive.path)
    row = archive.storage(kind, dry_run=dry_run)
    show_one(row, format)
    finish(archive, row)
    if kind and dry_run:
        say("A dry run: nothing was changed. The size is that of the database now.")
    elif is_new:
        say(f"There was no archive at {archive.path}, so an empty one was made.")


def backup(
    file: Annotated[str, argument("FILE", "The copy to write. An older backup is replaced.")],
    quiet: Quiet = False,
    db: Db = None,
) -> None:
    """Write a copy of the database and its rescue files, and verify it. `watch` can keep running.

    Example: `edrarchive backup /backups/ssies.db`
    """
    archive_at(db).backup(file)
    if not quiet:
        say(f"Wrote and checked {file}.")


def restore(
    file: Annotated[str, argument("FILE", "A backup.")],
    dry_run: DryRun = False,
    no_rescue: NoRescue = False,
    db: Db = None,
) -> None:
    """Replace the database, even a damaged one, with a backup, and put its rescue files back.

    Example: `edrarchive restore /backups/ssies.db`
    """
    archive = archive_at(db)
    restored = archive.restore(file, rescue=not no_rescue, dry_run=dry_run)
    for result in restored:
        say(forgotten(result, dry_run) if result.records else f"{result.path}: {result.note}")
    if dry_run:
        say(f"Would restore {archive.path} from {file}. Nothing was changed.{minutes_of(restored)}")
        return
    stored, command = archive.storage(), "edrarchive ingest"
    if stored.storage == "full" and stored.index_only_files > stored.full_files:
        command += " --index-only"
    say(f"Restored {archive.path} from {file}.{minutes_of(restored)}")
    say(f"Run `{command}` to add newer files.")
