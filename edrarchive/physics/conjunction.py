"""How near a moving target comes to the satellite, if it may be there earlier or later."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers

_PAIRS_AT_ONCE = 96  # so that their products stay in the processor's cache
_ROUNDING = 1e-6
_SECONDS = np.arange(60)


class Circles(NamedTuple):
    """For each of some minutes, a unit vector and a chord around it that hold the whole minute.

    The chord is NaN for a minute with no position.
    """

    centres: Floats
    chords: Floats

    def at(self, which: Integers | slice) -> "Circles":
        return Circles(self.centres[:, which], self.chords[which])

    def apart(self, other: "Circles") -> Floats:
        """The chords between the centres."""
        difference = self.centres - other.centres
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", difference, difference)))

    def may_meet(self, other: "Circles", chord: float) -> Flags:
        return np.asarray(self.apart(other) <= self.chords + other.chords + chord + _ROUNDING)


def minutes_of_lag(lag_seconds: int) -> int:
    return -(-lag_seconds // 60)


def may_meet(ours: Circles, theirs: Circles, chord: float) -> Flags:
    """Flag our minutes that may come within `chord` of any of theirs in reach.

    Both are of consecutive minutes. Theirs go on for the lag, at both ends.
    """
    count = len(ours.chords)
    flags = np.zeros(count, bool)
    for shift in range(len(theirs.chords) - count + 1):
        flags |= ours.may_meet(theirs.at(slice(shift, shift + count)), chord)
    return flags


def nearest(
    seconds: Integers,
    points: Floats,
    circles_of: Callable[[int, int], Circles],
    points_of: Callable[[Integers], Floats],
    chord: float,
    lag_seconds: int,
) -> tuple[Floats, Integers]:
    """For each of our points, the chord to the target's nearest second, and that second's lag.

    The chord is exact up to `chord`; a longer one may come out too long, or infinite.
    `circles_of` gives the target's circles from one minute up to another, and `points_of` its
    points at each second of some minutes, with the shape (3, minutes, 60).
    """
    minutes, which = np.unique(seconds // 60, return_inverse=True)
    ours = np.full((3, len(minutes), 60), np.nan)
    ours[:, which, seconds % 60] = points
    own_circles, reach = _circles_around(ours), minutes_of_lag(lag_seconds)
    first = int(minutes[0]) - reach
    rough = circles_of(first, int(minutes[-1]) + reach + 1)
    # For each shift in minutes, those of ours that may meet the target's minute so much later.
    pairs = {
        shift: np.flatnonzero(own_circles.may_meet(rough.at(minutes + shift - first), chord))
        for shift in range(-reach, reach + 1)
    }
    their_minutes = np.unique(np.concatenate([minutes[own] + k for k, own in pairs.items()]))
    if not len(their_minutes):
        return np.full(len(seconds), np.inf), np.zeros(len(seconds), np.int64)
    theirs = points_of(their_minutes)
    indexed = [
        _Pairs(shift, own, np.searchsorted(their_minutes, minutes[own] + shift))
        for shift, own in pairs.items()
    ]
    likely = _pruned(indexed, own_circles, _circles_around(theirs), chord, lag_seconds)
    place = _nearest_places(ours, theirs, likely, lag_seconds)[which, seconds % 60]
    chords = np.linalg.norm(points - theirs.reshape(3, -1)[:, place], axis=0)
    lags = their_minutes[place // 60] * 60 + place % 60 - seconds
    return np.where(place < 0, np.inf, chords), lags


class _Pairs(NamedTuple):
    """Indexes of our minutes, and of the target's that are `shift` minutes later."""

    shift: int
    ours: Integers
    theirs: Integers


def _circles_around(points: Floats) -> Circles:
    """Each centre is itself one of the minute's points."""
    middle = (np.abs(_SECONDS - 30) + 60 * np.isnan(points[0])).argmin(axis=1)
    centres = points[:, np.arange(len(middle)), middle]
    cosines = np.fmin.reduce(np.einsum("ijk,ij->jk", points, centres), axis=1)
    return Circles(centres, np.sqrt(np.abs(2 - 2 * cosines)))


def _pruned(
    pairs: list[_Pairs], ours: Circles, theirs: Circles, chord: float, lag_seconds: int
) -> Iterator[_Pairs]:
    """Leave out the target's minutes that are surely further than some other point in reach."""
    apart = [ours.at(each.ours).apart(theirs.at(each.theirs)) for each in pairs]
    furthest = np.full(len(ours.chords), chord)
    for (shift, own, _), chords in zip(pairs, apart, strict=True):
        if abs(shift) * 60 + 59 <= lag_seconds:
            furthest[own] = np.fmin(furthest[own], chords + ours.chords[own])
    for (shift, own, other), chords in zip(pairs, apart, strict=True):
        kept = chords <= furthest[own] + ours.chords[own] + theirs.chords[other] + _ROUNDING
        yield _Pairs(shift, own[kept], other[kept])


def _nearest_places(
    ours: Floats, theirs: Floats, pairs: Iterator[_Pairs], lag_seconds: int
) -> Integers:
    """For each of our seconds, an index into all of the target's; -1 if none is in reach."""
    # A fourth coordinate puts the cosine far below -1 where the target has no position.
    left = np.concatenate([np.nan_to_num(ours), np.ones_like(ours[:1])]).transpose(1, 2, 0).copy()
    right = np.concatenate([np.nan_to_num(theirs), -9.0 * np.isnan(theirs[:1])]).swapaxes(0, 1)
    best, places = np.full(ours.shape[1:], -2.0), np.full(ours.shape[1:], -1)
    for shift, all_own, all_other in pairs:
        is_too_late = np.abs(shift * 60 + _SECONDS - _SECONDS[:, None]) > lag_seconds
        for start in range(0, len(all_own), _PAIRS_AT_ONCE):
            own, other = (each[start : start + _PAIRS_AT_ONCE] for each in (all_own, all_other))
            cosines = left[own] @ right[other]
            if is_too_late.any():
                cosines -= np.where(is_too_late, 9.0, 0.0)  # far below any real cosine
            second = cosines.argmax(axis=2)
            cosine = np.take_along_axis(cosines, second[..., None], 2)[..., 0]
            places[own] = np.where(cosine > best[own], other[:, None] * 60 + second, places[own])
            best[own] = np.maximum(best[own], cosine)
    return places
