"""Ways to lay the globe on a page, and which of them suit a place. The page is in degrees."""

import math
from dataclasses import dataclass

import numpy as np

from edrarchive.common.arrays import Floats
from edrarchive.common.sphere import degrees_apart, unit_vectors
from edrarchive.physics.region import EARTH_RADIUS_KM, Region

_HIGH_LATITUDE = 45  # beyond which a flat map misleads
_MAGNETIC_OFFSET = 17  # the most by which a magnetic pole lies from the geographic one


@dataclass(frozen=True)
class Flat:
    """Equirectangular, true to scale at its middle latitude. `east` may lie beyond 180."""

    west: float
    east: float
    south: float
    north: float

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def aspect(self) -> float:
        return 1 / math.cos(math.radians(max(min((self.south + self.north) / 2, 70), -70)))

    def on_page(self, latitude: Floats, longitude: Floats) -> Floats:
        return np.stack([(longitude - self.west) % 360 + self.west, latitude])


@dataclass(frozen=True)
class Round:
    """Azimuthal equidistant, seen from above, out to `reach` degrees from its centre."""

    latitude: float
    longitude: float
    reach: float
    aspect = 1.0

    @property
    def width(self) -> float:
        return 2 * self.reach

    def on_page(self, latitude: Floats, longitude: Floats) -> Floats:
        outward, east, up = unit_vectors(latitude, longitude - self.longitude)
        sine, cosine = math.sin(math.radians(self.latitude)), math.cos(math.radians(self.latitude))
        north, nearness = up * cosine - outward * sine, up * sine + outward * cosine
        across = np.maximum(np.hypot(east, north), 1e-12)
        return np.asarray(
            np.stack([east, north]) * np.degrees(np.arctan2(across, nearness)) / across
        )


View = Flat | Round
WORLD = Flat(-180, 180, -90, 90)


def views_of(region: Region) -> list[View]:
    """One view that holds the region; or one of each pole, the north first."""
    south, north = region.latitudes
    west, east = region.ranges.get("longitude", (-180, 180))
    width = 360 if east - west >= 360 else (east - west) % 360
    if region.site:
        reach = math.degrees(region.radius_km / EARTH_RADIUS_KM)
        if reach < 60 and abs(region.site[0]) + reach > _HIGH_LATITUDE:
            return [Round(*region.site, max(1.3 * reach, 2))]
        spread = math.sin(math.radians(min(reach, 90))) / math.cos(math.radians(region.site[0]))
        width = 2 * math.degrees(math.asin(spread)) if spread < 1 else 360
        west = region.site[1] - width / 2
    elif poles := _poles(region, is_wide=width > 90):
        return poles
    room = max((north - south) * 0.2, 3)
    south, north = max(south - room, -90), min(north + room, 90)
    room = max(width * 0.3, 6)
    if width + 2 * room >= 360:
        return [Flat(-180, 180, south, north)]
    west = (west - room + 180) % 360 - 180
    return [Flat(west, west + width + 2 * room, south, north)]


def _poles(region: Region, *, is_wide: bool) -> list[View]:
    poles: list[View] = []
    for sign in (1, -1):
        low, high = sorted(sign * end for end in region.latitudes)
        apex_low, apex_high = sorted(
            sign * end for end in region.ranges.get("apex_latitude", (-90, 90))
        )
        if high <= 0 or apex_high <= 0:
            continue
        apex_low = max(apex_low, region.polar[0] if region.polar else -90)
        is_high = max(low, apex_low) >= _HIGH_LATITUDE - 5
        if not is_high or not (is_wide or high > 80):
            return []
        poles.append(Round(90 * sign, 0, 93 - max(low, apex_low - _MAGNETIC_OFFSET)))
    return poles


def views_around(latitude: Floats, longitude: Floats) -> list[View]:
    """For points that no filter bounds: the world, unless they lie at high latitudes."""
    points = unit_vectors(latitude, longitude)
    middle = points.sum(axis=1, keepdims=True)
    middle /= max(float(np.linalg.norm(middle)), 1e-9)
    reach = float(degrees_apart(points, middle).max())
    if reach < 55 and np.abs(latitude).max() > _HIGH_LATITUDE:
        x, y, z = middle[:, 0].tolist()
        return [Round(math.degrees(math.asin(z)), math.degrees(math.atan2(y, x)), 1.15 * reach + 3)]
    lowest = float(np.abs(latitude).min())
    if lowest < _HIGH_LATITUDE - 15:
        return [WORLD]
    return [Round(90 * sign, 0, 96 - lowest) for sign in (1, -1) if (sign * latitude > 0).any()]
