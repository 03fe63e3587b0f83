"""The times of a chunk's rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.edr.record_batch import sweep_offsets, times_at
from edrarchive.physics.running import RowClock
from edrarchive.physics.track import Track

# A sweep further than this from the middle of its record's minute has no credible time.
_CREDIBLE_SECONDS = 90
SWEEP_STEP_SECONDS = 4


@dataclass
class RowTimes:
    """The times of some records' rows, as seconds into each record's minute."""

    minutes: Integers
    offsets: Integers | Floats  # the same for every record, or a row for each
    _credible: Flags | None = None

    @classmethod
    def of_sweeps(cls, minutes: Integers, ut_seconds: Floats) -> "RowTimes":
        offsets = sweep_offsets(minutes[:, None], ut_seconds)
        return cls(minutes, offsets, np.abs(offsets - 30).ravel() < _CREDIBLE_SECONDS)

    @property
    def per_record(self) -> int:
        return int(self.offsets.shape[-1])

    @property
    def count(self) -> int:
        return len(self.minutes) * self.per_record

    @property
    def credible(self) -> Flags:
        return np.ones(self.count, bool) if self._credible is None else self._credible

    @cached_property
    def seconds(self) -> Integers:
        """Seconds since 1970. A time that is not credible is 0, which no real row has."""
        seconds = (self.minutes[:, None] * 60 + self.offsets).ravel()
        if self._credible is None:
            return np.asarray(seconds, np.int64)
        return np.where(self._credible, seconds, 0).astype(np.int64)

    @property
    def clock(self) -> RowClock:
        if self._credible is None:
            return RowClock(self.seconds, 60 // self.per_record, is_regular=True)
        return RowClock(self.seconds, SWEEP_STEP_SECONDS, is_regular=False)

    def records_with(self, flags: Flags) -> Flags:
        """Which records have any of the flagged rows."""
        return np.asarray(flags.reshape(-1, self.per_record).any(axis=1))

    def as_datetimes(self) -> NDArray[np.datetime64]:
        if self._credible is None:
            return self.seconds.view("M8[s]")
        return times_at(self.minutes[:, None], self.offsets).ravel()

    def places_on(self, track: Track) -> tuple[Integers, Floats]:
        return (
            track.every_second(self.minutes)
            if self.per_record == 60
            else track.steps_at(self.seconds)
        )
