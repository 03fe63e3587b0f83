"""A request, planned from the index and read a chunk at a time."""

import sqlite3
import threading
import warnings
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from edrarchive.common.arrays import Integers
from edrarchive.common.intervals import Interval
from edrarchive.common.mission import SATELLITES
from edrarchive.common.times import ALL_MINUTES
from edrarchive.common.wording import flag, unless_visitor
from edrarchive.edr import layout as spec
from edrarchive.edr.record_batch import RecordBatch
from edrarchive.errors import EdrWarning, UnavailableError
from edrarchive.pipeline import traps
from edrarchive.pipeline.chunk import AS_STORED, Chunk
from edrarchive.pipeline.conditions import all_hold
from edrarchive.pipeline.extremes import Extreme
from edrarchive.pipeline.notes import Note, ReadCounts
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.pass_finder import find_passes
from edrarchive.pipeline.plan import Plan
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_batch import RowBatch, as_arrays, rows_where
from edrarchive.pipeline.targets import marks_of_target
from edrarchive.pipeline.threads import in_order
from edrarchive.pipeline.values import ValueReader
from edrarchive.progress import SILENT, Progress
from edrarchive.reports.sources import Source, sources
from edrarchive.store.codes import meanings_among
from edrarchive.store.connection import Readers, reading
from edrarchive.store.equal_records import can_be_read_elsewhere
from edrarchive.store.source_files import SourceText
from edrarchive.system.machine import usable_cores

Made = TypeVar("Made")
Result = TypeVar("Result")

_MOST_FILES_NAMED = 20
_NO_PASSES = np.zeros((2, 0), np.int64)


class Stream:
    """A planned request. The constructor raises if it cannot be served, before any output.

    Each chunk is read in a transaction of its own, so a slow consumer never holds up a writer.
    """

    def __init__(
        self,
        database: str,
        request: Request,
        progress: Progress = SILENT,
        *,
        whole_records: bool = False,
    ) -> None:
        self.database, self.request, self.counts = database, request, ReadCounts()
        self.is_whole_records, self._progress = whole_records, progress
        self._lost: dict[int, SourceText] = {}
        with reading(database) as db:
            self.plan = Plan(db, request, whole_records=whole_records)
            self.sources = [each for each in sources(db, request.selection) if each.preferred]
            if request.selection.within:
                self.sources = list(filter(self.plan.needs, self.sources))
            self.marks_of_target = marks_of_target(db, request.selection, request.region)
            if whole_records or request.reads_measurements:
                self._find_lost_sources(db)
        self._refuse_if_lacking()
        self._passes, self._finding_passes = cache(self._find_passes), threading.Lock()

    def _find_lost_sources(self, db: sqlite3.Connection) -> None:
        """Note the index-only files that are needed, but gone or changed."""
        selection, nearby = self.request.with_running_windows, self.sources
        if self.request.running_minutes:  # its windows reach into files that give no row
            nearby = [each for each in sources(db, selection) if each.preferred]
        needed = filter(self.plan.needs, nearby)
        index_only = {each.file_id: each.sha256 for each in needed if each.index_only}
        for file_id, sha256 in index_only.items():
            text = SourceText.of(db, sha256)
            if not text.seems_intact() and not can_be_read_elsewhere(
                db, file_id, selection.satellites or SATELLITES, selection.minutes()
            ):
                self._lost[file_id] = text

    @property
    def used_sources(self) -> list[Source]:
        """The sources that have supplied a row so far."""
        return [
            each
            for each in self.sources
            if (each.satellite, each.file_id) in self.counts.files_used
        ]

    @property
    def left_out(self) -> list[str]:
        return sorted(text.describe_loss() for text in self._lost.values())

    @property
    def satellites(self) -> set[int]:
        """Those that have given a row so far."""
        return {int(name[1:]) for name, _ in self.counts.files_used}

    def meanings_of(self, column: str) -> dict[int, str]:
        """Of the column's codes, if it has any, on the satellites that have given a row."""
        if self.request.known[column].kind != "code":
            return {}
        return meanings_among(self.request.known[column].meaning, self.satellites)

    @property
    def has_values(self) -> bool:
        """Whether it has not proved to hold only fill. A screen may have left no row of it."""
        counts = self.counts.of_note[traps.empty_columns]
        return not counts or counts.total() > 0

    def sentences_of(self, note: Note) -> list[str]:
        return list(note.sentences(self.request, self.counts.of_note[note]))

    def map_batches(self, finish: Callable[[RowBatch], Result]) -> Generator[Result]:
        """Yield `finish(batch)` for each non-empty batch, in order of satellite and time."""
        if self.request.filters.extreme:
            return self._map_extremes(self.request.filters.extreme, finish)
        return self._run(self._rows_of, finish)

    def _rows_of(self, chunk: Chunk, counts: ReadCounts) -> RowBatch | None:
        rows = chunk.rows()
        counts.count_placed(self.request, rows)
        if not self.request.filters.extreme:  # whose rows are settled only across chunks
            counts.count_result(self.request, rows.kept)
        return rows.kept if len(rows.kept["time"]) else None

    def _map_extremes(
        self, extreme: Extreme, finish: Callable[[RowBatch], Result]
    ) -> Generator[Result]:
        with closing(self._run(self._rows_of, lambda batch: batch)) as batches:
            for picked in extreme.across(batches):
                self.counts.picked += len(picked["time"])
                if batch := rows_where(picked, all_hold(self.request.filters.having, picked)):
                    self.counts.count_result(self.request, batch)
                    yield finish(self._output_of(batch))

    def _output_of(self, batch: RowBatch) -> RowBatch:
        return {name: batch.get(AS_STORED + name, batch[name]) for name in self.request.columns}

    def map_records(
        self, finish: Callable[[list[tuple[RecordBatch, str | None]]], Result]
    ) -> Generator[Result]:
        def records_of(chunk: Chunk, counts: ReadCounts) -> list[tuple[RecordBatch, str | None]]:
            records = chunk.whole_records()
            counts.placed = counts.rows = sum(len(batch) for batch, _ in records)
            return records

        return self._run(records_of, finish)

    def read_all(self) -> RowBatch:
        """All the rows at once, as arrays."""
        empty, batches = as_arrays(self.no_rows()), self.map_batches(as_arrays)
        rows_each = len(spec.TABLES[self.request.table].key_values)
        # Filling arrays as the batches arrive takes half the memory of joining them at the end.
        room = self.plan.most_records * rows_each if self.request.keeps_every_row else 0
        filled, count = {name: np.empty(room, each.dtype) for name, each in empty.items()}, 0
        later: list[RowBatch] = []
        for batch in batches:
            end = count + len(batch["time"])
            if later or end > room:
                later.append(batch)
                continue
            for name, values in batch.items():
                # NumPy copies text with the interpreter's lock held, and bytes without.
                kind = np.uint8 if values.dtype.kind == "U" else values.dtype
                filled[name][count:end].view(kind)[:] = values.view(kind)
            count = end
        if count == room and not later:
            return filled
        return {
            name: np.concatenate([filled.pop(name)[:count], *(batch.pop(name) for batch in later)])
            for name in empty
        }

    def no_rows(self) -> RowBatch:
        """An empty batch with the right columns and types."""
        with reading(self.database) as db:
            nowhere = ALL_MINUTES[1], ALL_MINUTES[1]
            chunk = Chunk(db, self.request, ValueReader(1), 8, nowhere, lambda _: _NO_PASSES)
            return self._output_of(chunk.rows().kept)

    def _run(
        self, make: Callable[[Chunk, ReadCounts], Made | None], finish: Callable[[Made], Result]
    ) -> Generator[Result]:
        for path in sorted({each.path for each in self.sources if each.suspect}):
            message = f"values from {path} may be wrong: its compressed data is corrupt"
            warnings.warn(message, EdrWarning, stacklevel=1)
        values = ValueReader(usable_cores() * self.plan.days_a_chunk)
        self.counts = ReadCounts()  # anew, since percentiles may read it all again
        lacking_at_edge: dict[int, SourceText] = {}

        def work(readers: Readers, job: tuple[int, Interval]) -> tuple[Chunk, ReadCounts, Any]:
            with readers.reading() as db:
                chunk, counts = Chunk(db, self.request, values, *job, self._passes_of), ReadCounts()
                made = make(chunk, counts)
            return chunk, counts, [finish(made)] if made else []

        self._progress.start("Reading", len(self.plan.chunks))
        for chunk, counts, results in in_order(self.database, work, self.plan.chunks):
            self.counts.add(counts)
            self._lost |= chunk.left_out
            lacking_at_edge |= chunk.lacking_at_edge
            self._refuse_if_lacking()
            yield from results
            self._progress.advance()
        for text in lacking_at_edge.values():
            message = f"a sweep at the edge of the range may lie in {text.describe_loss()}"
            warnings.warn(f"{message}, which was not read", EdrWarning, stacklevel=1)
        for what in self.left_out:
            warnings.warn(f"the records of {what} are left out", EdrWarning, stacklevel=1)

    def _refuse_if_lacking(self) -> None:
        if self._lost and not self.request.filters.allow_missing:
            named, more = self.left_out[:_MOST_FILES_NAMED], len(self.left_out) - _MOST_FILES_NAMED
            advice = unless_visitor(
                f" Bring them back, or relocate them, or ingest them with {flag('index_only')} "
                f"where they are now. To get the rest, use {flag('allow_missing')}."
            )
            raise UnavailableError(
                "These files are index-only, so their measurements must be read from them: "
                f"{', '.join(named)}{f' and {more:,} more' if more > 0 else ''}.{advice}"
            )

    def _passes_of(self, satellite: int) -> Integers:
        with self._finding_passes:
            return self._passes(satellite)

    def _find_passes(self, satellite: int) -> Integers:
        selection = self.request.selection._replace(satellites=(satellite,))
        found = find_passes(self.database, replace(self.request.filters, selection=selection))
        spans = [(each.start, each.end) for each in found.get(satellite, [])]
        return np.array(spans, np.int64).reshape(-1, 2).T


def lacks_source(database: str, table: str, filters: ParsedFilters) -> bool:
    """Whether a request would be refused for an index-only file that is gone or changed."""
    request = Request.of(table, replace(filters, allow_missing=True))
    return bool(Stream(database, request).left_out)


def left_out_by(streams: list[Stream]) -> list[str]:
    return sorted({file for stream in streams for file in stream.left_out})
