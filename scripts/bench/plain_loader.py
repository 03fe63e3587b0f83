"""The baseline for speed ratios: a one-process loader with no checks, hashes or summary.

Usage: plain_loader.py NEW_DATABASE FILE...

It takes regular sweep-mode files, and stores as many rows and values as a full ingest does.
"""

import gzip
import sqlite3
import sys

RECORD_LINES = 114
# For each table: its columns, and the lines of a record that hold them, counted from 0.
BY_ROW = {
    "ephemeris": (6, slice(4, 7)),
    "potentials": (1, slice(8, 10)),
    "ckl": (20, slice(45, 63)),
    "ep_sweeps": (6, slice(65, 80)),
    "rpa_sweeps": (8, slice(83, 98)),
    "engineering": (7, slice(111, 112)),
}
SAMPLE_LINES = [slice(first, first + 10) for first in (11, 23, 34, 100)]


def _values(lines):
    return [None if value < -9e36 else value for value in map(float, " ".join(lines).split())]


def parse(path):
    with open(path, "rb") as file:
        content = file.read()
    lines = (
        (gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content).decode().split("\n")
    )
    tables = {name: [] for name in (*BY_ROW, "samples")}
    for first in range(0, len(lines) - 1, RECORD_LINES):
        record = lines[first : first + RECORD_LINES]
        stamp = int("".join(record[2].split()[2:]))
        for name, (width, where) in BY_ROW.items():
            values = _values(record[where])[: 15 if name == "potentials" else None]
            rows = zip(*[iter(values)] * width, strict=True)
            tables[name].extend((stamp, place, *row) for place, row in enumerate(rows))
        rows = zip(*(_values(record[where]) for where in SAMPLE_LINES), strict=True)
        tables["samples"].extend((stamp, place, *row) for place, row in enumerate(rows))
    return tables


def load(database, paths):
    db = sqlite3.connect(database)
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
    for path in paths:
        for name, rows in parse(path).items():
            columns = [f"value_{number} REAL" for number in range(len(rows[0]) - 2)]
            db.execute(
                f"CREATE TABLE IF NOT EXISTS {name} (stamp INTEGER, place INTEGER,"
                f" {', '.join(columns)}, PRIMARY KEY (stamp, place)) WITHOUT ROWID"
            )
            db.executemany(f"INSERT INTO {name} VALUES (?{', ?' * (len(columns) + 1)})", rows)
        db.commit()
    db.close()


if __name__ == "__main__":
    load(sys.argv[1], sys.argv[2:])
