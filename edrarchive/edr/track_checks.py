"""Find bad positions and wrong stamps (satellite and time) by checking them against the orbit.

Positions are the ephemeris columns by name, each with a row of three values for each record.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.mission import HIGHEST_KM, LAUNCHES, LOWEST_KM, satellite_name
from edrarchive.common.sphere import degrees_apart, unit_vectors
from edrarchive.common.times import MINUTES_A_DAY, iso_minute, minute_of, parse_time
from edrarchive.edr import layout as spec
from edrarchive.edr.problems import Problem

Positions = dict[str, Floats]

# The largest valid absolute value of each column.
_LIMITS = {
    "latitude": 90,
    "longitude": 360,
    "apex_latitude": 90,
    "apex_longitude": 360,
    "apex_local_time": 24,
}
# Degrees of arc in the 20 seconds from one position to the next.
_SLOWEST, FASTEST_STEP_DEGREES, MAX_STEP_DEGREES = 1.0, 1.4, 2.5
_MAX_COURSE_ERROR = 0.3
# A ground track turns by 0.5° a minute at most. The rest allows for rounded positions.
_SHARPEST_TURN = 2.0
# Every DMSP orbit takes between these numbers of seconds.
_SHORTEST_ORBIT, _LONGEST_ORBIT = 6000, 6150
# Seconds by which a measured orbit may be wrong, and by which drag may change it in a day.
_ORBIT_ERROR, _ORBIT_DECAY = 0.5, 0.01
# The Earth must turn once before a ground track can repeat.
_SOONEST_REPEAT = 23 * 60
# Apex coordinates are stretched unevenly, so a step in them may be several times the real one.
_APEX_STEP_FACTOR = 4


class Stamps(NamedTuple):
    """The satellite, minute and line number of each record of a file, in file order."""

    satellite: Integers
    minute: Integers
    line: Integers


def positions_in(ephemeris: Floats) -> Positions:
    """Split the `ephemeris` slots of some records into columns."""
    names = spec.TABLES["ephemeris"].columns
    return dict(zip(names, ephemeris.reshape(-1, len(names), 3).swapaxes(0, 1), strict=True))


class Screened(NamedTuple):
    """What `screened` makes of some stored positions."""

    usable: Positions  # with NaN for the bad ones
    faults: list[tuple[str, str, Flags]]  # each as (column, reason, mask)
    points: Floats  # the usable geographic positions, as unit vectors
    # The degrees from each position to the next, on each sphere, before lone jumps were taken out.
    steps: list[Floats]


def screened(stored: Positions, has_next: Flags) -> Screened:
    """Find the bad positions. `has_next` is False before a gap."""
    kept = dict(stored)
    faults = []

    def discard(column: str, reason: str, where: Flags, columns: tuple[str, ...]) -> None:
        if where.any():
            faults.append((column, reason, where))
            kept.update((c, np.where(where, np.nan, kept[c])) for c in columns if c in kept)

    height = stored["altitude"]
    reason = f"is not within {LOWEST_KM} to {HIGHEST_KM:,} km"
    discard("altitude", reason, (height < LOWEST_KM) | (height > HIGHEST_KM), tuple(kept))
    for column in filter(kept.__contains__, _LIMITS):
        discard(column, "is impossible", np.abs(kept[column]) > _LIMITS[column], (column,))
    reason = "starts a position that jumps away from its neighbours"
    points = unit_vectors(kept["latitude"], kept["longitude"])
    steps = [_steps(points, has_next)]
    jumps = _lone_jumps(points, steps[0], 1)
    discard("latitude", reason, jumps, tuple(kept))
    points[:, jumps] = np.nan
    if "apex_latitude" in kept:
        # Absolute values, because apex latitude changes sign with a jump at the magnetic equator.
        apex = unit_vectors(np.abs(kept["apex_latitude"]), kept["apex_longitude"])
        steps.append(_steps(apex, has_next))
        jumps = _lone_jumps(apex, steps[1], _APEX_STEP_FACTOR)
        discard(
            "apex_latitude", reason, jumps, ("apex_latitude", "apex_longitude", "apex_local_time")
        )
    return Screened(kept, faults, points, steps)


def smooth_records(positions: Screened) -> Flags:
    """Flag the records whose track needs only themselves and the next record.

    Those two have every position, and no step within them, into them or out of them is long.
    """
    geographic, apex = positions.steps
    is_short = (geographic <= FASTEST_STEP_DEGREES) & (apex <= MAX_STEP_DEGREES * _APEX_STEP_FACTOR)
    is_sound = (is_short & ~np.isnan(sum(positions.usable.values()))).all(axis=1)
    return np.asarray(np.roll(is_short[:, 2], 1) & is_sound & np.roll(is_sound, -1))


def _steps(points: Floats, has_next: Flags) -> Floats:
    """The degrees from each position to the next. NaN before a gap."""
    path = points.reshape(3, -1)
    steps = degrees_apart(path, np.roll(path, -1, axis=1)).reshape(-1, 3)
    steps[~has_next, 2] = np.nan
    return steps


def _lone_jumps(points: Floats, steps: Floats, step_factor: float) -> Flags:
    if not (steps > MAX_STEP_DEGREES * step_factor).any():
        return np.zeros(steps.shape, bool)
    path, steps = points.reshape(3, -1), np.pad(steps.ravel()[:-1], 2, constant_values=np.nan)
    far, near = steps > MAX_STEP_DEGREES * step_factor, steps <= MAX_STEP_DEGREES * step_factor
    before, after = np.s_[1:-2], np.s_[2:-1]  # the steps to a position and from it
    agree = np.pad(
        degrees_apart(path[:, 2:], path[:, :-2]) <= 2 * FASTEST_STEP_DEGREES * step_factor, 1
    )
    known = far | near
    inner = agree & known[before] & known[after] & (far[before] | far[after])
    # Next to a gap, only the two neighbours on the other side can be used.
    first = ~known[before] & far[after] & near[3:] & ~np.roll(inner, -1)
    last = ~known[after] & far[before] & near[:-3] & ~np.roll(inner, 1)
    return np.asarray(inner | first | last).reshape(-1, 3)


def review(stamps: Stamps, stored: Positions) -> tuple[Flags, Iterator[Problem]]:
    """Check a file's stamps and positions. Returns a mask of stray records, and the problems."""
    satellite, minute, line = stamps
    has_next = _has_next(stamps)
    _, faults, points, _ = screened(stored, has_next)
    likely = stamps
    if not has_next[:-1].all():  # stamps that all follow one another confirm one another
        likely = _likely_stamps(stamps, points)
    stray = (likely.satellite != satellite) | (likely.minute != minute)

    def problems() -> Iterator[Problem]:
        for index in np.flatnonzero(stray).tolist():
            message = (
                f"the record is stamped {_stamp_text(stamps, index)}, but its neighbours make it "
                f"{_stamp_text(likely, index)}; it is stored, but not used"
            )
            yield Problem(int(line[index]) + 1, "error", "stray_stamp", message)
        for column, reason, where in faults:
            for index, row in np.argwhere(where).tolist():
                value = stored[column][index, row]
                message = f"{column} {value:g} {reason}; it is stored, but not used"
                yield Problem(int(line[index]) + 3 + row, "warning", "bad_position", message)
        for number in sorted(set(satellite.tolist())):
            selected = (satellite == number) & ~stray
            yield from _before_launch(number, minute[selected], line[selected])
            yield from _out_of_order(minute[selected], line[selected])

    return stray, problems()


def doubtful_records(owner: Integers, stamps: Stamps, stored: Positions) -> Flags:
    """Screen several files, numbered by `owner`. `review` finds nothing in one with no flag."""
    satellite, minute = stamps[:2]
    is_last = np.diff(owner, append=-1) != 0
    has_next = _has_next(stamps) & ~is_last
    doubtful: Flags = ~has_next & ~is_last
    for number in set(satellite.tolist()):
        doubtful |= (satellite == number) & (minute < _launch(number))
    for _, _, where in screened(stored, has_next).faults:
        doubtful |= where.any(axis=1)
    return doubtful


def _has_next(stamps: Stamps) -> Flags:
    goes_on = (np.diff(stamps.minute) == 1) & (np.diff(stamps.satellite) == 0)
    return np.append(goes_on, False)


def _stamp_text(stamps: Stamps, index: int) -> str:
    return f"{satellite_name(stamps.satellite[index])} {iso_minute(int(stamps.minute[index]))}"


def _likely_stamps(stamps: Stamps, points: Floats) -> Stamps:
    """Each record's satellite and minute, inferred from the records around it."""
    satellite, minute = stamps.satellite.copy(), stamps.minute.copy()
    is_decidable, chained = _continuity(points)

    # Along a chain, the minute minus the record's index in the file is constant.
    place = np.arange(len(minute))
    keys = np.column_stack([satellite, minute - place])
    chained[_possible_gaps(stamps, points, keys, chained)] = False
    chain = np.append(0, np.cumsum(~chained))
    for number in sorted(set(chain[1:][chained & np.diff(keys, axis=0).any(axis=1)].tolist())):
        selected = slice(*np.searchsorted(chain, [number, number + 1]))
        candidates, earliest, votes = np.unique(
            keys[selected], axis=0, return_index=True, return_counts=True
        )
        winner = candidates[np.lexsort((earliest, -votes))[0]]
        satellite[selected], minute[selected] = winner[0], winner[1] + place[selected]

    between = (satellite[:-2] == satellite[2:]) & (minute[2:] - minute[:-2] == 2)
    lone = np.flatnonzero(between & ~is_decidable[:-1] & ~is_decidable[1:]) + 1
    satellite[lone], minute[lone] = satellite[lone - 1], minute[lone - 1] + 1
    return Stamps(satellite, minute, stamps.line)


def _continuity(points: Floats) -> tuple[Flags, Flags]:
    """Two masks over consecutive records: continuity can be judged, and the track is continuous."""
    first, second, third = np.moveaxis(points, -1, 0)
    steps = np.stack([degrees_apart(first, second), degrees_apart(second, third)])
    has_orbital_speed: Flags = np.asarray(
        (steps >= _SLOWEST) & (steps <= FASTEST_STEP_DEGREES)
    ).min(axis=0)
    predicted = 2 * (second * third).sum(axis=0) * third - second
    miss = np.where(has_orbital_speed[:-1], degrees_apart(predicted[:, :-1], first[:, 1:]), np.nan)
    # The axis that a record flies around gives its direction, even at a pole.
    axis = np.cross(first, np.where(np.isnan(third), second, third), axis=0)
    with np.errstate(invalid="ignore"):
        axis /= np.linalg.norm(axis, axis=0)
    turn = degrees_apart(axis[:, :-1], axis[:, 1:])
    is_decidable = (miss > _MAX_COURSE_ERROR) | ~np.isnan(miss + turn)
    return is_decidable, (miss <= _MAX_COURSE_ERROR) & (turn <= _SHARPEST_TURN)


def _possible_gaps(stamps: Stamps, points: Floats, keys: Integers, chained: Flags) -> list[int]:
    """Indexes where the track looks continuous and the stamps jump, but the gap may be real."""
    jumps = np.diff(keys, axis=0).any(axis=1)
    if not (chained & jumps).any():
        return []
    resumes = _between_equal_keys(np.column_stack([np.append(0, np.cumsum(~chained)), keys]))
    edges = [0, *(np.flatnonzero(jumps | ~chained) + 1).tolist(), len(keys)]
    gaps = []
    for start, middle, end in zip(edges, edges[1:], edges[2:], strict=False):
        if chained[middle - 1] and not resumes[middle - 1]:
            longer = max(points[:, start:middle], points[:, middle:end], key=np.size)
            if _may_be_real_gap(stamps, middle, longer):
                gaps.append(middle - 1)
    return gaps


def _between_equal_keys(keys: Integers) -> Flags:
    """For each record and the next: whether they lie between two records with the same key.

    That shows a fault, unless a day or more lies between: whole days may be joined in any order.
    """
    order = np.lexsort(keys.T)
    earlier, later = order[:-1], order[1:]
    same = (keys[earlier] == keys[later]).all(axis=1) & (later - earlier <= MINUTES_A_DAY)
    reach = np.zeros_like(order)
    reach[earlier[same]] = later[same]
    return (np.maximum.accumulate(reach) > np.arange(len(keys)))[:-1]


def _may_be_real_gap(stamps: Stamps, index: int, run: Floats) -> bool:
    """Whether a record can continue the previous record's track by chance, after a real gap.

    `run` holds the points of a continuous track just before or after the gap.
    """
    satellite, next_satellite = stamps.satellite[index - 1 : index + 1].tolist()
    minute, next_minute = stamps.minute[index - 1 : index + 1].tolist()
    jump = abs(next_minute - minute - 1)
    if (minute < _launch(satellite)) != (next_minute < _launch(next_satellite)):
        return False
    if satellite != next_satellite:
        return bool(jump)  # all fly over the same tracks, but not at the same time
    if jump < _SOONEST_REPEAT:
        return False
    if iso_minute(minute + 1)[4:] == iso_minute(next_minute)[4:]:
        return False  # only the year differs, which is far more likely a typo than a gap
    # A track repeats only after a whole number of orbits, here to within a minute.
    shortest, longest = _orbit_limits(run, jump / MINUTES_A_DAY)
    return bool((jump + 1) * 60 // shortest * longest >= (jump - 1) * 60)


def _orbit_limits(run: Floats, days: float) -> tuple[float, float]:
    """The shortest and longest possible orbital period, in seconds, within `days` of `run`."""
    north = run[2].ravel()
    nodes = np.flatnonzero((north[:-1] < 0) & (north[1:] >= 0))
    orbits = 20 * np.diff(nodes + north[nodes] / (north[nodes] - north[nodes + 1]))
    orbits = orbits[(orbits >= _SHORTEST_ORBIT) & (orbits <= _LONGEST_ORBIT)]
    if not len(orbits):
        return _SHORTEST_ORBIT, _LONGEST_ORBIT
    orbit, error = float(np.median(orbits)), _ORBIT_ERROR + _ORBIT_DECAY * days
    return orbit - error, orbit + error


@cache
def _launch(satellite: int) -> int:
    """The first minute of the launch month, or 0 if the satellite was never launched."""
    return minute_of(parse_time(LAUNCHES[satellite])) if satellite in LAUNCHES else 0


def _before_launch(satellite: int, minutes: Integers, lines: Integers) -> Iterator[Problem]:
    early = np.flatnonzero(minutes < _launch(satellite))
    if len(early):
        more = f", as are {len(early) - 1:,} more records" if len(early) > 1 else ""
        message = (
            f"{iso_minute(int(minutes[early[0]]))} is before the launch of "
            f"{satellite_name(satellite)} in {LAUNCHES[satellite]}{more}"
        )
        yield Problem(int(lines[early[0]]) + 1, "warning", "before_launch", message)


def _out_of_order(minutes: Integers, lines: Integers) -> Iterator[Problem]:
    steps = np.diff(minutes, prepend=0)
    if (steps > 0).all():
        return
    _, firsts, groups = np.unique(minutes, return_index=True, return_inverse=True)
    first = firsts[groups]
    for index in np.flatnonzero((steps <= 0) | (first < np.arange(len(first)))).tolist():
        time, line = iso_minute(int(minutes[index])), int(lines[index]) + 1
        if first[index] < index:
            message = f"{time} repeats the minute of line {lines[first[index]] + 1}; both are kept"
            yield Problem(line, "warning", "repeated_minute", message)
        else:
            message = f"{time} is out of order, after {iso_minute(int(minutes[index - 1]))}"
            yield Problem(line, "warning", "out_of_order", message)
