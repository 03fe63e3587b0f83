"""The warning that an ingest is about to store in full what was index-only."""

import sqlite3

from edrarchive.common.wording import counted, either, flag
from edrarchive.ingest.task import Task
from edrarchive.progress import Progress
from edrarchive.store import file_table
from edrarchive.store.parsed_file import ParsedFile
from edrarchive.store.paths import to_stored


class FillingInAlarm:
    """Warns once in a run, before the first such file is stored."""

    def __init__(self, db: sqlite3.Connection, progress: Progress) -> None:
        self._db, self._progress = db, progress
        self._may_warn = False

    def before_reading(self, tasks: list[Task]) -> None:
        paths = {to_stored(task.path) for task in tasks}
        rows = self._db.execute("SELECT path, index_only FROM files WHERE record_count > 0")
        is_index_only = dict(rows)
        self._may_warn = any(is_index_only.values())
        if is_index_only and all(is_index_only.values()):
            self._warn("This archive is index-only so far. ", counted(len(paths), "file"))
        elif count := sum(is_index_only.get(path, 0) for path in paths):
            self._warn("", counted(count, "index-only file"))

    def before_storing(self, parsed: ParsedFile) -> None:
        """A new path may turn out to be a copy of an index-only file."""
        if self._may_warn:
            primary = file_table.primary_of(self._db, parsed.sha256)
            if primary and primary.index_only:
                self._warn("", "copies of index-only files")

    def _warn(self, preface: str, files: str) -> None:
        self._may_warn = False
        undo = either("`edrarchive storage index-only`", 'storage("index-only")')
        self._progress.message(
            f"{preface}Without {flag('index_only')}, {files} will be stored in full, at about 13 "
            f"times the size. {undo} undoes that, and keeps the archive small from then on."
        )
