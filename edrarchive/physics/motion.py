"""How the satellite moves: its heading, the Earth's turning under it, and its equator crossings."""

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.sphere import arctan2_for_rounding
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.physics.region import EARTH_RADIUS_KM
from edrarchive.physics.track import GEOGRAPHIC, STEP_SECONDS, Track

EARTH_TURN = 7.2921159e-5  # radians a second, against the stars

# Positions closer together than this, in radians, cannot come from a satellite in orbit.
_LEAST_STEP = np.radians(0.5)
_ROUNDING_SECONDS = 0.001  # this close to a crossing, latitude already rounds to zero


def heading(track: Track, steps: Integers, fractions: Floats) -> Floats:
    """Degrees east of north, 0 to 360, in the inertial frame, at these places on the track."""
    knots, start = track.knots(GEOGRAPHIC).reshape(3, -1), steps + steps // 3
    (x0, y0, z0), (x, y, z1) = knots.take(start, axis=1), knots.take(start + 1, axis=1)
    turned = EARTH_TURN * STEP_SECONDS
    x1, y1 = x * np.cos(turned) - y * np.sin(turned), x * np.sin(turned) + y * np.cos(turned)
    normal = np.stack([y0 * z1 - z0 * y1, z0 * x1 - x0 * z1, x0 * y1 - y0 * x1])
    is_short = np.linalg.norm(normal, axis=0) < _LEAST_STEP
    normal[:, track.impossible_steps.take(steps) | is_short] = np.nan
    # Times the cosine of latitude, the eastward speed is constant, and the northward is that of z.
    north_first, north_last = normal[0] * y0 - normal[1] * x0, normal[0] * y1 - normal[1] * x1
    north = north_first + (north_last - north_first) * fractions
    east = np.broadcast_to(normal[2], north.shape).ravel()
    degrees = np.degrees(arctan2_for_rounding(east, north.ravel(), np.degrees(1e4))).round(4)
    return np.asarray(degrees + np.where(degrees < 0, 360.0, 0.0)).round(4)


def ascending(heading: Floats) -> Floats:
    """1 while the satellite moves north, and 0 while it moves south."""
    return np.where(np.isnan(heading), np.nan, (heading < 90) | (heading > 270))


def corotation(latitude: Floats, altitude: Floats, heading: Floats) -> Floats:
    """The speed of the turning Earth across the track, in m/s, positive to the left."""
    eastward = EARTH_TURN * (EARTH_RADIUS_KM + altitude) * 1000 * np.cos(np.radians(latitude))
    return np.asarray(-eastward * np.cos(np.radians(heading))).round(2)


def solar_local_time(seconds: Integers, longitude: Floats) -> Floats:
    """Mean solar time in hours."""
    hours = (seconds % SECONDS_A_DAY / 3600 + longitude / 15).round(5)
    return np.asarray(hours - 24 * np.floor(hours / 24)).round(5)


def _node_steps(track: Track) -> Flags:
    z = track.knots(GEOGRAPHIC)[2]
    return np.asarray((z[:, :3] <= 0) & (z[:, 1:] > 0) & ~track.impossible_steps)


def has_ascending_node(track: Track) -> Flags:
    return np.asarray(_node_steps(track).any(axis=1))


def ascending_nodes(track: Track, is_chosen: Flags) -> Integers:
    """The first whole second of each northward crossing of the equator in some records."""
    z = track.knots(GEOGRAPHIC)[2]
    record, step = np.nonzero(_node_steps(track) & is_chosen[:, None])
    below, above = z[record, step], z[record, step + 1]
    offsets = (step + below / (below - above)) * STEP_SECONDS
    return np.asarray(
        track.minutes[record] * 60 + np.ceil(offsets - _ROUNDING_SECONDS).astype(np.int64)
    )
