"""Use the minute summaries to find the minutes that may have a row of a request."""

import sqlite3
from functools import cached_property

import numpy as np

from edrarchive.common.intervals import Interval
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.edr.batch import Flags, Integers
from edrarchive.physics import bounds
from edrarchive.physics.bounds import SCALES, Extremes
from edrarchive.physics.region import Region
from edrarchive.physics.track import REACH_MINUTES
from edrarchive.pipeline.request import Condition, Request
from edrarchive.store import minute_summaries
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.store.minute_summaries import Block

MINUTES_AT_ONCE = 32 * MINUTES_A_DAY  # so that memory does not grow with the years
_ANY_VALUE = np.array([[-np.inf], [np.inf]], np.float16)


class Summaries:
    """Those of one satellite and window. Each answer has a flag for each minute of the window.

    A minute is ruled out only if every record of it is, so it does not matter which is preferred.
    """

    def __init__(
        self, db: sqlite3.Connection, satellite: int, window: Interval, *, with_extremes: bool
    ) -> None:
        self.minutes: Integers = np.arange(*window)
        self.has_record = np.zeros(len(self.minutes), bool)
        for start, end in stored_runs(db, satellite, "record", window):
            self.has_record[max(start - window[0], 0) : end - window[0]] = True
        around = window[0] - REACH_MINUTES, window[1] + REACH_MINUTES
        self._blocks = minute_summaries.overlapping(
            db, satellite, around, with_extremes=with_extremes
        )
        # The blocks' entries, end to end.
        self._places = np.frombuffer(b"".join(map(_packed_places, self._blocks)), bounds.PLACE)
        starts, ends = np.array([block[1:3] for block in self._blocks], np.int64).reshape(-1, 2).T
        self._block = np.repeat(np.arange(len(starts)), ends - starts)
        firsts = starts - window[0] - (np.cumsum(ends - starts) - (ends - starts))
        self._offset = firsts[self._block] + np.arange(len(self._block))  # into the window
        self._is_record = bounds.has_record(self._places)

    def in_region(self, region: Region) -> Flags:
        return self._by_minute(bounds.may_be_in(region, self._places, self._has_own_neighbours))

    def with_node(self) -> Flags:
        return self._by_minute(bounds.may_have_node(self._places, self._has_own_neighbours))

    def meeting(self, table: str, conditions: list[Condition]) -> Flags:
        may = np.ones(len(self._places), bool)
        for column, comparison, number in conditions if self._blocks else ():
            index = list(SCALES).index((table, column))
            extremes = np.concatenate([_extremes(block, index) for block in self._blocks], axis=1)
            may &= bounds.may_meet(extremes, SCALES[table, column], comparison, number)
        return self._by_minute(may)

    @cached_property
    def _is_in_window(self) -> Flags:
        return np.asarray(
            self._is_record & (self._offset >= 0) & (self._offset < len(self.minutes))
        )

    def _by_minute(self, may: Flags) -> Flags:
        kept = self.has_record.copy()  # a database of an older format has no summaries at all
        kept[self._offset[self._is_in_window]] = False
        kept[self._offset[self._is_in_window & may]] = True
        return np.asarray(kept & self.has_record)

    @cached_property
    def _has_own_neighbours(self) -> Flags:
        """For each entry: whether no other block has a record that could bear on its positions."""
        if not self._blocks:
            return self._is_record
        place = self._offset - self._offset.min() + REACH_MINUTES
        held, blocks = place[self._is_record], self._block[self._is_record]
        first, last = (np.full(place.max() + REACH_MINUTES + 1, n) for n in (len(self._blocks), -1))
        np.minimum.at(first, held, blocks)
        np.maximum.at(last, held, blocks)
        size, width = len(first) - 2 * REACH_MINUTES, 2 * REACH_MINUTES + 1
        first = np.minimum.reduce([first[shift : shift + size] for shift in range(width)])
        last = np.maximum.reduce([last[shift : shift + size] for shift in range(width)])
        return np.asarray((first == last)[place - REACH_MINUTES])


def _packed_places(block: Block) -> bytes:
    return block.places or bounds.ANYWHERE.tobytes() * (block.end_minute - block.start_minute)


def _extremes(block: Block, index: int) -> Extremes:
    if block.extremes:
        return np.asarray(np.frombuffer(block.extremes, "<f2").reshape(len(SCALES), 2, -1)[index])
    return np.repeat(_ANY_VALUE, block.end_minute - block.start_minute, axis=1)


def summarized_conditions(request: Request) -> list[Condition]:
    return [each for each in request.conditions if (request.table, each.column) in SCALES]


def can_skip_minutes(request: Request) -> bool:
    return bool(request.region or summarized_conditions(request))


def candidate_minutes(
    db: sqlite3.Connection, request: Request, satellite: int, window: Interval, *, spill: bool
) -> tuple[Integers, bool]:
    """The minutes whose records may have a row; and whether a condition ruled out any other.

    With `spill`, a row may lie in the minute before or after its record's.
    """
    conditions = summarized_conditions(request)
    around = window[0] - 1, window[1] + 1
    summaries = Summaries(db, satellite, around, with_extremes=bool(conditions))
    placed = summaries.in_region(request.region) if request.region else summaries.has_record
    placed = (widened(placed, int(spill), int(spill)) & summaries.has_record)[1:-1]
    kept = placed & summaries.meeting(request.table, conditions)[1:-1] if conditions else placed
    return summaries.minutes[1:-1][kept], bool((kept != placed).any())


def widened(flags: Flags, before: int, after: int) -> Flags:
    """Also set so many flags before and after each one that is set."""
    counts = np.cumsum(np.concatenate([np.zeros(after + 1, bool), flags, np.zeros(before, bool)]))
    return np.asarray(counts[before + after + 1 :] > counts[: len(flags)])
