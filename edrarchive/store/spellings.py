"""Find the files under a path, on a system that takes several spellings of a name for one."""

import sqlite3
from bisect import bisect_left
from functools import cached_property

from edrarchive.store import file_table
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import (
    at_or_under,
    folded,
    identity_of,
    separator_of,
    to_disk,
    to_stored,
)
from edrarchive.system import operating_system


class StoredPaths:
    """Use one only while the paths in the database stay the same."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def rows_under(self, path: str) -> list[FileRow]:
        """Those at or under the path, in any spelling that is not another place on the disk."""
        spellings = [path, *self._other_spellings(path)]
        return [row for p in spellings for row in file_table.rows_where(self._db, *at_or_under(p))]

    def _other_spellings(self, path: str) -> list[str]:
        if not operating_system.ignores_case:
            return []
        separator = separator_of(path)
        stem = to_stored(path).rstrip(separator)
        start = folded(stem) + separator
        first, last = (bisect_left(self._sorted, (start + end,)) for end in ("", "\U0010ffff"))
        names = stem.count(separator) + 1
        stems = {separator.join(p.split(separator)[:names]) for _, p in self._sorted[first:last]}
        others = map(to_disk, sorted(stems - {stem}))
        return [each for each in others if identity_of(each) == identity_of(path)]

    @cached_property
    def _sorted(self) -> list[tuple[str, str]]:
        paths = self._db.execute("SELECT path FROM files")
        return sorted((folded(path) + separator_of(path), path) for (path,) in paths)
