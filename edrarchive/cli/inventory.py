"""`status`, `files`, `versions`, `overlaps` and `problems`."""

import os
import sqlite3
import sys
from collections.abc import Callable
from typing import Annotated, TypeVar

from edrarchive.archive import Archive, Filters
from edrarchive.cli.filters import with_filters
from edrarchive.cli.shared import Db, Format, checked_format, flag, show, until_reader_leaves
from edrarchive.output.rows import cell_text, column_names
from edrarchive.output.safe import for_terminal
from edrarchive.query import inventory, provenance
from edrarchive.query.selection import Selection
from edrarchive.store.connection import reading

Result = TypeVar("Result")


def _ask(
    query: Callable[[sqlite3.Connection, Selection], Result], filters: Filters, db: str | None
) -> Result:
    selection = Selection.parse(**filters)
    with reading(Archive(db).path) as connection:
        return query(connection, selection)


@with_filters
def status(filters: Filters, format: Format = "table", db: Db = None) -> None:
    """Sum up the archive: extent, files, records, problems, size and last ingest.

    Example: `edrarchive status --format json`
    """
    row = _ask(inventory.status, filters, db)
    if checked_format(format) != "table":
        show(inventory.Status, [row], format, if_none="")
        return
    with until_reader_leaves():
        for name in column_names(inventory.Status):
            label = name.replace("_bytes", " size").replace("_", " ")
            print(f"{label:17} {cell_text(name, getattr(row, name)) or '-'}")


@with_filters
def files(
    filters: Filters,
    paths: Annotated[
        bool, flag("--paths", help="Print only the paths, one a line, leaving out missing files.")
    ] = False,
    null: Annotated[
        bool, flag("--null", "-0", help="As `--paths`, but ended by NUL, for `xargs -0`.")
    ] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """List the files that hold a satellite and time.

    Example: `edrarchive files -s F16 --during 2015-03-17 -0 | xargs -0 ls -l`
    """
    rows = _ask(inventory.files, filters, db)
    if not (paths or null):
        brief = ("suspect", "ingested_at", "duplicate_of", "sha256")
        show(inventory.File, rows, format, if_none="No files.", brief=brief)
        return
    with until_reader_leaves():
        for path in dict.fromkeys(row.path for row in rows if row.status != "missing"):
            # Only NUL can set apart a name that holds a line end, so any other form spells it out.
            is_safe = not sys.stdout.isatty() and (null or "\n" not in path)
            text = os.fsencode(path if is_safe else for_terminal(path))
            sys.stdout.buffer.write(text + (b"\0" if null else b"\n"))


@with_filters
def versions(filters: Filters, format: Format = "table", db: Db = None) -> None:
    """Show APGA version, release and health over time, and what changed.

    Example: `edrarchive versions -s F18`
    """
    show(provenance.Version, _ask(provenance.versions, filters, db), format, if_none="No records.")


@with_filters
def overlaps(filters: Filters, format: Format = "table", db: Db = None) -> None:
    """List pairs of files that share minutes, whether they differ, and which is preferred.

    Example: `edrarchive overlaps --during 2015-03`
    """
    rows = _ask(provenance.overlaps, filters, db)
    brief = ("first_preferred_minutes", "second_preferred_minutes")
    show(provenance.Overlap, rows, format, if_none="No overlaps.", brief=brief)


@with_filters
def problems(filters: Filters, format: Format = "table", db: Db = None) -> None:
    """List the errors and warnings of the files.

    Example: `edrarchive problems --format csv`
    """
    rows = _ask(inventory.problems, filters, db)
    show(inventory.FileProblem, rows, format, if_none="No problems.")
