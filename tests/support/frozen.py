"""The frozen databases in tests/store, and the files behind format_N_overlaps.db.gz."""

import gzip
import os
import sqlite3
from contextlib import closing
from pathlib import Path

from tests.support.mirror import zeroed
from tests.support.orbit import position
from tests.support.text import BASES, edr, with_line

ZEROS = b"   0.0000    0.0000    0.0000    0.0000   0.000000000    0.000"
FILES = {
    "first.EDR": edr(range(8), position=position),
    "second.EDR": edr(range(8), position=position, bias=1),
    "stray.EDR": edr(range(3), 18, position=position).replace(b"20150317  0001", b"19950317  0001"),
    "zeros.EDR": with_line(edr(range(2), 17, position=position), 6, ZEROS),
}
# Format 2 took the last two records for stray: the gap ends where the ground track crosses itself.
CROSSING = edr([837, 838, 839, 2166, 2167], 15, position=position)
FILES_2 = FILES | {"crossing.EDR": CROSSING}
# Format 3 was given corrected.EDR with the text of corrected.EDR~, and `prefer` named it and
# moved.EDR, which had another name then. By its rules, positions.EDR beat measured.EDR.
_NEWER = "APGA Version 9 - synthetic"
_MEASURED = (*BASES, "potential", "ckl", "ep", "rpa")
FILES_3 = {
    "hole.EDR": zeroed(edr([0, 1, 2, 3, 5]), first=1, count=2).replace(b"\0", b""),
    "corrected.EDR": edr([0], 17, bias=1),
    "corrected.EDR~": edr([0], 17, banner=_NEWER),
    "moved.EDR": edr([0], 18),
    "outranked.EDR": edr([0], 18, banner=_NEWER),
    "positions.EDR": edr([0], 15, banner=_NEWER, lack=_MEASURED),
    "measured.EDR": edr([0], 15),
}
# In format 4, x.EDR beat its clean download by its hash. `prefer` named F1720150317.EDR.
FILES_4 = {
    "x.EDR": edr([0, 1], bias=2).replace(b"EPHEMERIS", b"#", 1),
    "x.EDR.1": edr([0, 1]),
    "F1720150317.EDR": edr([0, 2, 3], 17)[:-3000],
    "F1720150318.EDR": b"<html>",
    "F1720150320.EDR": edr([4320], 17, lack=["ckl"]),
}


def thaw(name, path):
    frozen = Path(__file__).parents[1] / "store" / f"{name}.db.gz"
    Path(path).write_bytes(gzip.decompress(frozen.read_bytes()))


def thaw_overlaps(version, archive, data):
    """An archive of the frozen files, whose paths are now those of the `data` folder."""
    thaw(f"format_{version}_overlaps", archive.path)
    with closing(sqlite3.connect(archive.path)) as db, db:
        for table in ("files", "history") if version > 1 else ("files",):
            statement = f"UPDATE {table} SET path = replace(path, '/data/', ?)"
            db.execute(statement, [f"{data}{os.sep}"])
    return archive
