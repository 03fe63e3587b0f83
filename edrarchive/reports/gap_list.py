"""The times of many gaps, packed small, so that they can be shown a page at a time."""

import sqlite3
from array import array

from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import moment_of
from edrarchive.reports.coverage import Gap, gap_lengths, gaps
from edrarchive.reports.selection import Selection
from edrarchive.store.connection import reading

_NUMBERS_A_GAP = 4  # its satellite, measurement, start and end


def packed_gaps(db: sqlite3.Connection, selection: Selection, min_minutes: int) -> bytes:
    """The total minutes, and then four numbers for each gap, in the order of `gaps`."""
    numbers, total = array("i"), 0
    for satellite, window in selection.windows(db).items():
        found = sorted(
            (start, MEASUREMENTS.index(name), minutes)
            for name in selection.measurements
            for start, minutes in gap_lengths(db, satellite, name, window, min_minutes)
        )
        for start, measurement, minutes in found:
            numbers.extend((satellite, measurement, start, start + minutes))
            total += minutes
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
