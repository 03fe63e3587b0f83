"""The rescue rule: the last copy of a measurement goes to a file before it is forgotten."""

import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from edrarchive.edr.layout import TABLES
from edrarchive.errors import EdrArchiveError
from edrarchive.mission import MEASUREMENTS
from edrarchive.problems import Problem
from edrarchive.store import history, ledger, records, summary
from edrarchive.store.access import make_folder, rescue_folder
from edrarchive.store.content import Content
from edrarchive.store.history import Action
from edrarchive.store.ledger import Entry
from edrarchive.store.paths import to_disk
from edrarchive.store.sources import Text
from edrarchive.text import counted
from edrarchive.times import iso_minute

_RECORD = 1 << MEASUREMENTS.index("record")
_INDEXED = _RECORD | 1 << MEASUREMENTS.index("ephemeris")  # what an index-only record holds itself
_POSITION_VALUES = len(TABLES["ephemeris"].columns)
_POSITION_LINES = (3, 4, 5)  # after the header's
_RECORDS = """
    SELECT r.id, satellite, time, measurements, value_count, digest, r.id IN stray_records,
        f.sha256, f.index_only, f.suspect, line
    FROM main.records r CROSS JOIN files f ON f.id = r.file_id
"""


class RescueError(EdrArchiveError):
    """The rescue file could not be written, so nothing may be dropped."""


@dataclass(frozen=True)
class Loss:
    """What dropping one content's records costs."""

    last_copies: int = 0  # records that nothing else can bring back
    rescued_to: str | None = None
    words: str = ""
    is_superseded: bool = False  # every record comes back in the file's new content


class _Record(NamedTuple):
    id: int
    satellite: int
    time: str
    measurements: int
    value_count: int
    digest: int
    stray: int
    sha256: str | None
    index_only: int
    suspect: int
    line: int


@dataclass
class Forgetting:
    """One command's dropping of records. `doomed` has the hashes of all that it is to drop."""

    database: str
    action: Action
    rescues: bool = True
    dry_run: bool = False
    doomed: Collection[str | None] = ()
    _on_disk: dict[str | None, bool] = field(default_factory=dict)

    def is_on_disk(self, db: sqlite3.Connection, sha256: str | None) -> bool:
        if sha256 not in self._on_disk:
            self._on_disk[sha256] = bool(sha256 and Text.of(db, sha256).intact_copy())
        return self._on_disk[sha256]

    def rescue(
        self,
        db: sqlite3.Connection,
        holder: Entry,
        *,
        successor: Content | None = None,
        survivors: sqlite3.Connection | None = None,
    ) -> Loss:
        """Save what only `holder` has. It gives way to new content, another archive, or nothing."""
        if not successor and self.is_on_disk(db, holder.sha256):
            return Loss(words="a file on disk still has them")
        rows = db.execute(f"{_RECORDS} WHERE r.file_id = ? ORDER BY r.id", [holder.id])
        own = list(_stored(db, rows))
        incoming = list(_incoming(db, successor)) if successor else []
        if set(map(_essence, own)) <= set(map(_essence, incoming)):
            return Loss(is_superseded=True)
        others = [*incoming, *self._others(db, survivors or db, holder)]
        last = _last_copies(own, others)
        if not last:
            return Loss(words="other records hold the same measurements, and as many values")
        words = f"{counted(len(last), 'record')} that nothing else can bring back"
        if not self.rescues:
            return Loss(
                len(last), None, f"{words} {'would go' if self.dry_run else 'went'} unsaved"
            )
        if self.dry_run:
            return Loss(len(last), None, f"{words} would be rescued to {self._folder}")
        path = self._write(db, holder, last)
        words += f" {'was' if len(last) == 1 else 'were'} rescued to {path}"
        if holder.index_only:
            words += ", with positions and engineering data only, since they were index-only"
        if holder.suspect:
            words += "; they came from corrupt compressed data, and may be wrong"
        return Loss(len(last), path, words)

    def note(
        self,
        db: sqlite3.Connection,
        holder: Entry,
        loss: Loss,
        in_history_of: sqlite3.Connection | None = None,
    ) -> None:
        """Put the loss in the history, while the records are still there."""
        if not loss.is_superseded:
            minutes = records.minutes_of(db, holder.id)
            history.note(in_history_of or db, self.action, holder.path, loss.words, minutes)

    @property
    def _folder(self) -> str:
        return rescue_folder(self.database)

    def _others(
        self, db: sqlite3.Connection, survivors: sqlite3.Connection, holder: Entry
    ) -> Iterator[_Record]:
        """Other records of the holder's minutes, with the measurements that they will keep."""
        for satellite, runs in records.minutes_of(db, holder.id).items():
            for window in summary.bridged(runs):
                rows = survivors.execute(
                    f"{_RECORDS} WHERE satellite = ? AND time >= ? AND time < ? AND f.sha256 != ?",
                    [satellite, *map(iso_minute, window), holder.sha256],
                )
                for record in _stored(survivors, rows):
                    stays = record.sha256 not in self.doomed
                    if (stays and not record.index_only) or self.is_on_disk(
                        survivors, record.sha256
                    ):
                        yield record
                    elif stays:
                        held = record.measurements & _INDEXED
                        yield record._replace(measurements=held, value_count=0, digest=-1)

    def _write(self, db: sqlite3.Connection, holder: Entry, last: list[_Record]) -> str:
        from edrarchive.store.rescue_file import write_rescue_file  # only this needs NumPy

        stem = f"F{last[0].satellite}_{last[0].time[:16].replace(':', '').replace('-', '')}"
        stem += "_index-only" * holder.index_only + "_suspect" * holder.suspect
        try:
            make_folder(self._folder, self.database)
            ids = [record.id for record in last]
            return write_rescue_file(db, ids, holder, self.database, stem)
        except (OSError, EdrArchiveError) as error:
            cause = f"{error.strerror}." if isinstance(error, OSError) else str(error)
            cause = cause.partition(": run `")[0].rstrip(".") + "."  # that advice would lead here
            raise RescueError(
                f"The records of {to_disk(holder.path)} are kept, since they could not be rescued "
                f"to {self._folder} (--no-rescue drops them): {cause}"
            ) from error


def _essence(record: _Record) -> tuple[object, ...]:
    return record.satellite, record.time, record.digest, record.stray


def _stored(db: sqlite3.Connection, rows: sqlite3.Cursor) -> Iterator[_Record]:
    bad_lines: dict[str | None, set[int]] = {}
    for record in map(_Record._make, rows.fetchall()):
        if record.sha256 not in bad_lines:
            twin = ledger.twins(db, record.sha256)[0]
            problems = [] if twin.outdated else ledger.problems_of(db, twin.id)
            bad_lines[record.sha256] = _lines_of_bad_positions(problems)
        yield _usable(record, bad_lines[record.sha256])


def _incoming(db: sqlite3.Connection, content: Content) -> Iterator[_Record]:
    if content.spans:
        query = (
            "SELECT rowid - 1, satellite, time, measurements, value_count, digest, line"
            " FROM scratch.records"
        )
        strays, bad_lines = set(content.strays), _lines_of_bad_positions(content.problems)
        for *row, line in db.execute(query):
            record = _Record._make(
                (*row, row[0] in strays, content.sha256, 0, content.suspect, line)
            )
            yield _usable(record, bad_lines)


def _lines_of_bad_positions(problems: list[Problem]) -> set[int]:
    return {problem.line for problem in problems if problem.code == "bad_position"}


def _usable(record: _Record, bad_lines: set[int]) -> _Record:
    """A line of zeros must not stand in for a true position."""
    bad = sum(record.line + offset in bad_lines for offset in _POSITION_LINES)
    return (
        record._replace(value_count=record.value_count - bad * _POSITION_VALUES) if bad else record
    )


def _last_copies(own: list[_Record], others: list[_Record]) -> list[_Record]:
    """Those of `own` with a measurement that no other of its minute has, or with more values."""
    by_minute = defaultdict(list)
    for other in others:
        if not other.stray and (own[0].suspect or not other.suspect):
            by_minute[other.satellite, other.time].append(other)
    digests = {other.digest for other in others}
    # Only its neighbours show a record to be stray, so it is never saved without them.
    if any(record.stray and record.digest not in digests for record in own):
        return own

    def is_last(record: _Record) -> bool:
        rivals = by_minute[record.satellite, record.time]
        lacking = record.measurements
        for rival in rivals:
            lacking &= ~rival.measurements
        if record.suspect:  # corruption can turn a fill into a value
            return bool(lacking & _RECORD)
        if record.index_only:
            return bool(lacking & _INDEXED)
        return bool(lacking) or all(rival.value_count < record.value_count for rival in rivals)

    return [record for record in own if not record.stray and is_last(record)]
