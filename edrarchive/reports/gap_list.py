"""The times of many gaps, packed small, so that they can be shown a page at a time."""

import sqlite3
from array import array

from edrarchive.common.intervals import without
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import moment_of
from edrarchive.reports.coverage import Gap, gaps
from edrarchive.reports.selection import Selection
from edrarchive.store.connection import reading
from edrarchive.store.coverage_summary import stored_runs


def packed_gaps(db: sqlite3.Connection, selection: Selection, min_minutes: int) -> bytes:
    """The total minutes; then, in the order of `gaps`, the kind, start and end of each."""
    numbers, total = array("i"), 0
    for satellite, window in selection.windows(db).items():
        found = sorted(
            (start, satellite << 8 | MEASUREMENTS.index(name), end)
            for name in selection.measurements
            for start, end in without([window], stored_runs(db, satellite, name, window))
            if end - start >= min_minutes
        )
        for start, kind, end in found:
            numbers.extend((kind, start, end))
            total += end - start
    return total.to_bytes(8) + numbers.tobytes()


class GapList:
    def __init__(self, packed: bytes) -> None:
        self.minutes = int.from_bytes(packed[:8])
        self._numbers = memoryview(packed)[8:].cast("i")

    def __len__(self) -> int:
        return len(self._numbers) // 3

    def gaps(self, database: str, places: range) -> list[Gap]:
        """Those at these places in the list, with their causes."""
        found = []
        with reading(database) as db:
            for kind, start, end in (self._numbers[3 * place :][:3] for place in places):
                chosen = (kind >> 8,), (MEASUREMENTS[kind & 255],), moment_of(start), moment_of(end)
                found += gaps(db, Selection(*chosen))
        return found
