"""`status`, `files`, `versions`, `overlaps`, `problems`, `skipped` and `wanted`."""

import os
import sys
from typing import Annotated, Any

import typer

from edrarchive.cli.filters import with_filters
from edrarchive.cli.output import (
    finish,
    remark,
    report,
    show_one,
    until_reader_leaves,
)
from edrarchive.cli.shared import Db, Format, archive_at, argument, flag, option
from edrarchive.common.encodings import WIDE_ENCODINGS, decoded, encoding_of
from edrarchive.common.escaping import for_terminal
from edrarchive.common.filters import Filters
from edrarchive.common.wording import counted, listed
from edrarchive.formats.terminal_lists import problem_lines, skipped_lines
from edrarchive.results import Rows
from edrarchive.store.file_table import STATUSES


@with_filters
def status(
    filters: Filters,
    check: Annotated[
        bool,
        flag(
            "--check",
            help="Exit with status 1 if a file is missing or has an error, "
            "unless you have acknowledged it.",
        ),
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Summarise the archive: time range, files, records, problems, size and last ingest.

    Example: `edrarchive status --format json`
    """
    archive = archive_at(db)
    row = archive.status(**filters)
    show_one(row, format)
    finish(archive, row)
    if check and (count := row.files_needing_attention):
        remark(
            f"The archive has {counted(count, 'missing or damaged file')}: see `edrarchive check`, "
            "then repair or acknowledge each."
        )
        raise typer.Exit(1)


@with_filters
def files(
    filters: Filters,
    status: Annotated[
        list[str] | None,
        option(
            "--status",
            metavar="STATUS",
            help=f"Only {listed(f'`{name}`' for name in STATUSES)} files. "
            "Repeat it, or use commas.",
        ),
    ] = None,
    paths: Annotated[
        bool,
        flag(
            "--paths",
            help="Print only the paths, one per line. Missing files are left out, unless "
            "`--status` asks for them.",
        ),
    ] = False,
    null: Annotated[
        bool,
        flag("--null", "-0", help="Like `--paths`, with NUL after each, for `xargs -0`."),
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """List the files that have records for the given satellites and times.

    Example: `edrarchive files -s F16 --during 2015-03-17 -0 | xargs -0 ls -l`
    """
    archive = archive_at(db)
    rows = archive.files(status=status or None, **filters)
    if paths or null:
        _print_paths([row.path for row in rows if status or row.status != "missing"], null)
        finish(archive, rows)
    else:
        brief = ["suspect", "ingested_at", "duplicate_of", "sha256"]
        brief += _unused_marks(rows, "preferred", "acknowledged")
        report(archive, rows, format, "No files.", brief=brief, spare=["size"])


def _print_paths(paths: list[str], null: bool) -> None:
    with until_reader_leaves():
        for path in dict.fromkeys(paths):
            # A name that contains a newline is escaped, unless NUL separates the names.
            is_safe = not sys.stdout.isatty() and (null or "\n" not in path)
            text = os.fsencode(path if is_safe else for_terminal(path))
            sys.stdout.buffer.write(text + (b"\0" if null else b"\n"))


@with_filters
def versions(
    filters: Filters,
    totals: Annotated[
        bool,
        flag(
            "--totals",
            help="Print one row for each satellite, version, release and health, with its first "
            "and last time.",
        ),
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Show APGA version, release and health over time, and what changed.

    Example: `edrarchive versions -s F18`
    """
    archive = archive_at(db)
    rows = archive.versions(totals=totals, **filters)
    is_all_preferred = all(row.preferred_records == row.records for row in rows)
    brief = ["preferred_records"] if is_all_preferred else []
    if_none = "" if rows.notes else "No records."
    report(archive, rows, format, if_none, brief=brief, spare=["files", "records", "release"])


@with_filters
def overlaps(filters: Filters, format: Format = "table", db: Db = None) -> None:
    """List pairs of files that share minutes, whether they differ, and which is preferred.

    Example: `edrarchive overlaps --during 2015-03`
    """
    brief = ("first_preferred_minutes", "second_preferred_minutes")
    archive = archive_at(db)
    report(archive, archive.overlaps(**filters), format, "No overlaps.", brief=brief)


@with_filters
def problems(filters: Filters, format: Format = "table", db: Db = None) -> None:
    """List the errors and warnings of the files.

    Example: `edrarchive problems --format csv`
    """
    archive = archive_at(db)
    rows = archive.problems(**filters)
    if_none = "The files that match have no problem." if rows.notes else "No problems."
    brief = _unused_marks(rows, "acknowledged")
    report(archive, rows, format, if_none, brief=brief, layout=problem_lines)


def _unused_marks(rows: Rows[Any], *names: str) -> list[str]:
    return [name for name in names if not any(getattr(row, name) for row in rows)]


def skipped(
    folders: Annotated[
        list[str] | None,
        argument(
            "DIR",
            "Folders to scan. Without one, list the files skipped for their content.",
        ),
    ] = None,
    format: Format = "table",
    db: Db = None,
) -> None:
    """List the files and folders that `ingest` and `watch` skip, and why.

    Example: `edrarchive skipped /data/ssies`
    """
    scope = "" if folders else " for its content; name a folder to see those skipped by name"
    archive = archive_at(db)
    rows = archive.skipped(folders or [])
    report(archive, rows, format, f"No file was skipped{scope}.", layout=skipped_lines)


def wanted(
    listing: Annotated[
        str,
        argument(
            "LISTING",
            "A file of names or URLs, a saved web page, or `ls -l` output. `-` is standard input.",
        ),
    ],
    min_duration: Annotated[
        str,
        option(
            "--min-duration",
            metavar="LENGTH",
            help="Only files of whose time at least this much is lacking. Default: 10m.",
        ),
    ] = "10m",
    db: Db = None,
) -> None:
    """Print the names or links in a provider's listing that may hold minutes which are lacking.

    Example: `edrarchive wanted index.html`
    """
    with open(0 if listing == "-" else listing, "rb", closefd=listing != "-") as file:
        text = file.read()
    encoding = encoding_of(text)
    is_wide = encoding in WIDE_ENCODINGS  # as PowerShell writes it
    # Any other name must go out in the bytes that its server knows it by.
    as_given = "utf-8" if is_wide else encoding, "surrogateescape"
    lines = (decoded(text) if is_wide else text.decode(*as_given)).split("\n")
    found = archive_at(db).wanted(lines, min_duration=min_duration)
    with until_reader_leaves():
        for line in found:
            shown = for_terminal(line.rstrip("\r")) if sys.stdout.isatty() else line
            sys.stdout.buffer.write(shown.encode(*as_given) + b"\n")
