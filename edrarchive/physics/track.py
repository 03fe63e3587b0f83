"""The satellite's position at any second, from the three positions of each record.

Directions are interpolated as unit vectors, so the poles and the seams at 0/360 degrees and
24/0 hours need no special care. Nothing is interpolated across a missing minute, or across a step
that the satellite cannot fly.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.sphere import arctan2_for_rounding, degrees_apart, unit_vectors
from edrarchive.edr.track_checks import MAX_STEP_DEGREES, Positions, screened

STEP_SECONDS = 20
# A position depends on the records up to this many minutes away, and on no others.
REACH_MINUTES = 2
# A step in apex latitude larger than this, with a change of sign, is the jump at the magnetic
# equator: apex latitude is never near zero at the satellite's height.
_JUMP = np.sin(np.radians(10))


class Sphere(NamedTuple):
    """A latitude column and its longitude-like column. `turn` is a full circle: 360 or 24."""

    latitude: str
    around: str
    turn: float


GEOGRAPHIC = Sphere("latitude", "longitude", 360)
APEX = Sphere("apex_latitude", "apex_longitude", 360)
LOCAL_TIME = Sphere("apex_latitude", "apex_local_time", 24)
SPHERE_OF = {
    "latitude": GEOGRAPHIC,
    "longitude": GEOGRAPHIC,
    "apex_latitude": APEX,
    "apex_longitude": APEX,
    "apex_local_time": LOCAL_TIME,
}


def stored_columns(wanted: Iterable[str]) -> tuple[str, ...]:
    """The ephemeris columns that a Track needs in order to give these."""
    magnetic = ("apex_latitude", "apex_longitude", "apex_local_time")
    asked = set(wanted)
    extra = magnetic if "apex_local_time" in asked else magnetic[:2] if asked & {*magnetic} else ()
    return ("latitude", "longitude", "altitude", *extra)


class Track:
    """Interpolates positions. `stored` has three values per record for each ephemeris column."""

    def __init__(self, minutes: Integers, stored: Positions) -> None:
        self.minutes = minutes
        self._has_next: Flags = np.diff(minutes, append=-1) == 1
        self.screened = screened(stored, self._has_next)
        self._stored = self.screened.usable
        points, steps = self._points(GEOGRAPHIC), self.screened.steps[0]
        if np.isnan(self.screened.points).any():  # so some may have been replaced
            onward = self._neighbour(points, -1, 0)[..., None]
            steps = degrees_apart(points, np.concatenate([points[..., 1:], onward], -1))
        self._is_impossible_step: Flags = steps > MAX_STEP_DEGREES
        # For each record, whether the satellite cannot have flown there from the one before.
        self.starts_with_jump: Flags = np.roll(self._is_impossible_step[:, 2], 1)
        self._knots: dict[Sphere | str, Floats] = {GEOGRAPHIC: self._with_minute_end(points, True)}
        # For each record, which of its three steps have no positions along them.
        self.impossible_steps: Flags = self._is_impossible_step.copy()
        open_ended = ~(steps[:, 2] <= MAX_STEP_DEGREES)
        third, end = np.moveaxis(self._knots[GEOGRAPHIC][:, open_ended, 2:], -1, 0)
        self.impossible_steps[open_ended, 2] = degrees_apart(third, end) > MAX_STEP_DEGREES

    def knots(self, what: Sphere | str) -> Floats:
        """A sphere's vectors, or a plain column, at seconds 0, 20, 40 and 60 of each record."""
        if what not in self._knots:
            self._knots[what] = self._with_minute_end(self._points(what), isinstance(what, Sphere))
        return self._knots[what]

    def _neighbour(self, points: Floats, shift: int, place: int) -> Floats:
        adjacent = self._has_next if shift < 0 else np.roll(self._has_next, 1)
        return np.where(adjacent, np.roll(points[:, :, place], shift, axis=1), np.nan)

    def _points(self, what: Sphere | str) -> Floats:
        if isinstance(what, Sphere):
            around = self._stored[what.around] * (360 / what.turn)
            if what == GEOGRAPHIC:
                points = self.screened.points.copy()
            else:
                points = unit_vectors(self._stored[what.latitude], around)
            points[:, np.isnan(around)] = np.nan
        else:
            points = self._stored[what][None].copy()
        if np.isnan(points[0]).any():  # one lost position lies halfway between its neighbours
            before = np.concatenate([self._neighbour(points, 1, 2)[..., None], points[..., :2]], -1)
            after = np.concatenate([points[..., 1:], self._neighbour(points, -1, 0)[..., None]], -1)
            if isinstance(what, Sphere):
                before = _on_side_of(after, before)
            halfway = before + (after - before) * 0.5
            halfway = _normalised(halfway) if isinstance(what, Sphere) else halfway
            points = np.where(np.isnan(points), halfway, points)
        return points

    def _with_minute_end(self, points: Floats, on_sphere: bool) -> Floats:
        ends = self._neighbour(points, -1, 0)
        # Before a gap or an impossible step, extrapolate the record to the end of its minute.
        open_ended = np.isnan(ends[0]) | self._is_impossible_step[:, 2]
        first, second, third = np.moveaxis(points[:, open_ended], -1, 0)
        if on_sphere:
            first, second = (_on_side_of(third, point) for point in (first, second))
        straight = np.isnan(first) | self._is_impossible_step[open_ended, 0]
        onward = np.where(straight, 2 * third - second, 3 * third - 3 * second + first)
        ends[:, open_ended] = _normalised(onward) if on_sphere else onward
        return np.concatenate([points, ends[..., None]], axis=-1)

    def steps_at(self, seconds: Integers) -> tuple[Integers, Floats]:
        """Each time's step index (three per record) and fraction, which is NaN outside records."""
        record = np.maximum(np.searchsorted(self.minutes * 60, seconds, side="right") - 1, 0)
        offset = seconds - self.minutes[record] * 60
        held = (offset >= 0) & (offset <= 60)
        step = np.where(held, np.minimum(offset // STEP_SECONDS, 2), 0)
        return record * 3 + step, np.where(held, offset / STEP_SECONDS - step, np.nan)

    def every_second(self, minutes: Integers) -> tuple[Integers, Floats]:
        """Like `steps_at` for every second of these records, but broadcastable, which is faster."""
        steps = np.searchsorted(self.minutes, minutes)[:, None] * 3 + np.arange(3)
        fractions = np.arange(60).reshape(3, -1) / STEP_SECONDS - np.arange(3)[:, None]
        return steps[..., None], fractions

    def at(self, seconds: Integers, columns: Iterable[str]) -> Positions:
        """Positions at these seconds from 1970."""
        if not len(self.minutes):
            return {column: np.full(len(seconds), np.nan) for column in columns}
        return self.along(*self.steps_at(seconds), columns)

    def along(self, steps: Integers, fractions: Floats, columns: Iterable[str]) -> Positions:
        """Positions at these places on the track, as flat arrays."""
        shape = np.broadcast_shapes(steps.shape, fractions.shape)
        on_knot = np.flatnonzero(np.broadcast_to(fractions == 0, shape))
        knot = np.broadcast_to(steps, shape)[np.unravel_index(on_knot, shape)]
        level: dict[Sphere, tuple[Floats, Floats]] = {}
        result = {}
        for column in columns:
            sphere = SPHERE_OF.get(column)
            stored = self._stored[column].ravel()[knot] + 0.0  # turns -0.0 into 0.0
            if sphere is None:
                values = self._interpolate(self.knots(column)[0], steps, fractions).round(3)
            else:
                if sphere not in level:
                    x, y = (
                        self._interpolate(each, steps, fractions) for each in self.knots(sphere)[:2]
                    )
                    level[sphere] = x, y
                if column == sphere.latitude:
                    values = _latitude(
                        *level[sphere], self._interpolate_z(sphere, steps, fractions)
                    )
                else:
                    values, stored = _around(*level[sphere], sphere.turn), stored % sphere.turn
            result[column] = values = values.ravel()
            values[on_knot] = np.where(np.isnan(stored), values[on_knot], stored)
        return result

    def _interpolate(
        self, knots: Floats, steps: Integers, fractions: Floats, ends: Floats | None = None
    ) -> Floats:
        start = knots[:, :3]
        change = np.where(
            self.impossible_steps, np.nan, (knots[:, 1:] if ends is None else ends) - start
        )
        values: Floats = change.ravel()[steps] * fractions
        values += start.ravel()[steps]
        return values

    def _interpolate_z(self, sphere: Sphere, steps: Integers, fractions: Floats) -> Floats:
        """Interpolate z. In a step across the magnetic equator, its sign flips halfway."""
        knots = self.knots(sphere)[2]
        jumps = _jumped(knots[:, :3], knots[:, 1:])
        z = self._interpolate(knots, steps, fractions, np.where(jumps, -knots[:, 1:], knots[:, 1:]))
        if jumps.any():
            np.negative(z, out=z, where=jumps.ravel()[steps] & (fractions >= 0.5))
        return z


def _latitude(x: Floats, y: Floats, z: Floats) -> Floats:
    level = x * x
    level += y * y
    angle = arctan2_for_rounding(z, np.sqrt(level, out=level), np.degrees(1e4))
    angle *= 180 / np.pi
    return angle.round(4, out=angle)


def _around(x: Floats, y: Floats, turn: float) -> Floats:
    share = arctan2_for_rounding(y, x, 1e5 * turn / (2 * np.pi))
    share /= 2 * np.pi
    share -= np.floor(share)
    share *= turn
    share.round(5, out=share)
    np.putmask(share, share == turn, 0)
    return share


def _normalised(vectors: Floats) -> Floats:
    length = np.sqrt((vectors * vectors).sum(axis=0))
    result: Floats = vectors / np.where(length > 0, length, np.nan)
    return result


def _jumped(z: Floats, other_z: Floats) -> Flags:
    return np.asarray((z * other_z < 0) & (np.abs(z - other_z) > _JUMP))


def _on_side_of(reference: Floats, vectors: Floats) -> Floats:
    """`vectors`, mirrored in the equator where they lie a jump away from `reference`."""
    z = np.where(_jumped(reference[2], vectors[2]), -vectors[2], vectors[2])
    return np.stack([vectors[0], vectors[1], z])
