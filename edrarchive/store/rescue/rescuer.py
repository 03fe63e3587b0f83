"""Write the last copy of a record to a rescue file before it is dropped."""

import sqlite3
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from edrarchive.common.times import iso_minute
from edrarchive.common.wording import counted, either
from edrarchive.edr.layout import DATA_TABLES
from edrarchive.errors import EdrArchiveError
from edrarchive.store import coverage_summary, preferences, records
from edrarchive.store.access import make_folder, rescue_folder
from edrarchive.store.file_table import FileRow
from edrarchive.store.ledger import Lender
from edrarchive.store.parsed_file import ParsedFile
from edrarchive.store.paths import to_disk
from edrarchive.store.rescue.last_copies import (
    Record,
    incoming_records,
    last_copies,
    not_carried_over,
    stored_records,
)
from edrarchive.store.source_files import SourceText


class RescueError(EdrArchiveError):
    """The rescue file could not be written, so nothing may be dropped."""


@dataclass(frozen=True)
class RescueResult:
    """What was lost or rescued when the records of one text were dropped."""

    last_copies: int = 0  # records that nothing else can bring back
    rescued_to: str | None = None
    message: str = ""
    is_superseded: bool = False  # every record comes back in the file's new content


@dataclass
class Rescuer:
    """Rescues records for one command. `to_drop` has the hashes of all texts that it will drop."""

    database: str
    rescues: bool = True
    dry_run: bool = False
    to_drop: Collection[str | None] = ()
    # The texts that were preferred when the command began. An earlier step of it may end that.
    once_preferred: set[str | None] = field(default_factory=set)
    lender: Lender = field(default_factory=Lender)
    _on_disk: dict[str | None, bool] = field(default_factory=dict)

    def is_on_disk(self, db: sqlite3.Connection, sha256: str | None) -> bool:
        if sha256 not in self._on_disk:
            self._on_disk[sha256] = bool(sha256 and SourceText.of(db, sha256).intact_copy())
        return self._on_disk[sha256]

    def rescue(
        self,
        db: sqlite3.Connection,
        primary: FileRow,
        *,
        successor: ParsedFile | None = None,
        survivors: sqlite3.Connection | None = None,
    ) -> RescueResult:
        """Save the primary's records that neither `successor` nor `survivors` can replace."""
        if not successor and self.is_on_disk(db, primary.sha256):
            return RescueResult(message="a file on disk still has them")
        self.lender.lend_for_rescue(primary.id, with_measurements=bool(successor))
        dropped = own = list(stored_records(db, "r.file_id = ?", [primary.id]))
        incoming = list(incoming_records(db, successor)) if successor else []
        if successor:
            is_staged_in_full = successor.staged_tables == DATA_TABLES
            dropped = not_carried_over(db, own, incoming, is_staged_in_full=is_staged_in_full)
            if not dropped:
                return RescueResult(is_superseded=True)
        others = [*incoming, *self._others(db, survivors or db, primary)]
        was_preferred = primary.sha256 in self.once_preferred
        is_preferred = was_preferred or preferences.is_preferred(db, primary.sha256)
        last = last_copies(dropped, others, is_preferred=is_preferred)
        if is_preferred:  # another text that has its values may be the next to go
            digests = {record.digest for record in dropped}
            self.once_preferred.update(other.sha256 for other in others if other.digest in digests)
        if not last:
            if primary.index_only:
                return RescueResult(message="they were index-only, so nothing was left to rescue")
            return RescueResult(message="other records hold the same values, or a newer version")
        if any(record.stray for record in last):
            last = own  # only its neighbours show a record to be stray
        message = f"{counted(len(last), 'record')} that nothing else can bring back"
        if not self.rescues:
            return RescueResult(
                len(last), None, f"{message} {'would go' if self.dry_run else 'went'} unsaved"
            )
        if self.dry_run:
            path, message = None, f"{message} would be rescued to {self._folder}"
        else:
            path = self._write(db, primary, last)
            message += f" {'was' if len(last) == 1 else 'were'} rescued to {path}"
        if primary.index_only:
            message += ", with positions and engineering data only, since they were index-only"
        if primary.suspect:
            message += "; they came from corrupt compressed data, and may be wrong"
        return RescueResult(len(last), path, message)

    @property
    def _folder(self) -> str:
        return rescue_folder(self.database)

    def _others(
        self, db: sqlite3.Connection, survivors: sqlite3.Connection, primary: FileRow
    ) -> Iterator[Record]:
        """The other records of the primary's minutes that will stay, in rows or on disk."""
        condition = "satellite = ? AND time >= ? AND time < ? AND f.sha256 != ?"
        for satellite, runs in records.minutes_of(db, primary.id).items():
            for window in coverage_summary.joined_within_a_day(runs):
                parameters: list[object] = [satellite, *map(iso_minute, window), primary.sha256]
                for record in stored_records(survivors, condition, parameters):
                    stays = record.sha256 not in self.to_drop
                    if (record.index_only or not stays) and self.is_on_disk(
                        survivors, record.sha256
                    ):
                        yield record._replace(index_only=False)
                    elif stays:
                        yield record

    def _write(self, db: sqlite3.Connection, primary: FileRow, last: list[Record]) -> str:
        from edrarchive.store.rescue.rescue_file import write_rescue_file  # only this needs NumPy

        stem = f"F{last[0].satellite}_{last[0].time[:16].replace(':', '').replace('-', '')}"
        if primary.index_only:
            stem += "_index-only"
        if primary.suspect:
            stem += "_suspect"
        try:
            make_folder(self._folder, self.database)
            ids = [record.id for record in last]
            return write_rescue_file(db, ids, primary, self.database, stem)
        except (OSError, EdrArchiveError) as error:
            cause = f"{error.strerror}." if isinstance(error, OSError) else str(error)
            cause = cause.partition(": run `")[0].rstrip(".") + "."  # that advice would lead here
            raise RescueError(
                f"The records of {to_disk(primary.path)} are kept, since they could not be rescued "
                f"to {self._folder} ({either('--no-rescue', 'rescue=False')} drops them): "
                f"{cause}"
            ) from error
