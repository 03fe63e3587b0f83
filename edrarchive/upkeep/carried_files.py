"""The rescue files that a backup carries, since they hold last copies.

They lie in the backup itself, which so stays one file. The table is that of an SQLite Archive
(sqlite.org/sqlar.html), so that `sqlite3 FILE -Ax` unpacks them too.
"""

import os
import shutil
import sqlite3

from edrarchive.common.file_names import is_edr_name, why_ignored
from edrarchive.errors import EdrArchiveError
from edrarchive.store.access import rescue_folder
from edrarchive.store.paths import to_disk, to_stored
from edrarchive.system.atomic_output import atomic_output

_TABLE = "sqlar (name TEXT PRIMARY KEY, mode INT, mtime INT, sz INT, data BLOB)"


def _is_carried(name: str) -> bool:
    """Not a damaged database that was set aside, and nothing that leads out of the folder."""
    return is_edr_name(name) and not why_ignored(name) and name == os.path.basename(name)


def pack(database: str, backup: sqlite3.Connection) -> None:
    folder = rescue_folder(database)
    try:
        for name in sorted(
            filter(_is_carried, os.listdir(folder) if os.path.isdir(folder) else [])
        ):
            with open(os.path.join(folder, name), "rb") as file, backup:
                status = os.fstat(file.fileno())
                backup.execute(f"CREATE TABLE IF NOT EXISTS {_TABLE}")
                row = backup.execute(
                    "INSERT OR REPLACE INTO sqlar VALUES (?, ?, ?, ?, zeroblob(?))",
                    [to_stored(name), status.st_mode, int(status.st_mtime), *[status.st_size] * 2],
                )
                with backup.blobopen("sqlar", "data", row.lastrowid or 0) as blob:
                    shutil.copyfileobj(file, blob)
    except OSError as error:
        raise EdrArchiveError(
            f"No backup was written, since {error.filename} cannot be read: {error.strerror}."
        ) from error


def carried_by(backup: sqlite3.Connection) -> dict[str, int]:
    """Each file's name and row."""
    if not backup.execute("SELECT 1 FROM sqlite_master WHERE name = 'sqlar'").fetchall():
        return {}
    rows = backup.execute("SELECT name, rowid FROM sqlar")
    return {to_disk(name): row for name, row in rows if _is_carried(name)}


def lacking_in(folder: str, backup: sqlite3.Connection) -> dict[str, int]:
    """The path and row of each file that the folder lacks."""
    paths = {os.path.join(folder, name): row for name, row in carried_by(backup).items()}
    return {path: row for path, row in paths.items() if not os.path.exists(path)}


def unpack(backup: sqlite3.Connection, rows: dict[str, int], like: str) -> None:
    for path, row in rows.items():
        with (
            backup.blobopen("sqlar", "data", row, readonly=True) as blob,
            atomic_output(path, durable=True, like=like) as partial,
            open(partial, "wb") as file,
        ):
            shutil.copyfileobj(blob, file)


def drop(staged: sqlite3.Connection) -> None:
    staged.execute("DROP TABLE IF EXISTS sqlar")
