"""When a satellite was in a region, and how much of that time has data."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import chain

import numpy as np

from edrarchive.edr.batch import Flags, Integers
from edrarchive.errors import EdrArchiveError
from edrarchive.intervals import Interval
from edrarchive.mission import satellite_name
from edrarchive.physics.region import Region, parallel
from edrarchive.physics.track import APEX, GEOGRAPHIC, SPHERE_OF, STEP_SECONDS, Sphere, Track
from edrarchive.query.coverage import Covered, percent
from edrarchive.query.fetch import Stretch, pieces
from edrarchive.query.selection import Selection
from edrarchive.times import EPOCH, MINUTES_A_DAY

# Inside a region just before a gap and just after it, the satellite is on the same pass, provided
# that the gap is far shorter than an orbit.
LONGEST_GAP_SECONDS = 15 * 60

_PIECE_MINUTES = 2 * MINUTES_A_DAY
_OUTSIDE, _NORTH, _SOUTH = 0, 1, 2
_HEMISPHERES = {_NORTH: "north", _SOUTH: "south", _NORTH | _SOUTH: "both"}


@dataclass(slots=True)
class Pass:
    satellite: str
    start: datetime
    end: datetime
    seconds: int
    hemisphere: str
    closest_km: float | None
    closest_time: datetime | None
    measurement: str
    percent: float


@dataclass(slots=True)
class _Spell:
    """Seconds with known positions that are all outside, or all inside in one hemisphere."""

    start: int
    end: int
    state: int
    closest: tuple[float, int] | None  # the distance and its time


def passes(db: sqlite3.Connection, selection: Selection, region: Region) -> list[Pass]:
    if not region:
        raise EdrArchiveError(
            "Say where: give a polar latitude, a site with a radius, or a range of positions."
        )
    found = []
    for satellite, window in selection.windows(db).items():
        counters = {name: Covered(db, satellite, name, window) for name in selection.measurements}
        spells = chain.from_iterable(
            _spells(db, satellite, piece, region, selection)
            for piece in pieces(db, satellite, window, _PIECE_MINUTES)
        )
        for spell in _joined(spells, across_equator=region.polar is None):
            seconds = spell.end - spell.start
            for measurement, covered in counters.items():
                held = round(60 * covered.between(spell.start / 60, spell.end / 60))
                found.append(
                    Pass(
                        satellite_name(satellite),
                        _moment(spell.start),
                        _moment(spell.end),
                        seconds,
                        _HEMISPHERES[spell.state],
                        round(spell.closest[0], 1) if spell.closest else None,
                        _moment(spell.closest[1]) if spell.closest else None,
                        measurement,
                        percent(held, seconds),
                    )
                )
    return found


def _moment(second: int) -> datetime:
    return EPOCH + timedelta(0, second)


def _joined(spells: Iterator[_Spell], across_equator: bool) -> list[_Spell]:
    joined: list[_Spell] = []
    current = None
    for spell in spells:
        if spell.state == _OUTSIDE:
            current = None
        elif (
            current
            and spell.start - current.end <= LONGEST_GAP_SECONDS
            and (across_equator or spell.state == current.state)
        ):
            current.end = spell.end
            current.state |= spell.state
            if current.closest and spell.closest:
                current.closest = min(current.closest, spell.closest)
        else:
            current = spell
            joined.append(spell)
    return joined


def _spells(
    db: sqlite3.Connection, satellite: int, piece: Interval, region: Region, selection: Selection
) -> Iterator[_Spell]:
    # Hemispheres are magnetic if the region is bounded in apex latitude.
    sphere = APEX if APEX.latitude in region.columns else GEOGRAPHIC
    columns = tuple(dict.fromkeys([*region.columns, sphere.latitude]))
    spheres = {SPHERE_OF[column] for column in columns}
    # A minute to either side, so that positions do not depend on where the pieces were cut.
    track = Stretch(db, satellite, (piece[0] - 1, piece[1] + 1)).track()
    starts, ends = _probes(track, _uncertain_steps(track, region, spheres))

    first, last = selection.seconds()
    first, last = max(first, piece[0] * 60), min(last, piece[1] * 60)
    starts, ends = np.maximum(starts, int(np.ceil(first))), np.minimum(ends, int(np.ceil(last)))
    positions = track.at(starts, columns)
    known = (starts < ends) & ~np.isnan(np.stack(list(positions.values()))).any(axis=0)
    positions = {name: values[known] for name, values in positions.items()}
    starts, ends = starts[known], ends[known]
    if not len(starts):
        return

    states = np.where(positions[sphere.latitude] < 0, _SOUTH, _NORTH) * region.contains(positions)
    distances = region.distance_km(positions) if region.site else None
    breaks = np.flatnonzero((states[1:] != states[:-1]) | (starts[1:] != ends[:-1])) + 1
    for low, high in zip([0, *breaks.tolist()], [*breaks.tolist(), len(starts)], strict=True):
        closest = None
        if distances is not None and states[low]:
            nearest = low + distances[low:high].argmin()
            closest = float(distances[nearest]), int(starts[nearest])
        yield _Spell(int(starts[low]), int(ends[high - 1]), int(states[low]), closest)


def _uncertain_steps(track: Track, region: Region, spheres: set[Sphere]) -> Flags:
    """The 20-second steps that must be looked at second by second.

    A step stays on one side of a boundary if both its ends do, by more than its arc bulges.
    """
    boundaries = [*region.boundaries(), *(parallel(sphere, 0) for sphere in spheres)]
    certain = np.ones((len(track.minutes), 3), bool)
    for sphere in spheres:
        knots = track.knots(sphere)
        bulge = (np.diff(knots) ** 2).sum(axis=0) / 4 + 1e-5  # with room for rounding
        for _, normal, offset, is_site in (each for each in boundaries if each.sphere == sphere):
            height = np.einsum("i,ijk", normal, knots) - offset
            below = np.maximum(height[:, :3], height[:, 1:]) < -bulge
            # The closest approach to a site needs every second within its circle.
            certain &= (
                below if is_site else below | (np.minimum(height[:, :3], height[:, 1:]) > bulge)
            )
    return ~certain.ravel() | track.unflyable.ravel()


def _probes(track: Track, uncertain: Flags) -> tuple[Integers, Integers]:
    """Intervals that are each alike throughout: single seconds, and runs of certain steps."""
    steps = (track.minutes[:, None] * 60 + np.arange(0, 60, STEP_SECONDS)).ravel()
    goes_on = ~uncertain[1:] & ~uncertain[:-1] & (np.diff(steps) == STEP_SECONDS)
    run_starts = steps[~uncertain & np.insert(~goes_on, 0, True)]
    run_ends = steps[~uncertain & np.append(~goes_on, True)] + STEP_SECONDS
    seconds = (steps[uncertain, None] + np.arange(STEP_SECONDS)).ravel()
    starts, ends = np.concatenate([run_starts, seconds]), np.concatenate([run_ends, seconds + 1])
    return np.sort(starts), np.sort(ends)
