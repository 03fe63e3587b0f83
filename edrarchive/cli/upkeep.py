"""`check` and `remove`."""

from contextlib import closing
from typing import Annotated

import typer

from edrarchive.archive import Archive
from edrarchive.cli.ingest import forgotten
from edrarchive.cli.shared import Db, Format, argument, checked_format, counted, flag, say, show
from edrarchive.ingest import upkeep
from edrarchive.store.connection import Writer
from edrarchive.store.paths import canonical


def check(
    deep: Annotated[bool, flag("--deep", help="Also hash every source file again.")] = False,
    format: Format = "table",
    db: Db = None,
) -> None:
    """Hold the database against the disk and against itself. Exits with 1 on a finding.

    Example: `edrarchive check --deep`
    """
    checked_format(format)
    findings = upkeep.check(Archive(db).path, deep=deep)
    show(upkeep.Finding, findings, format, if_none="Nothing is wrong.")
    if findings:
        raise typer.Exit(1)


def remove(
    paths: Annotated[list[str], argument("PATH...", "Files or folders, which need not exist.")],
    db: Db = None,
) -> None:
    """Forget files and their records. The files themselves are not touched.

    Example: `edrarchive remove /data/ssies/f15/2003`
    """
    with closing(Writer(Archive(db).path, notify=say)) as writer:
        removed = upkeep.remove(writer, [canonical(path) for path in paths])
    for result in removed:
        say(forgotten(result))
    say(f"Forgot {counted(len(removed), 'file')}.")
