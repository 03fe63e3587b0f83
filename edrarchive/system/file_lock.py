"""A lock between processes or threads. The system releases it even if its holder is killed."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager


@contextmanager
def file_lock(path: str, wait_seconds: float = 0) -> Iterator[None]:
    """Lock the empty file at `path`, creating it if needed. SQLite makes this portable.

    Raises sqlite3.OperationalError if the lock cannot be acquired in time.
    """
    with closing(sqlite3.connect(path, timeout=wait_seconds)) as lock:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        yield
