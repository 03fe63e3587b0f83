"""A track over the ground that is given as positions at any times, such as another mission's."""

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.sphere import degrees_apart, unit_vectors
from edrarchive.physics.conjunction import Circles

LONGEST_STEP_SECONDS = 120
_MOST_DEGREES_A_SECOND = 0.2  # three times a low orbit's


class GroundTrack:
    """It runs along a great circle, at an even speed, between positions that are close in time."""

    def __init__(self, seconds: Floats, latitude: Floats, longitude: Floats) -> None:
        """The times must ascend."""
        self._seconds, self._points = seconds, unit_vectors(latitude, longitude)
        self._degrees = degrees_apart(self._points[:, :-1], self._points[:, 1:])
        self._flown = np.append(0, np.cumsum(self._degrees))
        self.is_joined: Flags = np.diff(seconds) <= LONGEST_STEP_SECONDS

    @property
    def is_zigzag(self) -> bool:
        """Whether many steps are too fast, as when two tracks have been mixed."""
        is_fast = self._degrees > _MOST_DEGREES_A_SECOND * np.diff(self._seconds)
        return bool(is_fast[self.is_joined].mean() > 0.25)

    def at(self, seconds: Integers) -> Floats:
        """Unit vectors along a new first axis. NaN where the track is not known."""
        points, steps, fractions = self._on_path(seconds)
        is_known = self.is_joined[steps] & (fractions >= 0) & (fractions <= 1)
        return np.where(is_known | (fractions == 0) | (fractions == 1), points, np.nan)

    def circles(self, minutes: Integers) -> Circles:
        first, middle, last = (minutes * 60 + second for second in (0, 30, 59))
        before, at, after = (
            np.interp(t, self._seconds, self._flown) for t in (first, middle, last)
        )
        later = np.searchsorted(self._seconds, first)
        is_known = later < np.searchsorted(self._seconds, last, "right")
        is_known |= np.concatenate([[False], self.is_joined, [False]])[later]
        reach = np.where(is_known, np.maximum(at - before, after - at), np.nan)
        return Circles(self._on_path(middle)[0], np.radians(reach))

    def is_unbroken(self, firsts: Integers, lasts: Integers) -> Flags:
        """Whether it is known at all times from each first second to its last."""
        breaks = np.concatenate([[0], np.cumsum(np.append(~self.is_joined, True))])
        before = np.searchsorted(self._seconds, firsts, "right") - 1
        after = np.searchsorted(self._seconds, lasts)
        return np.asarray((before >= 0) & (breaks[before] == breaks[after]))

    def _on_path(self, seconds: Integers) -> tuple[Floats, Integers, Floats]:
        """Points on the path through all the positions, gaps and all; their steps and fractions."""
        steps = np.searchsorted(self._seconds[1:-1], seconds, "right")
        start = self._seconds[steps]
        fractions = (seconds - start) / (self._seconds[steps + 1] - start)
        along, arc = np.clip(fractions, 0, 1), np.maximum(np.radians(self._degrees[steps]), 1e-9)
        points = self._points[:, steps] * np.sin((1 - along) * arc)
        points += self._points[:, steps + 1] * np.sin(along * arc)
        with np.errstate(invalid="ignore"):  # no one circle joins two opposite points
            return points / np.sqrt((points * points).sum(axis=0)), steps, fractions
