"""The rescue files that a backup carries, since they hold last copies.

They lie in the backup itself, which so stays one file. The table is that of an SQLite Archive
(sqlite.org/sqlar.html), so that `sqlite3 FILE -Ax` unpacks them too.
"""

import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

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
    folder = Path(rescue_folder(database))
    try:
        for name in sorted(filter(_is_carried, os.listdir(folder) if folder.is_dir() else [])):
            status, data = (folder / name).stat(), (folder / name).read_bytes()
            row = to_stored(name), status.st_mode, int(status.st_mtime), len(data), data
            with backup:
                backup.execute(f"CREATE TABLE IF NOT EXISTS {_TABLE}")
                backup.execute("INSERT OR REPLACE INTO sqlar VALUES (?, ?, ?, ?, ?)", row)
    except OSError as error:
        raise EdrArchiveError(
            f"No backup was written, since {error.filename} cannot be read: {error.strerror}."
        ) from error


def lacking_in(folder: str, backup: sqlite3.Connection) -> Iterator[tuple[Path, bytes]]:
    """The path and bytes of each file that the folder lacks, or has with other bytes."""
    if backup.execute("SELECT 1 FROM sqlite_master WHERE name = 'sqlar'").fetchall():
        for name, data in backup.execute("SELECT name, data FROM sqlar"):
            path = Path(folder, to_disk(name))
            if _is_carried(name) and not (path.is_file() and path.read_bytes() == data):
                yield path, data


def put_back(path: Path, data: bytes, like: str) -> Path | None:
    """Either copy may be the damaged one, so a file that is there is kept. Returns its name."""
    aside = None
    with atomic_output(str(path), durable=True, like=like) as partial:
        Path(partial).write_bytes(data)
        if path.exists():
            aside = path.rename(path.with_name(f"differing_{os.urandom(2).hex()}_{path.name}"))
    return aside


def drop(staged: sqlite3.Connection) -> None:
    staged.execute("DROP TABLE IF EXISTS sqlar")
