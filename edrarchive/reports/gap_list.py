"""The times of many gaps, packed small, so that they can be shown a page at a time."""

import sqlite3
from array import array

from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import moment_of
from edrarchive.reports.coverage import Gap, gap_intervals, gaps
from edrarchive.reports.selection import Selection
from edrarchive.store.connection import reading

_NUMBERS_A_GAP = 4  # its satellite, measurement, start and end


def packed_gaps(db: sqlite3.Connection, selection: Selection, min_minutes: int) -> bytes:
    """The total minutes, and then four numbers for each gap, in the order of `gaps`."""
    numbers, total = array("i"), 0
    for satellite, window in selection.windows(db).items():
        found: list[tuple[int, int, int]] = []
        for name in selection.measurements:
            measurement = MEASUREMENTS.index(name)
            intervals = gap_intervals(db, satellite, name, window, min_minutes)
            found += [(start, measurement, end) for start, end in intervals]
        for start, measurement, end in sorted(found):
            numbers.extend((satellite, measurement, start, end))
            total += end - start
    return total.to_bytes(8) + numbers.tobytes()


class GapList:
    def __init__(self, packed: bytes) -> None:
        self.minutes = int.from_bytes(packed[:8])
        self._numbers = memoryview(packed)[8:].cast("i")

    def __len__(self) -> int:
        return len(self._numbers) // _NUMBERS_A_GAP

    def gaps(self, database: str, places: range) -> list[Gap]:
        """Those at these places in the list, with their causes."""
        found = []
        with reading(database) as db:
            for place in places:
                numbers = self._numbers[_NUMBERS_A_GAP * place : _NUMBERS_A_GAP * (place + 1)]
                satellite, measurement, start, end = numbers
                only_this = Selection(
                    (satellite,), (MEASUREMENTS[measurement],), moment_of(start), moment_of(end)
                )
                found += gaps(db, only_this)
        return found
