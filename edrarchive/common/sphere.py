"""Geometry on a sphere."""

import numpy as np

from edrarchive.common.arrays import Floats

# Below the second, an arcsine is right to 1e-13 radians: far less than a thousandth of any step.
_NEARLY_HALF, _NEARLY_ONE = 0.499, 0.99999


def unit_vectors(latitude: Floats | float, around_degrees: Floats | float) -> Floats:
    """x, y and z along a new first axis."""
    up, around = np.radians(latitude), np.radians(around_degrees)
    level = np.cos(up)
    return np.stack([level * np.cos(around), level * np.sin(around), np.sin(up)])


def degrees_apart(first: Floats, second: Floats) -> Floats:
    """The arc between unit vectors. NaN where either is missing."""
    chord = np.sqrt(((first - second) ** 2).sum(axis=0))
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1))))


def arctan2_for_rounding(y: Floats, x: Floats, steps_a_radian: float) -> Floats:
    """`np.arctan2`, for a result that will be rounded to these steps. It rounds just the same.

    The arcsine is several times quicker, but may differ in the last digits. So it is not trusted
    where those could decide the rounding, or near a right angle, where it is less exact.
    """
    sine = x * x
    sine += y * y
    with np.errstate(invalid="ignore"):  # the vector 0 has no sine
        np.divide(y, np.sqrt(sine, out=sine), out=sine)
        angle: Floats = np.arcsin(sine)
    if (is_behind := x < 0).any():
        np.subtract(np.copysign(np.pi, y), angle, out=angle, where=is_behind)
    steps = angle * steps_a_radian
    steps -= np.rint(steps)
    is_sure = np.abs(steps, out=steps) < _NEARLY_HALF
    is_sure &= np.abs(sine, out=sine) < _NEARLY_ONE
    unsure = np.flatnonzero(~is_sure)
    angle.put(unsure, np.arctan2(y.take(unsure), x.take(unsure)))
    return angle
