"""Where the Sun stands, by the Astronomical Almanac's short formulas."""

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.times import SECONDS_A_DAY

_J2000_SECOND = 946_728_000  # noon on 1 January 2000


def zenith_angle(seconds: Integers, latitude: Floats, longitude: Floats) -> Floats:
    """Degrees from the vertical to the Sun's centre, without refraction."""
    # The Sun moves among the stars by only 0.0007 degrees in a minute.
    minutes, which = np.unique(seconds // 60, return_inverse=True)
    days = (minutes * 60 + 30 - _J2000_SECOND) / SECONDS_A_DAY
    anomaly = np.radians(357.528 + 0.9856003 * days)
    along_ecliptic = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    tilt = np.radians(23.439 - 4e-7 * days)
    ascension = np.arctan2(np.cos(tilt) * np.sin(along_ecliptic), np.cos(along_ecliptic))
    north = np.sin(tilt) * np.sin(along_ecliptic)
    sidereal = 280.46061837 + 360.98564736629 * (seconds - _J2000_SECOND) / SECONDS_A_DAY
    hour_angle, up = np.radians(sidereal % 360 + longitude) - ascension[which], np.radians(latitude)
    cosine = np.sin(up) * north[which] + np.cos(up) * np.sqrt(1 - north**2)[which] * np.cos(
        hour_angle
    )
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1)))).round(2)
