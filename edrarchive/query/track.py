"""The satellite's position at any second, from the three positions of each record.

Directions are interpolated as unit vectors, so the poles and the seams at 0/360 degrees and
24/0 hours need no special care. Nothing is interpolated across a missing minute.
"""

from typing import NamedTuple

import numpy as np

from edrarchive.edr.batch import POSITION_LIMITS, Flags, Floats, Integers

STEP_SECONDS = 20
# A step in apex latitude larger than this, with a change of sign, is the jump at the magnetic
# equator: apex latitude is never near zero at the satellite's height.
_JUMP = np.sin(np.radians(10))


class Sphere(NamedTuple):
    """A latitude column and a column that goes round it, in units of `turn` to the circle."""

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


def unit_vectors(latitude: Floats | float, around_degrees: Floats | float) -> Floats:
    """x, y and z along a new first axis."""
    up, around = np.radians(latitude), np.radians(around_degrees)
    level = np.cos(up)
    return np.stack([level * np.cos(around), level * np.sin(around), np.sin(up)])


class Track:
    """Positions along some records. `stored` has, for each ephemeris column, three a record."""

    def __init__(self, minutes: Integers, stored: dict[str, Floats]) -> None:
        self.minutes = minutes
        self._stored = {
            name: np.where(np.abs(values) > POSITION_LIMITS.get(name, np.inf), np.nan, values)
            for name, values in stored.items()
        }
        self._has_next: Flags = np.diff(minutes, append=-1) == 1
        self._knots: dict[Sphere | str, Floats] = {}

    def knots(self, what: Sphere | str) -> Floats:
        """A sphere's vectors, or a plain column, at seconds 0, 20, 40 and 60 of each record."""
        if what not in self._knots:
            if isinstance(what, Sphere):
                around = self._stored[what.around] * (360 / what.turn)
                points = unit_vectors(self._stored[what.latitude], around)
                points[:, np.isnan(around)] = np.nan
            else:
                points = self._stored[what][None].copy()
            self._knots[what] = self._completed(points, isinstance(what, Sphere))
        return self._knots[what]

    def _completed(self, points: Floats, on_sphere: bool) -> Floats:
        def neighbour(shift: int, place: int) -> Floats:
            adjacent = self._has_next if shift < 0 else np.roll(self._has_next, 1)
            return np.where(adjacent, np.roll(points[:, :, place], shift, axis=1), np.nan)

        if np.isnan(points[0]).any():  # one lost position lies halfway between its neighbours
            before = np.concatenate([neighbour(1, 2)[..., None], points[..., :2]], axis=-1)
            after = np.concatenate([points[..., 1:], neighbour(-1, 0)[..., None]], axis=-1)
            halfway = _between(before, after, np.float64(0.5), on_sphere)
            points = np.where(np.isnan(points), halfway, points)
        ends = neighbour(-1, 0)
        # Before a gap, the record's own curve carries on to the end of its minute.
        open_ended = np.isnan(ends[0])
        first, second, third = np.moveaxis(points[:, open_ended], -1, 0)
        if on_sphere:
            first, second = (_on_side_of(third, point) for point in (first, second))
        onward = np.where(np.isnan(first), 2 * third - second, 3 * third - 3 * second + first)
        ends[:, open_ended] = _normalised(onward) if on_sphere else onward
        return np.concatenate([points, ends[..., None]], axis=-1)

    def at(self, seconds: Integers, columns: tuple[str, ...] | None = None) -> dict[str, Floats]:
        """Positions at these seconds from 1970. NaN where no record holds that time."""
        columns = columns or tuple(self._stored)
        if not len(self.minutes):
            return {column: np.full(len(seconds), np.nan) for column in columns}
        record = np.maximum(np.searchsorted(self.minutes * 60, seconds, side="right") - 1, 0)
        offset = seconds - self.minutes[record] * 60
        held = (offset >= 0) & (offset <= 60)
        offset = np.where(held, offset, 0)
        step = np.minimum(offset // STEP_SECONDS, 2)
        fraction = np.where(held, offset / STEP_SECONDS - step, np.nan)

        def interpolated(what: Sphere | str) -> Floats:
            knots = self.knots(what)
            start = knots.reshape(len(knots), -1).take(record * 4 + step, axis=1)
            end = knots.reshape(len(knots), -1).take(record * 4 + step + 1, axis=1)
            return _between(start, end, fraction, isinstance(what, Sphere))

        spheres = {SPHERE_OF[column] for column in columns if column in SPHERE_OF}
        vectors = {sphere: interpolated(sphere) for sphere in spheres}
        result = {}
        for column in columns:
            sphere = SPHERE_OF.get(column)
            if sphere is None:
                values = interpolated(column)[0].round(3)
            elif column == sphere.latitude:
                x, y, z = vectors[sphere]
                values = np.degrees(np.arctan2(z, np.hypot(x, y))).round(4)
            else:
                x, y, _ = vectors[sphere]
                values = (np.arctan2(y, x) / (2 * np.pi) % 1 * sphere.turn).round(5)
            stored = self._stored[column][record, step]
            values = np.where((fraction == 0) & ~np.isnan(stored), stored, values)
            result[column] = values % sphere.turn if sphere and column == sphere.around else values
        return result


def _normalised(vectors: Floats) -> Floats:
    length = np.sqrt((vectors * vectors).sum(axis=0))
    result: Floats = vectors / np.where(length > 0, length, np.nan)
    return result


def _on_side_of(reference: Floats, vectors: Floats) -> Floats:
    """`vectors`, mirrored in the equator where they lie a jump away from `reference`."""
    jumped = (reference[2] * vectors[2] < 0) & (np.abs(reference[2] - vectors[2]) > _JUMP)
    return np.stack([vectors[0], vectors[1], np.where(jumped, -vectors[2], vectors[2])])


def _between(start: Floats, end: Floats, fraction: Floats | np.float64, on_sphere: bool) -> Floats:
    if on_sphere:
        nearer = np.where(fraction < 0.5, start, end)
        start, end = _on_side_of(nearer, start), _on_side_of(nearer, end)
    points: Floats = start + (end - start) * fraction
    return _normalised(points) if on_sphere else points
