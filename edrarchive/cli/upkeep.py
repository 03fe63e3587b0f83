"""`check`, `acknowledge`, `history`, `remove`, `relocate`, `prefer`, `backup` and `restore`."""

from typing import Annotated

import typer

from edrarchive.archive import Archive
from edrarchive.cli.filters import with_filters
from edrarchive.cli.ingest import forgotten
from edrarchive.cli.shared import (
    Db,
    DryRun,
    Format,
    Messages,
    NoRescue,
    Quiet,
    archive_at,
    argument,
    checked_format,
    flag,
    say,
    show,
)
from edrarchive.common.escaping import counted
from edrarchive.common.filters import Filters
from edrarchive.ingest.outcomes import FileResult


def check(
    folders: Annotated[
        list[str] | None, argument("[DIR...]", "Also look here for files never ingested.")
    ] = None,
    deep: Annotated[
        bool, flag("--deep", help="Also hash every source file and every stored record again.")
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Hold the database against the disk and against itself. Exits with 1 on a finding.

    Example: `edrarchive check /data/ssies --deep`
    """
    checked_format(format)
    archive = archive_at(db)
    findings = archive.check(folders or [], deep=deep)
    scope = (
        "" if folders else " with the files that were ingested; name a folder to look for others"
    )
    show(findings, format, if_none=f"Nothing is wrong{scope}.")
    if not findings and (count := archive.status().acknowledged_files):
        say(f"That leaves out {counted(count, 'acknowledged file')}: see `edrarchive files`.")
    if findings:
        raise typer.Exit(1)


def acknowledge(
    paths: Annotated[list[str], argument("PATH...", "Files or folders in the archive.")],
    clear: Annotated[bool, flag("--clear", help="Let these files fail the checks again.")] = False,
    db: Db = None,
) -> None:
    """Accept the present errors of files, or their absence, so that checks pass.

    Example: `edrarchive acknowledge /data/ssies/f15/2003`
    """
    changed = archive_at(db).acknowledge(paths, clear=clear)
    for path in changed:
        say(f"{path}: {'no longer ' * clear}acknowledged")
    say(f"{'Cleared' if clear else 'Acknowledged'} {counted(len(changed), 'file')}.")


@with_filters
def history(filters: Filters, format: Format = "table", db: Db = None) -> None:
    """List all that forgot or overrode records, with any rescue file.

    Example: `edrarchive history -s F16 --during 2015-03`
    """
    show(archive_at(db).history(**filters), format, if_none="Nothing was forgotten or overridden.")


class _Removals(Messages):
    def __init__(self, dry_run: bool) -> None:
        super().__init__()
        self._dry_run = dry_run

    def file_done(self, result: FileResult) -> None:
        say(forgotten(result, self._dry_run))


def remove(
    paths: Annotated[list[str], argument("PATH...", "Files or folders, which need not exist.")],
    dry_run: DryRun = False,
    no_rescue: NoRescue = False,
    db: Db = None,
) -> None:
    """Forget files and their records, rescuing any last copy. The files are not touched.

    Example: `edrarchive remove /data/ssies/f15/2003 --dry-run`
    """
    archive = Archive(db, progress=_Removals(dry_run))
    removed = archive.remove(paths, rescue=not no_rescue, dry_run=dry_run)
    files = counted(len(removed), "file")
    say(f"Would forget {files}. Nothing was changed." if dry_run else f"Forgot {files}.")


def relocate(
    old: Annotated[str, argument("OLD", "A file or folder as the archive knows it.")],
    new: Annotated[str, argument("NEW", "Where it is now.")],
    db: Db = None,
) -> None:
    """Tell the archive that its files have moved. Every record stays.

    Example: `edrarchive relocate /data/ssies /mnt/new/ssies`
    """
    results = archive_at(db).relocate(old, new)
    absent = [result.path for result in results if result.outcome == "missing"]
    for result in results:
        if result.note:
            say(f"{result.path}: {result.note}")
    say(f"Relocated {counted(len(results), 'file')}.")
    if absent:
        say(f"Missing there: {len(absent):,} of them, such as {absent[0]}. Their records stay.")


def prefer(
    paths: Annotated[list[str], argument("PATH...", "Files or folders in the archive.")],
    clear: Annotated[bool, flag("--clear", help="Let the usual rules decide again.")] = False,
    db: Db = None,
) -> None:
    """Make files win every minute that they share with others.

    Example: `edrarchive prefer /data/ssies/reprocessed`
    """
    changed = archive_at(db).prefer(paths, clear=clear)
    say(
        f"{'Cleared the preference for' if clear else 'Preferred'} {counted(len(changed), 'file')}."
    )


def backup(
    file: Annotated[str, argument("FILE", "The copy to write. An older backup is replaced.")],
    quiet: Quiet = False,
    db: Db = None,
) -> None:
    """Write a checked copy of the database. The daemon may go on running.

    Example: `edrarchive backup /backups/ssies.db`
    """
    if kept := archive_at(db).backup(file):
        say(f"{file} was no earlier backup of this archive, so it is kept as {kept}.")
    if not quiet:
        say(f"Wrote and checked {file}.")


def restore(
    file: Annotated[str, argument("FILE", "A backup.")],
    dry_run: DryRun = False,
    no_rescue: NoRescue = False,
    db: Db = None,
) -> None:
    """Put a backup in the database's place, even if that is damaged.

    Example: `edrarchive restore /backups/ssies.db`
    """
    archive = archive_at(db)
    for result in archive.restore(file, rescue=not no_rescue, dry_run=dry_run):
        say(forgotten(result, dry_run) if result.records else f"{result.path}: {result.note}")
    if dry_run:
        say(f"Would restore {archive.path} from {file}. Nothing was changed.")
        return
    command = "edrarchive ingest" + " --index-only" * bool(archive.status().index_only_files)
    say(f"Restored {archive.path} from {file}. Run `{command}` to take in newer files.")
