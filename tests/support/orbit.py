"""A known orbit, worked out second by second with plain trigonometry."""

from math import acos, asin, atan2, cos, degrees, radians, sin, tau
from typing import NamedTuple

import numpy as np


def position(second, inclination=98.8):
    """Latitude, longitude, apex latitude, apex longitude, apex local time and altitude."""
    phase, tilt = tau * second / 6114, radians(inclination)

    def along(tilt, node):
        east = atan2(cos(tilt) * sin(phase), cos(phase))
        return degrees(asin(sin(tilt) * sin(phase))), (node + degrees(east)) % 360

    apex_latitude, apex_longitude = along(radians(91), 20 - second / 240)
    local_time = (apex_longitude / 15 + second / 3600) % 24
    return (
        *along(tilt, 3 - second / 240),
        apex_latitude,
        apex_longitude,
        local_time,
        850 + 10 * sin(phase),
    )


def arc(latitude, longitude, other_latitude, other_longitude):
    """Degrees between two points of a sphere."""
    a, b = radians(latitude), radians(other_latitude)
    return degrees(
        acos(min(1, sin(a) * sin(b) + cos(a) * cos(b) * cos(radians(longitude - other_longitude))))
    )


class Orbit(NamedTuple):
    """A circular orbit, for many minutes at once. The defaults are those of `position`."""

    period: float = 6114  # seconds
    inclination: float = 98.8
    node: float = 3  # degrees east, at second 0
    drift: float = 0  # degrees a day by which the plane leaves the Sun behind
    decay: float = 0  # seconds a day by which the period shrinks

    def track(self, minutes):
        """Latitudes and longitudes at seconds 0, 20 and 40 of each minute."""
        second = 60.0 * np.asarray(minutes)[:, None] + [0, 20, 40]
        days, tilt = second / 86400, radians(self.inclination)
        phase = tau * second / (self.period - self.decay * days / 2)
        east = np.degrees(np.arctan2(cos(tilt) * np.sin(phase), np.cos(phase)))
        longitude = self.node + east + (self.drift - 360) * days
        return np.degrees(np.arcsin(sin(tilt) * np.sin(phase))), longitude % 360


def arcs(latitudes, longitudes, latitude, longitude):
    """`arc` for arrays."""
    a, b, east = np.radians(latitudes), np.radians(latitude), np.radians(longitudes - longitude)
    cosine = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(east)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))
