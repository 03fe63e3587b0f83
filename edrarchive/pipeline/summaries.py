"""The minute summaries of a window, and the minutes that they cannot rule out."""

import sqlite3
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from edrarchive.common.arrays import Flags, Integers
from edrarchive.common.intervals import Interval
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.physics.conjunction import Circles
from edrarchive.physics.region import Region
from edrarchive.physics.track import REACH_MINUTES
from edrarchive.store import minute_summaries, summary_blobs
from edrarchive.store.coverage_summary import stored_runs
from edrarchive.store.minute_summaries import Block
from edrarchive.store.summary_blobs import SCALES, Extremes

MINUTES_AT_ONCE = 96 * MINUTES_A_DAY  # so that memory does not grow with the years
_ANY_VALUE = np.array([[-np.inf], [np.inf]], np.float16)


class Summaries:
    """Those of one satellite and window. Each answer has a flag for each minute of the window.

    A minute is ruled out only if every record of it is, so it does not matter which is preferred.
    """

    def __init__(
        self, db: sqlite3.Connection, satellite: int, window: Interval, *, with_extremes: bool
    ) -> None:
        self.satellite = satellite
        self.minutes: Integers = np.arange(*window)
        self.has_record = self.flags_of(stored_runs(db, satellite, "record", window))
        around = window[0] - REACH_MINUTES, window[1] + REACH_MINUTES
        blocks = minute_summaries.overlapping(db, satellite, around, with_extremes=with_extremes)
        self._blocks = list(map(_whole, blocks))
        # The blocks' entries, end to end, and each one's offset into the window.
        self._places = np.frombuffer(
            b"".join(block.places or b"" for block in self._blocks), summary_blobs.PLACE
        )
        spans = np.array([block[1:3] for block in self._blocks], np.int64).reshape(-1, 2)
        self._starts, self._ends = starts, ends = spans.T - window[0]
        firsts = ends - np.cumsum(ends - starts)
        self._offset = np.repeat(firsts, ends - starts) + np.arange(len(self._places))
        self._is_record = summary_blobs.has_record(self._places)

    def flags_of(self, runs: Iterable[Interval]) -> Flags:
        flags, first = np.zeros(len(self.minutes), bool), int(self.minutes[0])
        for start, end in runs:
            flags[max(start - first, 0) : max(end - first, 0)] = True
        return flags

    def circles(self) -> Circles:
        own = self._is_in_window
        entries = summary_blobs.circles(self._places[own], self._has_own_neighbours[own])
        offset = self._offset[own]
        found = Circles(np.zeros((3, len(self.minutes))), np.where(self._has_no_summary, 2.0, 0))
        found.centres[:, offset] = entries.centres
        # Where a minute has several records, one circle grows to hold the others.
        np.maximum.at(found.chords, offset, entries.chords + entries.apart(found.at(offset)))
        found.chords[~self.has_record] = np.nan
        return found

    def in_region(self, region: Region) -> Flags:
        return self._by_minute(
            summary_blobs.may_be_in(region, self._places, self._has_own_neighbours)
        )

    def with_node(self) -> Flags:
        return self._by_minute(summary_blobs.may_have_node(self._places, self._has_own_neighbours))

    def meeting(self, table: str, conditions: Iterable[tuple[str, str, float]]) -> Flags:
        may = np.ones(len(self._places), bool)
        for column, comparison, number in conditions if self._blocks else ():
            index = list(SCALES).index((table, column))
            extremes = np.concatenate([_extremes(block, index) for block in self._blocks], axis=1)
            may &= summary_blobs.may_meet(extremes, SCALES[table, column], comparison, number)
        return self._by_minute(may)

    def with_context(self, flags: Flags) -> Flags:
        """These minutes, and the neighbours that their positions depend on."""
        is_rough = flags & self._by_minute(
            ~summary_blobs.is_smooth(self._places, self._has_own_neighbours)
        )
        needed = widened(flags, 0, 1) | widened(is_rough, REACH_MINUTES, REACH_MINUTES)
        return np.asarray(needed & self.has_record)

    @cached_property
    def _is_in_window(self) -> Flags:
        return np.asarray(
            self._is_record & (self._offset >= 0) & (self._offset < len(self.minutes))
        )

    @cached_property
    def _has_no_summary(self) -> Flags:
        """A database of an older format has no summaries at all."""
        flags = self.has_record.copy()
        flags[self._offset[self._is_in_window]] = False
        return flags

    def _by_minute(self, may: Flags) -> Flags:
        kept = self._has_no_summary.copy()
        kept[self._offset[self._is_in_window & may]] = True
        return np.asarray(kept & self.has_record)

    @cached_property
    def _has_own_neighbours(self) -> Flags:
        """For each entry: whether no other block is near enough to bear on its positions."""
        first = self._starts.min(initial=0) - REACH_MINUTES
        size = self._ends.max(initial=0) + REACH_MINUTES + 1 - first
        begun = np.bincount(self._starts - REACH_MINUTES - first, minlength=size)
        ended = np.bincount(self._ends + REACH_MINUTES - first, minlength=size)
        return np.asarray((np.cumsum(begun - ended) == 1)[self._offset - first])


def _whole(block: Block) -> Block:
    """A block that is still to be made, or is damaged, rules nothing out."""
    anywhere = summary_blobs.ANYWHERE.tobytes() * (block.end_minute - block.start_minute)
    is_whole = len(block.places or b"") == len(anywhere)
    return block if is_whole else block._replace(places=anywhere, extremes=None)


def _extremes(block: Block, index: int) -> Extremes:
    minute_count = block.end_minute - block.start_minute
    extremes = summary_blobs.unpacked(block.extremes, minute_count, index + 1)
    return np.repeat(_ANY_VALUE, minute_count, axis=1) if extremes is None else extremes[index]


def widened(flags: Flags, before: int, after: int) -> Flags:
    """Also set so many flags before and after each one that is set."""
    padded = np.concatenate([np.zeros(after, bool), flags, np.zeros(before, bool)])
    width, done = before + after + 1, 1
    while done < width:  # each pass doubles the number of flags that are joined
        shift = min(done, width - done)
        padded, done = padded[shift:] | padded[:-shift], done + shift
    return padded
