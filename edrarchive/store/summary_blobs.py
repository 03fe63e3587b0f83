"""Small bounds on each record's place and values. They can only rule a record out.

Their layout is part of the database format.
"""

from functools import reduce
from typing import cast

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.sphere import degrees_apart, unit_vectors
from edrarchive.edr.track_checks import (
    FASTEST_STEP_DEGREES,
    MAX_STEP_DEGREES,
    Positions,
    screened,
    smooth_records,
)
from edrarchive.physics import motion
from edrarchive.physics.conjunction import Circles
from edrarchive.physics.region import EARTH_RADIUS_KM, Region
from edrarchive.physics.track import APEX, LOCAL_TIME, Track

Places = NDArray[np.void]
Extremes = NDArray[np.float16]

# `latitude` and `longitude` are those of second 30, and hold whatever records lie around. The other
# fields, and the two bits, hold only while the neighbours are those of the same file.
PLACE = np.dtype(
    [
        ("latitude", "<i2"),  # in 1/50 degree, shifted left; bit 0 is set if the track is smooth
        ("longitude", "<u2"),  # in 1/50 degree, shifted left; bit 0 is set if a node may lie here
        ("apex_south", "u1"),  # in steps from -90 degrees
        ("apex_north", "u1"),
        ("hour", "u1"),  # the earliest apex local time, in 1/10 hour
        ("hours", "u1"),  # how much later it gets
    ]
)
_NO_RECORD, _UNKNOWN = -32768, 32766
NO_RECORD = np.array((_NO_RECORD, 0, 0, 0, 0, 0), PLACE)
ANYWHERE = np.array((_UNKNOWN, 1, 0, 255, 0, 255), PLACE)
_STEPS_A_DEGREE = 50
_PACKED_DEGREE = 2 * _STEPS_A_DEGREE  # to compare packed values as they are, which is quicker
_STEPS_AN_HOUR = 10
_APEX_STEP = 180 / 255

# Degrees from second 30 within which a whole minute lies, with 0.05 for rounding. The second holds
# even if a neighbour makes the first or last position bad, so that it is replaced.
_SMOOTH_REACH = 1.5 * FASTEST_STEP_DEGREES + 0.05
_REACH = _SMOOTH_REACH + MAX_STEP_DEGREES
_ROUNDING = 2.0**-10  # not a decimal, so no stored value lands exactly on the edge of a step

# The values that have extremes. Each is divided by its scale to fit a 16-bit float.
SCALES = {
    ("samples", "density"): 2.0**8,
    ("samples", "horizontal_drift"): 1.0,
    ("samples", "vertical_drift"): 1.0,
    ("ckl", "ckl"): 2.0**104,
    ("ep_sweeps", "electron_temperature"): 1.0,
    ("rpa_sweeps", "ion_temperature"): 1.0,
    ("rpa_sweeps", "ram_drift"): 1.0,
}
_SCALES = np.array(list(SCALES.values()))[:, None, None]
_OUTWARD = np.array([-1.0, 1.0])[:, None]


def places_of(minutes: Integers, stored: Positions) -> Places:
    """For records of one satellite, in ascending minutes."""
    places = np.full(len(minutes), ANYWHERE)
    track = Track(minutes, stored)
    points = track.screened.points
    is_near = track.screened.steps[0][:, :2] <= FASTEST_STEP_DEGREES
    if track.screened.faults:  # which may be due to a neighbour, and so must not count here
        _, _, points, steps = screened(stored, np.zeros(len(minutes), bool))
        is_near = steps[0][:, :2] <= FASTEST_STEP_DEGREES
    known = is_near[:, 0] & is_near[:, 1]
    x, y, z = points[:, known, 1] + points[:, known, 2]
    is_smooth = smooth_records(track.screened)[known]
    places["latitude"][known] = _packed(np.degrees(np.arctan2(z, np.hypot(x, y))), is_smooth)
    places["longitude"][known] = _packed(np.degrees(np.arctan2(y, x)) % 360, True)
    places["longitude"][~motion.has_ascending_node(track)] &= 0xFFFE  # all but bit 0
    _bound_apex_latitude(places, track.knots(APEX))
    _bound_local_time(places, track.knots(LOCAL_TIME))
    return places


def _packed(degrees: Floats, bit: Flags | bool) -> Floats:
    """Whole steps, shifted left to make room for the bit."""
    return np.asarray(2 * np.rint(degrees * _STEPS_A_DEGREE) + np.where(bit, 1, 0))


def _degrees(packed: NDArray[np.integer]) -> Floats:
    return np.asarray((packed >> 1) / _STEPS_A_DEGREE)


def _bound_apex_latitude(places: Places, knots: Floats) -> None:
    # Between two knots, a position is a point of their chord, moved outward onto the sphere.
    longest_squared = _each_record(np.maximum, (np.diff(knots) ** 2).sum(axis=0))
    stretch = 1 / np.sqrt(np.maximum(1 - longest_squared / 4, 1e-9))
    low, high = _each_record(np.minimum, knots[2]), _each_record(np.maximum, knots[2])
    furthest = np.maximum(-low, high) * stretch  # the sign may flip at the magnetic equator
    low, high = np.where(low > 0, low, -furthest), np.where(high < 0, high, furthest)
    south, north = np.degrees(np.arcsin(np.clip([low, high], -1, 1))) + 90
    known = ~np.isnan(furthest)
    places["apex_south"][known] = np.maximum(np.floor((south[known] - _ROUNDING) / _APEX_STEP), 0)
    places["apex_north"][known] = np.minimum(np.ceil((north[known] + _ROUNDING) / _APEX_STEP), 255)


def _bound_local_time(places: Places, knots: Floats) -> None:
    # Along a step, local time runs the short way from one knot to the next.
    hours = np.arctan2(knots[1], knots[0]) * (12 / np.pi)
    steps = (np.diff(hours) + 12) % 24 - 12
    hours[:, 1:] = hours[:, :1] + np.cumsum(steps, axis=1)
    # Near the pole, local time changes too quickly to bound.
    known = _each_record(np.maximum, np.abs(steps)) < 6
    known &= _each_record(np.maximum, np.abs(knots[2])) < 0.9999
    first = np.floor((_each_record(np.minimum, hours)[known] - _ROUNDING) * _STEPS_AN_HOUR)
    last = np.ceil((_each_record(np.maximum, hours)[known] + _ROUNDING) * _STEPS_AN_HOUR)
    places["hour"][known], places["hours"][known] = first % (24 * _STEPS_AN_HOUR), last - first


def _each_record(operation: np.ufunc, values: Floats) -> Floats:
    """Reduce each row. For rows as short as these, NumPy's own way is many times slower."""
    return np.asarray(reduce(operation, values.T))


def has_record(places: Places) -> Flags:
    return np.asarray(places["latitude"] != _NO_RECORD)


def is_smooth(places: Places, has_own_neighbours: Flags) -> Flags:
    """Whether a record's track needs no other record than the next."""
    return np.asarray((places["latitude"] & 1 == 1) & has_own_neighbours)


def may_be_in(region: Region, places: Places, has_own_neighbours: Flags) -> Flags:
    """False only for a record whose whole minute is outside the region."""
    south, north = region.latitudes
    latitude = places["latitude"]
    lowest, highest = (south - _REACH) * _PACKED_DEGREE, (north + _REACH) * _PACKED_DEGREE
    may = (latitude >= lowest) & (latitude <= highest)
    if region.site or region.ranges.keys() & {"latitude", "longitude"}:
        near = np.flatnonzero(may)
        may[near] = _may_reach(region, places.take(near), has_own_neighbours[near])
    may |= latitude == _UNKNOWN
    if {*region.columns} - {"latitude", "longitude"}:
        may &= _may_be_in_apex_ranges(region, places) | ~has_own_neighbours
    return np.asarray(may)


def _may_reach(region: Region, places: Places, has_own_neighbours: Flags) -> Flags:
    latitude, longitude = _degrees(places["latitude"]), _degrees(places["longitude"])
    reach = np.where(is_smooth(places, has_own_neighbours), _SMOOTH_REACH, _REACH)
    may: Flags = (latitude >= region.latitudes[0] - reach) & (
        latitude <= region.latitudes[1] + reach
    )
    if region.site:  # single precision is quicker, and within the rounding except at the antipode
        points = unit_vectors(*np.array([latitude, longitude], np.float32))
        apart = degrees_apart(points, unit_vectors(*region.site)[:, None])
        slack = np.where(apart > 170, 1.0, 0.0)  # degrees, near the antipode
        may &= apart <= np.degrees(region.radius_km / EARTH_RADIUS_KM) + reach + slack
    if "longitude" in region.ranges:
        sine = np.sin(np.radians(reach)) / np.maximum(np.cos(np.radians(latitude)), 1e-9)
        half = np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1))), 180)
        may &= _overlap(longitude - half, 2 * half, *region.ranges["longitude"], 360)
    return may


def circles(places: Places, has_own_neighbours: Flags) -> Circles:
    centres = unit_vectors(_degrees(places["latitude"]), _degrees(places["longitude"]))
    reach = np.radians(np.where(is_smooth(places, has_own_neighbours), _SMOOTH_REACH, _REACH))
    return Circles(centres, np.where(places["latitude"] == _UNKNOWN, 2, reach))


def _may_be_in_apex_ranges(region: Region, places: Places) -> Flags:
    south, north = (places[name] * _APEX_STEP - 90 for name in ("apex_south", "apex_north"))
    low, high = region.ranges.get("apex_latitude", (-90, 90))
    may = (north >= low - _ROUNDING) & (south <= high + _ROUNDING)
    if region.polar:
        may &= np.maximum(-south, north) >= region.polar[0] - _ROUNDING
        may &= np.maximum(south, -north) <= region.polar[1] + _ROUNDING
    if "apex_local_time" in region.ranges:
        ends = region.ranges["apex_local_time"]
        may &= _overlap(
            places["hour"] / _STEPS_AN_HOUR, places["hours"] / _STEPS_AN_HOUR, *ends, 24
        )
    return np.asarray(may)


def _overlap(start: Floats, width: Floats, low: float, high: float, turn: float) -> Flags:
    """Whether arcs of a circle meet the one that runs from `low` to `high`."""
    own_width = turn if high - low >= turn else (high - low) % turn
    return np.asarray(
        (low + own_width - start + _ROUNDING) % turn <= own_width + width + 2 * _ROUNDING
    )


def may_have_node(places: Places, has_own_neighbours: Flags) -> Flags:
    """False only for a record whose minute has no northward crossing of the equator."""
    latitude = places["latitude"]
    reach = _REACH * _PACKED_DEGREE
    is_near = ((latitude >= -reach) & (latitude <= reach)) | (latitude == _UNKNOWN)
    return np.asarray(is_near & ((places["longitude"] & 1 == 1) | ~has_own_neighbours))


def extremes_of(columns: list[Floats]) -> Floats:
    """For each column of SCALES, each record's least and greatest value.

    The shape is (columns, 2, records). A record with no value gets NaN.
    """
    extremes = np.empty((len(columns), 2, len(columns[0])))
    for column, (least, greatest) in zip(columns, extremes, strict=True):
        by_place = np.ascontiguousarray(column.T)
        np.fmin.reduce(by_place, out=least)
        np.fmax.reduce(by_place, out=greatest)
    return extremes


def rounded_outward(exact: Floats) -> Extremes:
    with np.errstate(over="ignore"):
        rounded: Extremes = (exact / _SCALES).astype("<f2")
        is_inward = (rounded * _SCALES - exact) * _OUTWARD < 0
    # The next 16-bit float away from zero has the next bit pattern. np.nextafter is far slower.
    is_away = np.signbit(rounded) == (_OUTWARD < 0)
    step = np.where(is_away, np.int16(1), np.int16(-1))
    rounded.view("<i2")[...] += np.where(is_inward, step, np.int16(0))
    return rounded


def packed(extremes: Extremes) -> bytes:
    """For each column, its low bytes and then its high ones, which differ little; under zlib."""
    pairs = np.ascontiguousarray(extremes).view(np.uint8).reshape(len(SCALES), -1, 2)
    return isal_zlib.compress(pairs.swapaxes(1, 2).tobytes())


def unpacked(data: bytes | None, minute_count: int, column_count: int) -> Extremes | None:
    """The first so many columns. None if there are no extremes, or they cannot be unpacked."""
    try:
        planes = isal_zlib.decompressobj().decompress(data or b"", column_count * 4 * minute_count)
        pairs = np.frombuffer(planes, np.uint8).reshape(column_count, 2, 2, minute_count)
    except (cast(type[Exception], isal_zlib.error), ValueError):
        return None
    return np.asarray((pairs[:, 1].astype(np.uint16) << 8 | pairs[:, 0]).view(np.float16))


def may_meet(extremes: Extremes, scale: float, comparison: str, number: float) -> Flags:
    """False only for a record that has no value for which the comparison holds."""
    low, high = extremes.astype(np.float64) * scale
    tests = {
        "<": lambda: low < number,
        "<=": lambda: low <= number,
        ">": lambda: high > number,
        ">=": lambda: high >= number,
        "=": lambda: (low <= number) & (high >= number),
        "!=": lambda: (low < number) | (high > number),
    }
    return np.asarray(tests[comparison]())
