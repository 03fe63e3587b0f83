"""A dry run: the real work, done on a stand-in for the archive in a temporary folder.

The stand-in starts with the archive's tables about files, but with none of its records. It borrows
those of the minutes that a transaction looks at, so it stays small whatever the archive's size.
"""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from edrarchive.common.intervals import Interval
from edrarchive.common.times import iso_minute
from edrarchive.progress import Progress
from edrarchive.store import coverage_summary, file_table, preferred, records, schema
from edrarchive.store.connection import database_errors, format_version, reading, required_folder
from edrarchive.store.file_table import FileRow
from edrarchive.store.ledger import Lender
from edrarchive.store.writer import Writer
from edrarchive.system.temporary import loose_folder

_LEFT_EMPTY = (
    *("records", *schema.RECORD_TABLES),
    *("coverage_runs", "gap_runs", "extents", "minute_summaries", "history", "changes"),
)
_RECORDS = ("records", "stray_records")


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
                progress.message(f"{path} would be upgraded to format {schema.FORMAT_VERSION}.")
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
        self.ledger.lender = self._loans = _Loans(self.db, real)
        self._real = real
        self._last_kept_id = 0

    def limit_size(self) -> None:
        """Drop the records that can be borrowed again, or that share no time with the archive."""
        with self.transaction(is_change=False) as db:
            self._loans.take_back()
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


class _Loans(Lender):
    """Copies records from the archive. Their ids are moved below zero, clear of any new ones."""

    def __init__(self, stand_in: sqlite3.Connection, real: sqlite3.Connection) -> None:
        self._db, self._real = stand_in, real
        self._id_shift = -records.next_id(real)

    def take_back(self) -> None:
        self._db.execute("DELETE FROM records WHERE id < 0")
        for table in schema.RECORD_TABLES:
            self._db.execute(f"DELETE FROM {table} WHERE record_id < 0")

    def lend_minutes(
        self, satellite: int, window: Interval, tables: tuple[str, ...] = _RECORDS
    ) -> None:
        of_window = "satellite = ? AND time >= ? AND time < ?"
        parameters = [satellite, *map(iso_minute, window)]
        holders = f"id IN (SELECT file_id FROM records WHERE {of_window})"
        for source in file_table.rows_where(self._real, holders, parameters):
            if primary := file_table.primary_of(self._db, source.sha256):
                self._copy(primary, tables, f"+file_id = ? AND {of_window}", parameters)
        # This run may have changed the choice, before the records were last taken back.
        preferred.mark(self._db, list(preferred.choices(self._db, satellite, window)))

    def lend_file(self, file_id: int, tables: tuple[str, ...] = _RECORDS) -> None:
        [primary] = file_table.rows_where(self._db, "id = ?", [file_id])
        self._copy(primary, tables, "file_id = ?", [])

    def lend_for_rescue(self, file_id: int, *, with_measurements: bool) -> None:
        tables = (*_RECORDS, "ephemeris")
        values = ("engineering", *schema.MEASUREMENT_TABLES) if with_measurements else ()
        self.lend_file(file_id, tables + values)
        for satellite, runs in records.minutes_of(self._db, file_id).items():
            for window in coverage_summary.joined_within_a_day(runs):
                self.lend_minutes(satellite, window, tables)

    def _copy(
        self,
        primary: FileRow,
        tables: tuple[str, ...],
        condition: str,
        parameters: Sequence[object],
    ) -> None:
        """The first parameter of the `condition` on `records` is the archive's id for the file."""
        source = file_table.primary_of(self._real, primary.sha256)
        is_being_stored = not coverage_summary.spans_of(self._db, primary.id)
        if not source or is_being_stored or records.ids_of(self._db, primary.id).start > 0:
            return
        banner_shift = _first_banner(self._db, primary) - _first_banner(self._real, source)
        changed = {
            "id": f"id + {self._id_shift}",
            "record_id": f"record_id + {self._id_shift}",
            "file_id": f"{primary.id}",
            "banner_id": f"banner_id + {banner_shift}",
        }
        for table in tables:
            names = schema.table_columns(table)
            columns = ", ".join(f"{changed.get(name, name)} AS {name}" for name in names)
            key = "id" if table == "records" else "record_id"
            query = (
                f"SELECT {columns} FROM {table}"
                f" WHERE {table}.{key} IN (SELECT id FROM records WHERE {condition})"
            )
            _insert(self._db, table, self._real.execute(query, [source.id, *parameters]))


def _first_banner(db: sqlite3.Connection, primary: FileRow) -> int:
    query = "SELECT coalesce(min(id), 0) FROM banners WHERE file_id = ?"
    return int(db.execute(query, [primary.id]).fetchone()[0])
