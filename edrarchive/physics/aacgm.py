"""AACGM-v2 coordinates, through the aacgmv2 library."""

import threading
from contextlib import suppress

import aacgmv2
import numpy as np

from edrarchive.edr.batch import SECONDS_A_DAY, Floats, Integers

# The library keeps its date in a global.
_CONVERTING = threading.Lock()


def aacgm(
    seconds: Integers, latitude: Floats, longitude: Floats, altitude: Floats
) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude (0 to 360) and local time. NaN where the coordinates are not defined."""
    result = np.full((3, len(seconds)), np.nan)
    placed = ~np.isnan(latitude + longitude + altitude)
    days = seconds // SECONDS_A_DAY
    for day in set(days[placed].tolist()):
        own = placed & (days == day)
        with _CONVERTING, suppress(RuntimeError):  # a date that its field model does not reach
            # Use the field at the day's start, so that results do not depend on the chunk limits.
            midnight = np.datetime64(day * SECONDS_A_DAY, "s").item()
            north, east, _ = aacgmv2.convert_latlon_arr(
                latitude[own], longitude[own], altitude[own], midnight, "G2A"
            )
            result[:, own] = north, east, east / 15 + _hours_at_zero_longitude(seconds[own])
    result[~np.isfinite(result)] = np.nan
    return (
        result[0].round(4),
        (result[1].round(4) % 360).round(4),
        (result[2].round(5) % 24).round(5),
    )


def _hours_at_zero_longitude(seconds: Integers) -> Floats:
    """Magnetic local time at AACGM longitude zero.

    Interpolated within each minute, where it is linear: the library takes 10 µs for each time.
    """
    minutes, which = np.unique(seconds // 60, return_inverse=True)
    ends = (minutes[:, None] * 60 + [0, 59]).astype("M8[s]").ravel().tolist()
    first, last = np.reshape(aacgmv2.convert_mlt(np.zeros(len(ends)), ends), (-1, 2)).T
    change = (last - first + 12) % 24 - 12
    return np.asarray(first[which] + change[which] * (seconds % 60 / 59))
