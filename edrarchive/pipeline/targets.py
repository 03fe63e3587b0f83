"""What a request is near: a site, another satellite of the archive, or a user's track."""

import os
import sqlite3
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.mission import parse_satellites, satellite_name
from edrarchive.common.places import is_satellite, parse_site
from edrarchive.common.sphere import unit_vectors
from edrarchive.edr.track_checks import Positions
from edrarchive.errors import EdrArchiveError
from edrarchive.physics import conjunction
from edrarchive.physics.conjunction import Circles
from edrarchive.physics.region import EARTH_RADIUS_KM, Region, Target, km_along
from edrarchive.physics.track import REACH_MINUTES
from edrarchive.pipeline.index import track_at
from edrarchive.pipeline.summaries import Summaries
from edrarchive.reports.coverage import CoverageCounter
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import marks
from edrarchive.store.coverage_summary import stored_runs

_COLUMNS = ("latitude", "longitude")


def parse_near(given: Any) -> tuple[float, float] | Target | None:
    if given is None:
        return None
    if isinstance(given, str) and is_satellite(given):
        [number] = parse_satellites(given)
        return Target(satellite_name(number), number)
    if isinstance(given, str):
        try:
            return parse_site(given)  # first, so that no file can stand in for a site
        except EdrArchiveError as error:
            if given != "-" and not os.path.exists(os.path.expanduser(given)):
                others = "It may also be a satellite, or a file that exists."
                raise EdrArchiveError(f"{error} {others}") from None
    is_table = hasattr(given, "keys") or getattr(getattr(given, "dtype", None), "names", None)
    if not (is_table or isinstance(given, str | os.PathLike)):
        return parse_site(given)
    from edrarchive.tables.kinds import read_track

    return read_track(given)


def marks_of_target(db: sqlite3.Connection, selection: Selection, region: Region) -> set[str]:
    """Whether the other satellite of a conjunction is `synthetic` or `suspect`."""
    if not (region.target and region.target.satellite):
        return set()
    lag = timedelta(seconds=region.lag_seconds)
    start, end = selection.start and selection.start - lag, selection.end and selection.end + lag
    return marks(db, Selection((region.target.satellite,), start=start, end=end))


def may_be_near(db: sqlite3.Connection, region: Region, ours: Summaries) -> Flags:
    """False only for a minute in which the satellite cannot be near the region's target."""
    assert region.target
    if region.target.satellite == ours.satellite:
        return np.zeros(len(ours.minutes), bool)
    reach = conjunction.minutes_of_lag(region.lag_seconds)
    first, last = ours.minutes[[0, -1]].tolist()
    theirs = _circles(db, region.target, first - reach, last + reach + 1)
    return conjunction.may_meet(ours.circles(), theirs, _chord(region))


def distances(
    db: sqlite3.Connection, region: Region, seconds: Integers, positions: Positions
) -> tuple[Floats | None, Integers]:
    """The km from each position to the site or the target, if there is one; and the target's lags.

    Beyond the radius, a distance to a target is only known to be greater than that.
    """
    lags = np.zeros(len(seconds), np.int64)
    if not region.target:
        return region.distance_km(positions) if region.site else None, lags
    chords = np.full(len(seconds), np.inf)
    has_place = ~np.isnan(positions["latitude"] + positions["longitude"])
    wanted = has_place & region.contains(positions, np.zeros(len(seconds)))
    if wanted.any():
        chords[wanted], lags[wanted] = conjunction.nearest(
            seconds[wanted],
            unit_vectors(*(positions[name][wanted] for name in _COLUMNS)),
            partial(_circles, db, region.target),
            partial(_points, db, region.target),
            _chord(region),
            region.lag_seconds,
        )
    return km_along(chords), lags


def is_known(db: sqlite3.Connection, target: Target, starts: Integers, ends: Integers) -> Flags:
    """Whether the target has a record, or a track, from each start up to its end, in seconds."""
    if target.track:
        return target.track.is_unbroken(starts, ends - 1)
    spans = np.column_stack([starts // 60, (ends + 59) // 60])
    window = int(spans.min()), int(spans.max())
    held = CoverageCounter(stored_runs(db, target.satellite, "record", window))
    return np.array([held.between(start, end) == end - start for start, end in spans.tolist()])


def _chord(region: Region) -> float:
    return float(2 * np.sin(region.radius_km / EARTH_RADIUS_KM / 2))


def _circles(db: sqlite3.Connection, target: Target, start: int, end: int) -> Circles:
    if target.track:
        return target.track.circles(np.arange(start, end))
    return Summaries(db, target.satellite, (start, end), with_extremes=False).circles()


def _points(db: sqlite3.Connection, target: Target, minutes: Integers) -> Floats:
    if target.track:
        return target.track.at(minutes[:, None] * 60 + np.arange(60))
    window = int(minutes[0]) - REACH_MINUTES, int(minutes[-1]) + REACH_MINUTES + 1
    summaries = Summaries(db, target.satellite, window, with_extremes=False)
    needed = summaries.with_context(np.isin(summaries.minutes, minutes))
    track = track_at(db, target.satellite, summaries.minutes[needed], _COLUMNS)
    positions = track.along(*track.every_second(minutes), _COLUMNS)
    return unit_vectors(*positions.values()).reshape(3, -1, 60)
