"""Places: ranges of the position columns, the polar caps, and the circle round a site."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Self, cast

import numpy as np

from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.numbers import parse_number
from edrarchive.common.places import Pair, parse_pair
from edrarchive.common.sphere import unit_vectors
from edrarchive.common.times import Duration, parse_seconds
from edrarchive.common.wording import unless_visitor
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.ground_track import GroundTrack
from edrarchive.physics.track import APEX, GEOGRAPHIC, SPHERE_OF, Sphere, Track

EARTH_RADIUS_KM = 6371.0

LONGEST_LAG_HOURS = 6

_UP = np.array([0.0, 0.0, 1.0])


class Boundary(NamedTuple):
    """A plane through a sphere. A path can enter or leave a region only by crossing one."""

    sphere: Sphere
    normal: Floats
    offset: float
    is_site: bool = False


@dataclass(frozen=True)
class Target:
    """Something that moves: a satellite of the archive, or else a user's track."""

    name: str
    satellite: int = 0
    track: GroundTrack | None = None
    sha256: str = ""


@dataclass(frozen=True)
class Region:
    """The area in which all of the conditions hold. Ranges include both of their ends."""

    ranges: dict[str, tuple[float, float]]
    polar: tuple[float, float] | None = None  # a band of apex latitude, in both hemispheres
    site: tuple[float, float] | None = None
    radius_km: float = 0.0
    target: Target | None = None
    lag_seconds: int = 0

    @classmethod
    def parse(
        cls,
        *,
        polar: float | Pair | None = None,
        near: tuple[float, float] | Target | None = None,
        radius: float | str | None = None,
        lag: Duration | None = None,
        **ranges: Pair | None,
    ) -> Self:
        if (near is None) != (radius is None):
            raise EdrArchiveError("A site (near) and a radius in km must be given together.")
        site, target = (None, near) if isinstance(near, Target) else (near, None)
        lag_seconds = 0 if lag is None else parse_seconds(lag)
        if lag_seconds and str(lag).strip().isdigit():
            raise EdrArchiveError(f"Give the lag a unit, as in {lag}s or {lag}m.")
        if lag_seconds and not target:
            or_track = unless_visitor(", or a track,")
            raise EdrArchiveError(f"A lag needs another satellite{or_track} to be near.")
        if not 0 <= lag_seconds <= LONGEST_LAG_HOURS * 3600:
            raise EdrArchiveError(f"The lag must be from 0 to {LONGEST_LAG_HOURS} hours.")
        if site:
            _within(site[0], "latitude", -90, 90)
            _within(site[1], "longitude", -180, 360)
        return cls(
            {name: _range(name, given) for name, given in ranges.items() if given is not None},
            None if polar is None else _polar_band(polar),
            site,
            0.0 if radius is None else _within(radius, "radius in km", 0, 20000, "km"),
            target,
            lag_seconds,
        )

    def __bool__(self) -> bool:
        return bool(self.columns)

    @property
    def columns(self) -> tuple[str, ...]:
        """The position columns that `contains` needs."""
        polar = () if self.polar is None else ("apex_latitude",)
        site = ("latitude", "longitude") if self.site or self.target else ()
        return tuple(dict.fromkeys([*self.ranges, *polar, *site]))

    @property
    def latitudes(self) -> tuple[float, float]:
        """The band of geographic latitude that it lies within."""
        south, north = self.ranges.get("latitude", (-90, 90))
        if not self.site:
            return south, north
        reach = math.degrees(self.radius_km / EARTH_RADIUS_KM)
        return max(south, self.site[0] - reach), min(north, self.site[0] + reach)

    def as_keywords(self) -> dict[str, object]:
        site = {"near": list(self.site), "radius": self.radius_km} if self.site else {}
        if self.target:
            site = {
                "near": self.target.name,
                "radius": self.radius_km,
                "lag": f"{self.lag_seconds}s",
            }
        polar: dict[str, object] = {}
        if self.polar:
            polar["polar"] = list(self.polar) if self.polar[1] < 90 else self.polar[0]
        return {**{name: list(ends) for name, ends in self.ranges.items()}, **polar, **site}

    def contains(self, positions: dict[str, Floats], distances: Floats | None = None) -> Flags:
        """False where a needed position is missing. A target needs the `distances` to it."""
        tests = []
        for column, (low, high) in self.ranges.items():
            values, sphere = positions[column], SPHERE_OF[column]
            if column == sphere.latitude:
                tests.append((values >= low) & (values <= high))
            else:
                width = sphere.turn if high - low >= sphere.turn else (high - low) % sphere.turn
                # Rounded, so that -71.5 and 288.5 are one meridian to the last bit.
                tests.append((values - low).round(9) % sphere.turn <= width + 1e-10)
        if self.polar:
            from_equator = np.abs(positions["apex_latitude"])
            tests.append((from_equator >= self.polar[0]) & (from_equator <= self.polar[1]))
        if self.site or self.target:
            distances = self.distance_km(positions) if distances is None else distances
            tests.append(distances <= self.radius_km)
        inside: Flags = np.logical_and.reduce(tests)
        return inside

    def distance_km(self, positions: dict[str, Floats]) -> Floats:
        """Great-circle distance from the site to the point under the satellite."""
        assert self.site
        below = unit_vectors(positions["latitude"], positions["longitude"])
        return km_along(np.linalg.norm(below - unit_vectors(*self.site)[:, None], axis=0))

    def uncertain_steps(self, track: Track, also: Iterable[Boundary] = ()) -> Flags:
        """For each record, which of its 20-second steps must be looked at second by second.

        A step stays on one side of a boundary if both its ends do, by more than its arc bulges.
        """
        certain = ~track.impossible_steps
        boundaries = [*self._boundaries(), *also]
        for sphere in {each.sphere for each in boundaries}:
            knots = track.knots(sphere)
            bulge = (np.diff(knots) ** 2).sum(axis=0) / 4 + 1e-5  # with room for rounding
            for _, normal, offset, is_site in (b for b in boundaries if b.sphere == sphere):
                height = np.einsum("i,ijk", normal, knots) - offset
                below = np.maximum(height[:, :3], height[:, 1:]) < -bulge
                above = np.minimum(height[:, :3], height[:, 1:]) > bulge
                if is_site:
                    above &= _is_steady(knots, height + offset)
                certain &= below | above
        return ~certain

    def may_touch(self, track: Track) -> Flags:
        """For each record, False only if its whole minute is outside."""
        firsts = track.along(np.arange(len(track.minutes)) * 3, np.zeros(1), self.columns)
        distances = np.zeros(len(track.minutes)) if self.target else None
        return np.asarray(
            self.contains(firsts, distances) | self.uncertain_steps(track).any(axis=1)
        )

    def _boundaries(self) -> Iterator[Boundary]:
        for column, ends in self.ranges.items():
            sphere = SPHERE_OF[column]
            for end in ends:
                if column == sphere.latitude:
                    yield parallel(sphere, end)
                else:
                    yield Boundary(sphere, unit_vectors(0.0, end * 360 / sphere.turn + 90), 0.0)
        if self.polar:
            low, high = self.polar
            for end in (low, high) if high < 90 else (low,):
                yield from (parallel(APEX, end), parallel(APEX, -end))
        if self.site:
            reach = math.cos(self.radius_km / EARTH_RADIUS_KM)
            yield Boundary(GEOGRAPHIC, unit_vectors(*self.site), reach, is_site=True)


def km_along(chords: Floats) -> Floats:
    """The distances over the ground between unit vectors that are these chords apart."""
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)))


def _is_steady(knots: Floats, nearness: Floats) -> Flags:
    """Flag the steps that go on towards a site, or on away from it: none has a closest approach.

    `nearness` is the cosine of each knot's arc from the site.
    """
    step_cosine = (knots[..., :3] * knots[..., 1:]).sum(axis=0)
    start, end = nearness[:, :3], nearness[:, 1:]
    slopes = np.stack([end - step_cosine * start, step_cosine * end - start])
    # Each second must change the distance by more than the rounding of positions does.
    least = 2e-4 * np.sqrt(np.maximum(1 - np.minimum(start**2, end**2), 0)) + 1e-7
    sense = ((slopes > least).all(axis=0) * 1 - (slopes < -least).all(axis=0)).ravel()
    return np.asarray((sense != 0) & (sense != -np.roll(sense, 1))).reshape(-1, 3)


def parallel(sphere: Sphere, latitude: float) -> Boundary:
    return Boundary(sphere, _UP, math.sin(math.radians(latitude)))


def _range(column: str, given: Pair) -> tuple[float, float]:
    name, sphere = column.replace("_", " "), SPHERE_OF[column]
    if column == sphere.latitude:
        low, high = (
            _within(end, name, -90, 90) for end in parse_pair(given, f"{name} range", "40,70")
        )
        if low > high:
            raise EdrArchiveError(
                f"The {name} range must run from south to north: {high:g},{low:g}."
            )
        return low, high
    least, example = (-180, "-80,-60") if sphere.turn == 360 else (0, "22,2")
    ends = parse_pair(given, f"{name} range", example)
    return _within(ends[0], name, least, sphere.turn), _within(ends[1], name, least, sphere.turn)


def _polar_band(given: float | Pair) -> tuple[float, float]:
    """One latitude stands for the cap beyond it."""
    is_pair = (
        re.search(r",|:|\.\.|to", given) if isinstance(given, str) else isinstance(given, Iterable)
    )
    if not is_pair:
        return _within(cast(float, given), "polar latitude", 0, 90, "degrees"), 90.0
    ends = parse_pair(cast(Pair, given), "polar band", "50,70")
    low, high = (_within(end, "polar latitude", 0, 90) for end in ends)
    if low > high:
        raise EdrArchiveError(f"The polar band must run towards the pole: {high:g},{low:g}.")
    return low, high


def _within(given: float | str, what: str, least: float, most: float, unit: str = "") -> float:
    with suppress(EdrArchiveError):
        number = float(parse_number(given, unit) if isinstance(given, str) else given)
        if least <= number <= most:
            return number
    raise EdrArchiveError(f"The {what} must be a number from {least:g} to {most:g}, not {given}.")
