"""A toy ionosphere with the right shapes and signs. It is fitted to no data."""

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.synthetic.orbit import positions

Where = dict[str, Floats]

_CAP_DEGREES, _RETURN_FLOW_DEGREES = 15, 7
_CAP_SPEED = 650  # m/s, antisunward
_DEGREES_A_SECOND = 0.059
STORMS = np.array(["2015-03-17T04:00", "2015-03-17T15:00", "2015-03-18T16:00"], "M8[s]")


def bell(values: Floats, centre: float | Floats, width: float) -> Floats:
    return np.exp(-(((values - centre) / width) ** 2))


def _season(seconds: Integers) -> Floats:
    """1 at the June solstice, and -1 at December's."""
    return np.cos(2 * np.pi * (seconds / SECONDS_A_DAY - 171) / 365.25)


def sunlight(where: Where, seconds: Integers) -> Floats:
    """The cosine of the Sun's zenith angle."""
    latitude, sun = np.radians(where["latitude"]), np.radians(23.44) * _season(seconds)
    hour_angle = (where["solar_time"] - 12) * np.pi / 12
    return np.asarray(
        np.sin(latitude) * np.sin(sun) + np.cos(latitude) * np.cos(sun) * np.cos(hour_angle)
    )


def oxygen_fraction(where: Where, seconds: Integers) -> Floats:
    """Light ions come down to the satellite at middle latitudes, at night and in winter."""
    winter = -_season(seconds) * np.sin(np.radians(where["latitude"]))
    cold = 1 / (1 + np.exp((sunlight(where, seconds) + 0.12 - 0.5 * winter) / 0.14))
    return np.asarray(0.98 - cold * (0.08 + 0.55 * bell(np.abs(where["apex_latitude"]), 40, 17)))


def bubbles(where: Where, seconds: Integers) -> Floats:
    """Depletions over the magnetic equator after sunset: Atlantic in December, Pacific in June."""
    favoured = 250 - 70 * _season(seconds)
    likely = 0.45 + 0.55 * bell((where["longitude"] - favoured + 180) % 360, 180, 70)
    hours = where["solar_time"]
    after_sunset = bell(hours, 20.3, 2.4) / (1 + np.exp((18.5 - hours) / 0.12))
    plumes = np.clip(0.3 + np.sin(seconds / 9) + np.sin(seconds / 23), 0, 1)
    return np.asarray(bell(where["dip_latitude"], 0, 11) * after_sunset * likely * plumes)


def kp(seconds: Integers) -> Floats:
    """It rises within an hour at the onset of each of the STORMS, and dies away in a few more."""
    hours = np.clip((seconds[..., None] - STORMS.astype(np.int64)) / 3600, -24, 24)
    return np.asarray(1 + (5.5 * bell(hours, 1, 4) / (1 + np.exp(-3 * hours))).sum(axis=-1))


def subauroral_flow(where: Where, seconds: Integers) -> Floats:
    """A sunward channel after dusk, which grows and moves towards the equator with activity."""
    activity = kp(seconds)
    channel = bell(np.abs(where["apex_latitude"]), 63 - 1.6 * activity, 1.5)
    return np.asarray(190 * activity * channel * bell(where["apex_local_time"], 19.5, 3))


def convection(satellite: int, seconds: Integers) -> Floats:
    """Two-cell convection across the track. Positive is left, which in these orbits is sunward.

    It is the rate at which the cells' potential changes along the track.
    """
    before, after = (positions(satellite, seconds.astype(float) + half) for half in (-0.5, 0.5))
    change = (_potential(after) - _potential(before)) / _DEGREES_A_SECOND
    strength = convection_strength(seconds)
    return np.asarray(-np.sign(after["apex_latitude"]) * change * _CAP_SPEED * strength)


def convection_strength(seconds: Integers) -> Floats:
    return np.asarray(1 + 0.35 * np.sin(seconds / 21000))


def _potential(where: Where) -> Floats:
    """In degrees: it grows evenly from dusk to dawn across the cap, and dies away outside it."""
    from_pole = 90 - np.abs(where["apex_latitude"])
    outside = np.logaddexp(0, from_pole - _CAP_DEGREES)
    size = (from_pole - outside) * bell(outside, 0, _RETURN_FLOW_DEGREES)
    return np.asarray(size * np.sin(where["apex_local_time"] * np.pi / 12))
