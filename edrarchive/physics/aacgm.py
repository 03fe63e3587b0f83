"""AACGM-v2 coordinates, through the aacgmv2 library."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import aacgmv2
import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.times import SECONDS_A_DAY

FOOT_KM = 110.0
# Nearer the equator, the library's fits put the foot up to hundreds of kilometres wrong.
_LEAST_FOOT_LATITUDE = 30

# The library keeps its date in a global.
_CONVERTING = threading.Lock()


def aacgm(
    seconds: Integers, latitude: Floats, longitude: Floats, altitude: Floats
) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude (0 to 360) and local time. NaN where the coordinates are not defined."""
    result = np.full((3, len(seconds)), np.nan)
    for own, midnight in _by_day(seconds, ~np.isnan(latitude + longitude + altitude)):
        with _CONVERTING, suppress(RuntimeError):  # a date that its field model does not reach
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


def foot(
    seconds: Integers, latitude: Floats, longitude: Floats, altitude: Floats
) -> tuple[Floats, Floats]:
    """Where the field line comes down to FOOT_KM: the point there with the same coordinates."""
    result = np.full((2, len(seconds)), np.nan)
    for own, midnight in _by_day(seconds, ~np.isnan(latitude + longitude + altitude)):
        with _CONVERTING, suppress(RuntimeError):
            north, east, _ = aacgmv2.convert_latlon_arr(
                latitude[own], longitude[own], altitude[own], midnight, "G2A"
            )
            if (known := np.abs(north) >= _LEAST_FOOT_LATITUDE).any():
                result[:, own[known]] = aacgmv2.convert_latlon_arr(
                    north[known], east[known], np.full(known.sum(), FOOT_KM), midnight, "A2G"
                )[:2]
    result[~np.isfinite(result)] = np.nan
    return result[0].round(4), (result[1].round(4) % 360).round(4)


def _by_day(seconds: Integers, is_placed: Flags) -> Iterator[tuple[Integers, datetime]]:
    """The field is that of the day's start, so that results do not depend on the chunk limits."""
    days = seconds // SECONDS_A_DAY
    for day in set(days[is_placed].tolist()):
        midnight = np.datetime64(day * SECONDS_A_DAY, "s").item()
        yield np.flatnonzero(is_placed & (days == day)), midnight


def _hours_at_zero_longitude(seconds: Integers) -> Floats:
    """Magnetic local time at AACGM longitude zero.

    Interpolated within each minute, where it is linear: the library takes 10 µs for each time.
    """
    minutes, which = np.unique(seconds // 60, return_inverse=True)
    ends = (minutes[:, None] * 60 + [0, 59]).astype("M8[s]").ravel().tolist()
    first, last = np.reshape(aacgmv2.convert_mlt(np.zeros(len(ends)), ends), (-1, 2)).T
    change = (last - first + 12) % 24 - 12
    return np.asarray(first[which] + change[which] * (seconds % 60 / 59))
