"""A circular, sun-synchronous polar orbit under a tilted dipole."""

import numpy as np

from edrarchive.common.arrays import Floats
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.physics.region import EARTH_RADIUS_KM

PERIOD_SECONDS = 101.9 * 60
_HEAD_STARTS = {17: 0.96}  # in orbits, so that F17 crosses the poles 4 minutes before F16
_INCLINATION = np.radians(98.8)
_POLE_LATITUDE, _POLE_LONGITUDE = np.radians([80.4, 287.4])


def _to_dipole(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    east = longitude - _POLE_LONGITUDE
    x, y, z = np.cos(latitude) * np.cos(east), np.cos(latitude) * np.sin(east), np.sin(latitude)
    up = x * np.cos(_POLE_LATITUDE) + z * np.sin(_POLE_LATITUDE)
    forward = x * np.sin(_POLE_LATITUDE) - z * np.cos(_POLE_LATITUDE)
    return np.arcsin(np.clip(up, -1, 1)), np.arctan2(y, forward)


def positions(satellite: int, seconds: Floats) -> dict[str, Floats]:
    """The six ephemeris columns and three more angles, at these seconds from 1970."""
    phase = (
        2 * np.pi * ((seconds / PERIOD_SECONDS + _HEAD_STARTS.get(satellite, satellite * 0.37)) % 1)
    )
    latitude = np.arcsin(np.sin(_INCLINATION) * np.sin(phase))
    node_hours = 17.4 + satellite % 4 * 1.2
    from_node = np.arctan2(np.cos(_INCLINATION) * np.sin(phase), np.cos(phase))
    hour_angle = node_hours * np.pi / 12 + from_node
    midnight = -2 * np.pi * (seconds % SECONDS_A_DAY) / SECONDS_A_DAY
    dip_latitude, apex_longitude = _to_dipole(latitude, hour_angle + midnight)
    altitude = 845 + 15 * np.sin(latitude) ** 2
    # Apex latitude is that of the field line's foot, so it is never near zero at this height.
    foot = np.arccos(np.cos(dip_latitude) * np.sqrt(EARTH_RADIUS_KM / (EARTH_RADIUS_KM + altitude)))
    northward = np.sin(_INCLINATION) * np.cos(phase)
    _, magnetic_midnight = _to_dipole(np.zeros_like(midnight), midnight)
    return {
        "latitude": np.degrees(latitude),
        "longitude": np.degrees(hour_angle + midnight) % 360,
        "apex_latitude": np.degrees(np.copysign(foot, dip_latitude)),
        "apex_longitude": np.degrees(apex_longitude) % 360,
        "apex_local_time": (apex_longitude - magnetic_midnight) * 12 / np.pi % 24,
        "altitude": altitude,
        "dip_latitude": np.degrees(dip_latitude),
        "heading": np.degrees(np.arctan2(np.cos(_INCLINATION), northward)),
        "solar_time": hour_angle * 12 / np.pi % 24,
    }


def low_orbit(seconds: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude of another mission's satellite, in an orbit like Swarm's."""
    phase, tilt = 2 * np.pi * (seconds / (94 * 60) % 1), np.radians(87.4)
    from_node = np.degrees(np.arctan2(np.cos(tilt) * np.sin(phase), np.cos(phase)))
    longitude = (from_node + 300 - 360 * seconds / SECONDS_A_DAY) % 360
    return np.degrees(np.arcsin(np.sin(tilt) * np.sin(phase))), longitude
