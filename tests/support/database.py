"""Look into a database with plain SQL."""

import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path

_DATA = ("ephemeris", "samples", "potentials", "ckl", "ep_sweeps", "rpa_sweeps", "engineering")


def sql(path, query, *parameters):
    with closing(sqlite3.connect(f"{Path(path).as_uri()}?mode=ro", uri=True)) as db:
        return db.execute(query, parameters).fetchall()


def scalar(path, query, *parameters):
    [[value]] = sql(path, query, *parameters)
    return value


def snapshot(path):
    """All that an archive says, without the ids and clock times that depend on its history."""
    of_record = "JOIN records r ON r.id = record_id JOIN files f ON f.id = r.file_id"
    queries = {
        "files": "SELECT f.path, f.status, f.size, f.sha256, f.record_count, f.index_only, h.path"
        " FROM files f LEFT JOIN files h ON h.id = f.duplicate_of ORDER BY 1",
        "problems": "SELECT path, line, severity, code, message"
        " FROM problems JOIN files f ON f.id = file_id ORDER BY 1, 2, 4",
        "records": "SELECT path, line, satellite, time, preferred, digest, text FROM records r"
        " JOIN files f ON f.id = r.file_id LEFT JOIN banners b ON b.id = banner_id ORDER BY 1, 2",
        "versions": "SELECT version, release FROM software_versions ORDER BY 1, 2",
        "runs": "SELECT * FROM coverage_runs",
        "gaps": "SELECT * FROM gaps ORDER BY 1, 2, 3",
        "extents": "SELECT * FROM extents",
    }
    found = {name: sql(path, query) for name, query in queries.items()}
    for table in _DATA:
        rows = sql(
            path, f"SELECT d.*, path, line FROM {table} d {of_record} ORDER BY path, line, 2"
        )
        found[table] = (
            len(rows),
            hashlib.sha256(repr([row[1:] for row in rows]).encode()).hexdigest(),
        )
    return found


def rot(archive, path):
    """Make a changed file look untouched to the archive, as a failing disk would."""
    status = path.stat()
    with closing(sqlite3.connect(archive.path)) as db, db:
        db.execute(
            "UPDATE files SET size = ?, mtime_ns = ?, ctime_ns = ?, inode = ? WHERE path = ?",
            [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino, str(path)],
        )
