"""A dry run: the real work, done on a stand-in for the archive in a temporary folder.

The stand-in starts with the archive's tables about files, but with none of its records. Records are
copied in only while the rescue rule needs them, so it stays small whatever the archive's size.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from edrarchive.progress import Progress
from edrarchive.store import coverage_summary, file_table, records, schema
from edrarchive.store.connection import database_errors, format_version, reading, required_folder
from edrarchive.store.file_table import FileRow
from edrarchive.store.history import Action
from edrarchive.store.rescue.rescuer import Rescuer
from edrarchive.store.writer import Writer
from edrarchive.system.temporary import loose_folder

_LEFT_EMPTY = (
    *("records", *schema.RECORD_TABLES),
    *("coverage_runs", "extents", "minute_summaries", "history", "changes"),
)


@contextmanager
def rehearsing(path: str, progress: Progress, *, create: bool) -> Iterator["Rehearsal"]:
    """Needs no right to write the archive. With `create`, one that is absent counts as empty."""
    with ExitStack() as stack:
        stand_in = os.path.join(stack.enter_context(loose_folder()), "rehearsal.db")
        stack.enter_context(database_errors(stand_in))
        if create and not (os.path.exists(path) and os.path.getsize(path)):
            required_folder(path)
            real = stack.enter_context(closing(schema.blank_database()))
        else:
            real = stack.enter_context(reading(path))
            if format_version(real, path) != schema.FORMAT_VERSION:
                text = f"{path} would be upgraded to format {schema.FORMAT_VERSION}."
                progress.message(text, is_routine=True)
            _copy_without_records(real, stand_in)
        yield stack.enter_context(closing(Rehearsal(stand_in, real, path)))


def _copy_without_records(real: sqlite3.Connection, path: str) -> None:
    """The copy has the archive's own format, so that it is upgraded just as that would be."""
    ours = {statement.split()[2] for statement in schema.statements()}
    objects = real.execute("SELECT type, name, sql FROM sqlite_master ORDER BY type != 'table'")
    with closing(sqlite3.connect(path, isolation_level=None)) as copy:
        copy.executescript("PRAGMA synchronous = OFF; BEGIN")
        for kind, name, statement in objects.fetchall():
            if name in ours:
                copy.execute(statement)
                if kind == "table" and name not in _LEFT_EMPTY:
                    _insert(copy, name, real.execute(f"SELECT * FROM {name}"))
        for pragma in ("application_id", "user_version"):
            (value,) = real.execute(f"PRAGMA {pragma}").fetchone()
            copy.execute(f"PRAGMA {pragma} = {value:d}")
        copy.execute("COMMIT")


def _insert(db: sqlite3.Connection, table: str, rows: sqlite3.Cursor) -> None:
    names = [f'"{column[0]}"' for column in rows.description]
    places = ", ".join("?" * len(names))
    db.executemany(f"INSERT OR IGNORE INTO {table} ({', '.join(names)}) VALUES ({places})", rows)


class Rehearsal(Writer):
    """A writer that changes only the stand-in, and writes no rescue file."""

    is_rehearsal = True

    def __init__(self, path: str, real: sqlite3.Connection, archive_path: str) -> None:
        super().__init__(path, create=True)
        self.db.execute("PRAGMA synchronous = OFF")
        self.archive_path = archive_path
        self._real = real
        self._last_kept_id = 0

    def rescuer(self, action: Action, rescues: bool) -> Rescuer:
        return Rescuer(self.archive_path, action, rescues, dry_run=True, load_records=self._load)

    def _load(self, entry: FileRow, with_measurements: bool) -> None:
        """Copy in the records of this file's text, and of the texts that overlap it."""
        if not (primary := file_table.primary_of(self.db, entry.sha256)):
            return
        for satellite, (start, end) in coverage_summary.spans_of(self.db, primary.id).items():
            overlaps = (
                "id IN (SELECT file_id FROM file_spans"
                " WHERE satellite = ? AND start_minute < ? AND end_minute > ?)"
            )
            for each in file_table.rows_where(self.db, overlaps, [satellite, end, start]):
                if not records.ids_of(self.db, each.id):
                    self._copy_records(each, ("records", "ephemeris", "stray_records"))
        if with_measurements:
            self._copy_records(primary, ("engineering", *schema.MEASUREMENT_TABLES))
        minutes = records.minutes_of(self.db, primary.id)
        coverage_summary.records_added(self.db, [(primary.id, minutes)])

    def _copy_records(self, primary: FileRow, tables: tuple[str, ...]) -> None:
        """They get new ids, since the run may have given theirs to other records."""
        if not (source := file_table.primary_of(self._real, primary.sha256)):
            return
        real_ids = records.ids_of(self._real, source.id)
        first_id = records.ids_of(self.db, primary.id).start or records.next_id(self.db)
        shift = first_id - real_ids.start
        banner_shift = _first_banner(self.db, primary) - _first_banner(self._real, source)
        changed = {
            "id": f"id + {shift}",
            "record_id": f"record_id + {shift}",
            "file_id": f"{primary.id}",
            "banner_id": f"banner_id + {banner_shift}",
        }
        for table in tables:
            names = schema.table_columns(table)
            columns = ", ".join(f"{changed.get(name, name)} AS {name}" for name in names)
            key = f"{table}.{'id' if table == 'records' else 'record_id'}"
            query = f"SELECT {columns} FROM {table} WHERE {key} >= ? AND {key} < ?"
            _insert(self.db, table, self._real.execute(query, [real_ids.start, real_ids.stop]))

    def limit_size(self) -> None:
        """Drop the records that can be copied in again, or that no rescue can depend on."""
        with self.transaction(is_change=False) as db:
            newer = "id IN (SELECT file_id FROM records WHERE records.id > ?)"
            for primary in file_table.rows_where(db, newer, [self._last_kept_id]):
                if file_table.primary_of(self._real, primary.sha256) or not self._overlaps(primary):
                    records.delete_rows(db, primary.id)
            self._last_kept_id = records.next_id(db) - 1
        super().limit_size()

    def _overlaps(self, primary: FileRow) -> bool:
        """Whether a new file shares any time with the archive's files."""
        return any(
            coverage_summary.stored_runs(self._real, satellite, "file", span)
            for satellite, span in coverage_summary.spans_of(self.db, primary.id).items()
        )


def _first_banner(db: sqlite3.Connection, primary: FileRow) -> int:
    query = "SELECT coalesce(min(id), 0) FROM banners WHERE file_id = ?"
    return int(db.execute(query, [primary.id]).fetchone()[0])
