"""Cut a request into chunks, leaving out those that the index shows to have no row."""

import sqlite3
from bisect import bisect_right
from collections import deque

from edrarchive.common.intervals import Interval, merged, total_length
from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.common.times import MINUTES_A_DAY, minute_of
from edrarchive.pipeline.candidates import (
    can_skip_minutes,
    candidate_minutes,
    record_runs,
)
from edrarchive.pipeline.chunk import SWEEP_REACH_MINUTES
from edrarchive.pipeline.index import chunks, runs_in
from edrarchive.pipeline.inputs import AROUND
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.summaries import MINUTES_AT_ONCE
from edrarchive.reports.sources import Source
from edrarchive.store.connection import reading
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.system import machine

CHUNK_MINUTES = MINUTES_A_DAY  # cut at midnight, as files mostly are
_FEWEST_CHUNKS_JOINED = 8  # with fewer, some threads would run out of work early
_MINUTES_ON_A_SHARED_MACHINE = 360
_WHOLE_RECORD_MINUTES = 480  # they take far more memory than one table's rows
# Where a row is given for each of many intervals, a shorter chunk keeps memory within bounds.
_MOST_REPEATED_MINUTES, _PARTS_OF_A_DAY = 4 * MINUTES_A_DAY, (1440, 360, 60, 10)


def _chunk_minutes(request: Request, whole_records: bool) -> int:
    limits = [CHUNK_MINUTES]
    if request.filters.each_interval and (within := request.selection.within):
        repeats = max(
            within.spans.counts_at(n, within.spans.starts).max(initial=1) for n in SATELLITES
        )
        limits.append(
            next((n for n in _PARTS_OF_A_DAY if n * repeats <= _MOST_REPEATED_MINUTES), 1)
        )
    if whole_records:
        limits.append(_WHOLE_RECORD_MINUTES)
    if machine.is_shared:
        limits.append(_MINUTES_ON_A_SHARED_MACHINE)
    return min(limits)


class Plan:
    """The chunks to read, found from the index alone."""

    def __init__(self, db: sqlite3.Connection, request: Request, *, whole_records: bool) -> None:
        self.chunks: list[tuple[int, Interval]] = []  # each with its satellite
        self.days_a_chunk = 1  # at most
        self.most_records = 0  # an upper limit on the number of records that give a row
        self.is_cut_by_conditions = False  # whether a condition keeps some minutes from being read
        self._request = request
        # A whole record is chosen by its own minute, whatever the times of its sweeps.
        self._sweep_slip = 0 if whole_records else request.sweep_slip
        self._length = _chunk_minutes(request, whole_records)
        self._candidates: dict[str, list[Interval]] = {}
        for satellite, (start, end) in request.selection.windows(db).items():
            self._add(db, satellite, (start - self._sweep_slip, end + self._sweep_slip))

    def _add(self, db: sqlite3.Connection, satellite: int, window: Interval) -> None:
        runs = record_runs(db, self._request.selection, satellite, window, self._sweep_slip)
        self.most_records += total_length(runs)
        if can_skip_minutes(self._request):
            found: list[Interval] = []
            for part in chunks(runs, window, MINUTES_AT_ONCE):
                minutes, is_cut = candidate_minutes(
                    db, self._request, satellite, part, self._sweep_slip
                )
                self.is_cut_by_conditions |= is_cut
                found += map(tuple, runs_in(minutes).tolist())
            runs = merged(found)
        self._candidates[satellite_name(satellite)] = runs
        margin = self._sweep_slip if self._request.in_time_order else 0
        self.chunks += ((satellite, cut) for cut in chunks(runs, window, self._length, margin))

    def lengthen_chunks(self) -> None:
        """Join the days of a long request in pairs. It takes more memory, and a tenth less time.

        Each chunk has a fixed cost in Python, during which the other threads must wait.
        """
        saves_memory = self._length < CHUNK_MINUTES or self._request.filters.each_interval
        if saves_memory or len(self.chunks) < _FEWEST_CHUNKS_JOINED:
            return
        self.days_a_chunk, days, self.chunks = 2, deque(self.chunks), []
        while days:
            satellite, (start, end) = days.popleft()
            if days and days[0][0] == satellite and days[0][1][0] == end:
                _, (_, end) = days.popleft()
            self.chunks.append((satellite, (start, end)))

    def needs(self, source: Source) -> bool:
        """Whether a record of this source may give a row."""
        runs = self._candidates.get(source.satellite, [])
        # The nearest sweep, or a part of a running window, may be in another file.
        reach = SWEEP_REACH_MINUTES if self._request.inputs & AROUND.keys() else 0
        reach += self._request.running_minutes
        first = bisect_right(runs, minute_of(source.start) - reach, key=lambda run: run[1])
        return first < len(runs) and runs[first][0] < minute_of(source.end) + reach


def minutes_left(database: str, request: Request) -> int:
    """How many minutes the summaries leave to look at."""
    with reading(database) as db:
        return sum(
            len(candidate_minutes(db, request, satellite, part, sweep_slip=0)[0])
            for satellite, window in request.selection.windows(db).items()
            for part in chunks(
                stored_runs(db, satellite, "record", window), window, MINUTES_AT_ONCE
            )
        )
