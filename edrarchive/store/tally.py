"""Count the minutes by which a change alters what the archive gives out."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from edrarchive.common.intervals import Interval
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import ALL_MINUTES
from edrarchive.common.wording import counted, listed
from edrarchive.store.preferred import Content


@dataclass(slots=True)
class Tally:
    gained: int = 0
    altered: int = 0
    lost: int = 0
    start: int = ALL_MINUTES[1]
    end: int = ALL_MINUTES[0]
    # For each set of measurements, as bits: how many minutes lost just those.
    losses: Counter[int] = field(default_factory=Counter)

    def add(self, other: "Tally") -> None:
        self.gained += other.gained
        self.altered += other.altered
        self.lost += other.lost
        if other.losses:  # seldom, and a Counter is slow
            self.losses.update(other.losses)

    @property
    def minutes(self) -> int:
        return self.gained + self.altered + self.lost

    @property
    def span(self) -> Interval:
        return self.start, self.end

    def gain(self, run: Interval) -> None:
        self.gained += run[1] - run[0]
        self.start, self.end = min(self.start, run[0]), max(self.end, run[1])

    def count(
        self, minute: int, before: Content | None, after: Content | None, times: int = 1
    ) -> None:
        """Count a minute whose content has changed. -1 `times` takes that back."""
        self.start, self.end = min(self.start, minute), max(self.end, minute + 1)
        if before is None:
            self.gained += times
        elif after is None:
            self.lost += times
            self.losses[before[1]] += times
        else:
            self.altered += times
            self.losses[before[1] & ~after[1]] += times

    def describe_losses(self, verb: str = "lost") -> str:
        """Names each measurement that lost minutes. Empty if none did."""
        by_count = defaultdict(list)
        for bit, name in enumerate(MEASUREMENTS):
            count = sum(minutes for bits, minutes in self.losses.items() if bits >> bit & 1)
            if count and name != "record":
                by_count[count].append(name)
        return "; ".join(
            f"{listed(names, 'and')} {verb} {counted(count, 'minute')}"
            for count, names in by_count.items()
        )
