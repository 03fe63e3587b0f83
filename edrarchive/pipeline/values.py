"""Read values from the source files or the database, whichever has them or is quicker."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags, Integers
from edrarchive.edr import layout as spec
from edrarchive.edr.excerpts import read_excerpts
from edrarchive.edr.problems import FaultError
from edrarchive.edr.record_batch import Fields
from edrarchive.edr.text_runs import TextRun, places_of
from edrarchive.edr.text_window import TextWindow
from edrarchive.pipeline.index import IndexedRecords
from edrarchive.store import file_table, records
from edrarchive.store.equal_records import equal_records
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import Signature, signature_of
from edrarchive.store.read_rows import read_fields
from edrarchive.store.schema import MEASUREMENT_TABLES
from edrarchive.store.source_files import SourceText

# Unpacking a record's text costs about as much as fetching this many values from SQLite.
_VALUES_A_RECORD_UNPACKED = 40
_DAY_BYTES = 12 << 20
_MOST_OPEN_FILES = 32
_MOST_OF_A_FILE = 0.75  # if one chunk has this much, others want only the ends


class _Wanted(NamedTuple):
    """What a chunk asks of one file."""

    keys: Sequence[spec.Key]
    records_in_chunk: int  # whether they are asked for or not


class ValueReader:
    """Reads values for all threads of a request.

    The threads share open texts, since each chunk also needs the edges of its neighbours.
    """

    def __init__(self, days_at_once: int) -> None:
        self._most_kept = (days_at_once + 1) * _DAY_BYTES
        self._most_read_through = 2 * days_at_once + 2  # those being read, and their neighbours
        self._open: dict[str | None, _OpenText] = {}
        self._lock = threading.Lock()

    def read(
        self,
        db: sqlite3.Connection,
        indexed: IndexedRecords,
        keys: Sequence[spec.Key],
        whole_chunk: IndexedRecords,
    ) -> tuple[Fields, Flags, dict[int, SourceText]]:
        """Read these columns of the records. `whole_chunk` shows which files it mainly reads.

        Returns the columns, a flag for each record that could be read, and the unavailable texts by
        file id.
        """
        parts: list[tuple[Integers, Fields]] = []  # each with its places in `indexed`
        found, lacking = np.zeros(len(indexed), bool), {}
        file_ids, counts = np.unique(indexed.file_ids, return_counts=True)
        # Start with the file that has most records, while other threads read its neighbours.
        for file_id in file_ids[np.argsort(-counts, kind="stable")].tolist():
            of_file = np.flatnonzero(indexed.file_ids == file_id)
            wanted = _Wanted(keys, int((whole_chunk.file_ids == file_id).sum()))
            for among_file, fields in self._from_any_file(
                db, file_id, indexed.ids[of_file], wanted
            ):
                places = of_file[among_file]
                parts.append((places, fields))
                found[places] = True
            if not found[of_file].all():
                [primary] = file_table.rows_where(db, "id = ?", [file_id])
                lacking[file_id] = SourceText.of(db, primary.sha256)
        return _merged(parts, keys, len(indexed)), found, lacking

    def _from_any_file(
        self, db: sqlite3.Connection, file_id: int, ids: Integers, wanted: _Wanted
    ) -> Iterator[tuple[Integers, Fields]]:
        """Read a file's records, or else equal ones of other files. Yields places in `ids`."""
        places = np.argsort(ids)
        if (fields := self._from_file(db, file_id, ids[places], wanted)) is not None:
            yield places, fields
            return
        is_unread = np.ones(len(ids), bool)
        for other_id, equal_to in equal_records(db, file_id).items():
            others = np.array([equal_to.get(each, 0) for each in ids.tolist()])
            places = np.flatnonzero(is_unread & (others != 0))
            places = places[np.argsort(others[places])]
            if len(places) and (fields := self._from_file(db, other_id, others[places], wanted)):
                is_unread[places] = False
                yield places, fields

    def _from_file(
        self, db: sqlite3.Connection, file_id: int, ids: Integers, wanted: _Wanted
    ) -> Fields | None:
        """Read from the file's rows or its source. Returns None if neither has the columns."""
        [primary] = file_table.rows_where(db, "id = ?", [file_id])
        keys = wanted.keys
        needs_measurements = any(table in MEASUREMENT_TABLES for table, _ in keys)
        has_rows = not (needs_measurements and primary.index_only)
        value_count = len(ids) * sum(len(spec.TABLES[table].key_values) for table, _ in keys)
        is_source_quicker = value_count > primary.record_count * _VALUES_A_RECORD_UNPACKED
        fields = None
        if needs_measurements and (is_source_quicker or not has_rows):
            fields = self._from_source(db, primary, ids, wanted, has_rows)
        if fields is None and has_rows:
            fields = read_fields(db, ids, keys)
        return fields

    def _from_source(
        self,
        db: sqlite3.Connection,
        primary: FileRow,
        ids: Integers,
        wanted: _Wanted,
        has_rows: bool,
    ) -> Fields | None:
        """Read the columns from a source file. Returns None if that is not possible."""
        own = records.ids_of(db, primary.id)
        rows = db.execute(
            "SELECT record_id - :first, record_count, start, length, form FROM text_runs"
            " WHERE record_id >= :first AND record_id < :end ORDER BY record_id",
            {"first": own.start, "end": own.stop},
        )
        runs = list(map(TextRun._make, rows))
        if has_rows and not runs:
            return None
        text = self._opened(SourceText.of(db, primary.sha256))
        is_main_reader = wanted.records_in_chunk > _MOST_OF_A_FILE * primary.record_count
        with suppress(OSError, FaultError):
            runs = runs or text.mapped()
            if sum(run.record_count for run in runs) == primary.record_count:
                places = places_of(runs, ids - own.start)
                return text.read(places, wanted.keys, is_main_reader=is_main_reader)
        return None

    def _opened(self, text: SourceText) -> "_OpenText":
        with self._lock:
            opened = self._open.pop(text.sha256, None) or _OpenText(text, self._most_kept)
            read_through = [sha256 for sha256, each in self._open.items() if each.has_main_reader]
            for sha256 in read_through[: -self._most_read_through]:
                del self._open[sha256]
            while len(self._open) >= _MOST_OPEN_FILES or (
                sum(each.kept_bytes for each in self._open.values()) > self._most_kept + _DAY_BYTES
            ):
                del self._open[next(iter(self._open))]
            self._open[text.sha256] = opened
            return opened


def _merged(parts: list[tuple[Integers, Fields]], keys: Sequence[spec.Key], count: int) -> Fields:
    """The columns of `count` records, with each part in its places, and NaN elsewhere."""
    if len(parts) == 1:
        [(places, fields)] = parts
        if np.array_equal(places, np.arange(count)):  # so no copy is needed
            return fields
    merged = {key: np.full((count, len(spec.TABLES[key[0]].key_values)), np.nan) for key in keys}
    for places, fields in parts:
        for key, values in fields.items():
            merged[key][places] = values
    return merged


class _IntactCopy(NamedTuple):
    """A file that held the text when it had this signature."""

    path: str
    signature: Signature
    window: TextWindow

    def is_untouched(self) -> bool:
        with suppress(OSError):
            return signature_of(self.path) == self.signature
        return False


class _OpenText:
    """A text whose file is hashed before it is first used, and watched for change after."""

    def __init__(self, text: SourceText, most_kept: int) -> None:
        self._text, self._most_kept = text, most_kept
        self.has_main_reader = False
        self._lock = threading.RLock()
        self._copy: _IntactCopy | None = None
        self._runs: list[TextRun] = []

    @property
    def kept_bytes(self) -> int:
        return copy.window.kept_bytes if (copy := self._copy) else 0

    def _verified(self) -> _IntactCopy:
        with self._lock:
            if copy := self._copy:
                return copy
            if not (found := self._text.intact_copy()):
                raise FileNotFoundError
            path, signature = found
            self._copy = copy = _IntactCopy(path, signature, TextWindow(path, self._most_kept))
            return copy

    def read(self, places: Integers, keys: Sequence[spec.Key], *, is_main_reader: bool) -> Fields:
        self.has_main_reader |= is_main_reader
        # Try twice: the file may only have been touched, or may have a duplicate.
        for _ in range(2):
            copy = self._verified()
            try:
                with copy.window.reading(is_main_reader=is_main_reader) as text_from:
                    fields = read_excerpts(text_from, places, keys)
                if copy.is_untouched():
                    return fields
            except (OSError, FaultError):
                pass  # the file has gone, has changed, or cannot be read
            except ValueError:
                # Changed text can give this too. Otherwise the fault is ours, not the file's.
                if copy.is_untouched():
                    raise
            self._copy = None
        raise FileNotFoundError

    def mapped(self) -> list[TextRun]:
        """Find the records' offsets by parsing the file, since format 1 did not store them."""
        from edrarchive.edr.reader import Reader

        with self._lock:
            if not self._runs:
                copy = self._verified()
                reader = Reader(copy.path, hashed=False)
                for _ in reader.batches():
                    pass
                if copy.is_untouched():
                    self._runs = reader.text_runs
                else:
                    self._copy = None
            return self._runs
