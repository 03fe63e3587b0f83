"""`ingest`."""

import time
from typing import Annotated, Any

import typer

from edrarchive.archive import Archive
from edrarchive.cli.file_lines import Mail, outcome_line
from edrarchive.cli.output import (
    remark,
    say,
)
from edrarchive.cli.shared import (
    Db,
    DryRun,
    IndexOnly,
    Messages,
    NoRescue,
    Quiet,
    Workers,
    argument,
    flag,
    whole_number,
)
from edrarchive.common.wording import counted
from edrarchive.edr.problems import root_cause
from edrarchive.formats.terminal_lists import changed_minutes
from edrarchive.ingest.outcomes import FileResult, IngestSummary
from edrarchive.synthetic.label import synthetic_mix

MOST_WORKERS = 64


def ingest(
    paths: Annotated[list[str], argument("PATH", "EDR files, or folders to search.")],
    index_only: IndexOnly = False,
    prune: Annotated[
        bool, flag("--prune", help="Forget files under these paths that no longer exist.")
    ] = False,
    force: Annotated[
        bool, flag("--force", help="Read the files again, even if they look unchanged.")
    ] = False,
    dry_run: DryRun = False,
    no_rescue: NoRescue = False,
    workers: Workers = None,
    quiet: Quiet = False,
    db: Db = None,
) -> None:
    """Add EDR files and folder trees to the archive.

    Example: `edrarchive ingest /data/ssies --db ssies.db`
    """
    database = Archive(db).path
    count = whole_number(workers, "--workers", 1, MOST_WORKERS)
    summary = ingest_aloud(
        database,
        paths,
        dry_run,
        quiet,
        force=force,
        index_only=index_only,
        prune=prune,
        workers=count,
        rescue=not no_rescue,
    )
    if dry_run:
        return
    example, has_other_data = synthetic_mix(database)
    if example and has_other_data:
        say(
            f"warning: this archive mixes synthetic files, such as {example}, with others. "
            "Remove them with `edrarchive remove`, or name a new database with --db."
        )
    if summary.with_errors:
        raise typer.Exit(1)


def ingest_aloud(
    database: str, paths: list[str], dry_run: bool = False, quiet: bool = False, **options: Any
) -> IngestSummary:
    started = time.monotonic()
    archive = Archive(database, progress=_Reporter(dry_run, quiet))
    summary = archive.ingest(paths, dry_run=dry_run, **options)
    if quiet and not summary.with_errors:
        return summary
    always = ("new", "changed", "unchanged", "duplicate", "skipped", "with_errors")
    counts = [
        f"{getattr(summary, name):,} {name.replace('_', ' ')}"
        for name in (*always[:-1], "moved", "missing", "removed", always[-1], "acknowledged")
        if name in always or getattr(summary, name)
    ]
    seconds = time.monotonic() - started
    stored = counted(summary.records, "record")
    done = "A dry run: nothing was changed" if dry_run else f"Stored {stored} in {seconds:.1f} s"
    remark(f"Files: {', '.join(counts)}. {done}.{minutes_of(summary)}")
    return summary


def minutes_of(result: Any) -> str:
    """A sentence to follow a command's summary, with the minutes that it changes."""
    return f" Minutes: {changed_minutes(result)}."


class _Reporter(Messages):
    """Prints problems as they are found. On a terminal, also shows a progress bar."""

    def __init__(self, dry_run: bool, quiet: bool) -> None:
        super().__init__(quiet, bar_after_seconds=0)
        self._dry_run, self._mail = dry_run, Mail(dry_run)

    def file_done(self, result: FileResult) -> None:
        if self.quiet:
            lines = [self._mail.line(result)]
        else:
            problems = [] if result.acknowledged else result.problems
            if result.outcome in ("unchanged", "moved"):  # all were printed when it was read
                problems = list(filter(None, [root_cause(problems)]))
            lines = [problem.describe(result.path) for problem in problems]
            lines.append(outcome_line(result, self._dry_run))
        for line in filter(None, lines):
            say(line)
