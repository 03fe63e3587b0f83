"""`demo`."""

import os
from pathlib import Path
from typing import Annotated

from edrarchive.archive import Archive
from edrarchive.cli.coverage import print_timeline
from edrarchive.cli.ingest import ingest_aloud
from edrarchive.cli.output import (
    say,
    show,
)
from edrarchive.cli.shared import Db, argument
from edrarchive.errors import EdrArchiveError
from edrarchive.synthetic.label import synthetic_mix
from edrarchive.system.operating_system import command_line

_NEXT = (
    "serve",
    "coverage -s F17 -m all",
    "passes -s F17 --polar 60 -m horizontal_drift",
    "plot -s F16 --during 2015-03-17 -o synthetic.png",
    "plot -s F17 --kind dial -o synthetic-dial.png",
    "export -s F17 --lat 40,70 --mlt 17,24 -o synthetic.csv",
)


def demo(
    folder: Annotated[
        str, argument("DIR", "Where to write the files. Default: edrarchive-demo.")
    ] = "edrarchive-demo",
    db: Db = None,
) -> None:
    """Write a small synthetic archive, ingest it, and show its coverage and gaps.

    Example: `edrarchive demo`
    """
    from edrarchive.synthetic.demo import write_demo

    archive = Archive(db)
    if (
        os.path.exists(archive.path)
        and os.path.getsize(archive.path)
        and synthetic_mix(archive.path)[1]
    ):
        raise EdrArchiveError(
            f"{archive.path} holds other data, which synthetic data must not mix with: "
            "name a new database with --db."
        )
    paths = write_demo(Path(folder))
    say(f"Wrote {len(paths)} synthetic EDR files to {folder}. They are simulated, not measured.")
    ingest_aloud(archive.path, paths, workers=1)
    print("\nCoverage of the synthetic archive\n")
    print_timeline(archive.coverage())
    print("\nGaps in horizontal drift\n")
    show(archive.gaps(measurement="horizontal_drift"), "table")
    program = command_line([os.environ.get("EDRARCHIVE_PROGRAM", "edrarchive")])
    say("")
    say("Try next:")
    for command in _NEXT:
        say(f"  {program} {command}" + (f" --db {command_line([db])}" if db else ""))
    say("Use a separate database for real files:")
    say(f"  {program} ingest FOLDER --db ssies.db")
