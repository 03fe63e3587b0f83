"""Geometry on a sphere."""

import numpy as np

from edrarchive.common.arrays import Floats


def unit_vectors(latitude: Floats | float, around_degrees: Floats | float) -> Floats:
    """x, y and z along a new first axis."""
    up, around = np.radians(latitude), np.radians(around_degrees)
    level = np.cos(up)
    return np.stack([level * np.cos(around), level * np.sin(around), np.sin(up)])


def degrees_apart(first: Floats, second: Floats) -> Floats:
    """The arc between unit vectors. NaN where either is missing."""
    chord = np.sqrt(((first - second) ** 2).sum(axis=0))
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1))))
