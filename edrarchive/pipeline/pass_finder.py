"""Find the times at which a satellite was in a region, from its stored positions."""

import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.intervals import Interval
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.errors import EdrArchiveError
from edrarchive.physics import motion
from edrarchive.physics.region import Region, parallel
from edrarchive.physics.track import (
    APEX,
    GEOGRAPHIC,
    REACH_MINUTES,
    SPHERE_OF,
    STEP_SECONDS,
    Sphere,
    Track,
)
from edrarchive.pipeline import targets
from edrarchive.pipeline.candidates import in_region, record_runs
from edrarchive.pipeline.index import chunks, track_at
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.summaries import MINUTES_AT_ONCE, Summaries, widened
from edrarchive.pipeline.threads import in_order
from edrarchive.progress import SILENT, Progress
from edrarchive.store.connection import Readers, reading

# Inside a region just before a gap and just after it, the satellite is on the same pass, provided
# that the gap is far shorter than an orbit.
LONGEST_GAP_SECONDS = 15 * 60

_CANDIDATES_AT_ONCE = 24_000  # in smaller steps, threads mostly wait for each other
# Near a moving target every second is looked at, so far less fits in memory.
_TARGET_MINUTES_AT_ONCE, _TARGET_CANDIDATES_AT_ONCE = 4 * MINUTES_A_DAY, 1500
_LONGEST_ORBIT_MINUTES = 104
# An orbit starts with its northern half. So a node three quarters of an orbit before a time in the
# north is not the latest: a newer one fell in a gap.
_MOST_SECONDS_FROM_NODE_IN_SOUTH = _LONGEST_ORBIT_MINUTES * 60
_MOST_SECONDS_FROM_NODE_IN_NORTH = _MOST_SECONDS_FROM_NODE_IN_SOUTH * 3 // 4
_OUTSIDE, NORTH, SOUTH = 0, 1, 2


class Approach(NamedTuple):
    """The moment of a pass that is closest to the site or the target."""

    km: float
    second: int
    lag_seconds: int  # of the target


@dataclass(slots=True)
class TrackSegment:
    """Seconds with known positions that are all outside, or all inside in one hemisphere."""

    start: int
    end: int
    state: int
    closest: Approach | None
    directions: int  # north, south or both
    node: int
    stretch: int  # which of the separate stretches of a table of intervals it lies in
    # Whether the second before it, and the one after, is known to be outside. After a gap within
    # a pass, `enters` is False.
    enters: bool
    leaves: bool


def find_passes(
    database: str, filters: ParsedFilters, progress: Progress = SILENT
) -> dict[int, list[TrackSegment]]:
    """The passes of each satellite that has one."""
    if not filters.region:
        raise EdrArchiveError(
            "Say where: give a polar latitude, a site with a radius, or a range of positions."
        )
    jobs: list[tuple[int, Interval]] = []
    with reading(database) as db:
        for satellite, window in filters.selection.windows(db).items():
            runs = record_runs(db, filters.selection, satellite, window)
            length = _TARGET_MINUTES_AT_ONCE if filters.region.target else MINUTES_AT_ONCE
            jobs += ((satellite, cut) for cut in chunks(runs, window, length))

    def work(readers: Readers, job: tuple[int, Interval]) -> tuple[int, list[TrackSegment]]:
        return job[0], list(_segments(readers, filters, *job))

    def counted(results: Iterable[tuple[int, list[TrackSegment]]]) -> Iterator[TrackSegment]:
        for _, segments in results:
            yield from segments
            progress.advance()

    progress.start("Searching", len(jobs))
    found = {
        satellite: _joined(counted(results), filters.region.polar is None)
        for satellite, results in groupby(in_order(database, work, jobs), itemgetter(0))
    }
    return {satellite: own for satellite, own in found.items() if own}


def _joined(segments: Iterable[TrackSegment], across_equator: bool) -> list[TrackSegment]:
    joined: list[TrackSegment] = []
    current = None
    for segment in segments:
        if segment.state == _OUTSIDE:
            current = None
        elif (
            current
            and segment.start - current.end <= LONGEST_GAP_SECONDS
            and (across_equator or segment.state == current.state)
            and segment.stretch == current.stretch
        ):
            current.enters &= segment.start == current.end
            current.end, current.leaves = segment.end, segment.leaves
            current.state |= segment.state
            current.directions |= segment.directions
            if current.closest and segment.closest:
                current.closest = min(current.closest, segment.closest)
        else:
            current = segment
            joined.append(segment)
    return joined


def _segments(
    readers: Readers, filters: ParsedFilters, satellite: int, chunk: Interval
) -> Iterator[TrackSegment]:
    """Only the minutes that the summaries cannot rule out are looked at."""
    gap = LONGEST_GAP_SECONDS // 60 + 1
    before, after = _LONGEST_ORBIT_MINUTES + 1 + REACH_MINUTES, gap + REACH_MINUTES
    with readers.reading() as db:
        around = chunk[0] - before, chunk[1] + after
        summaries = Summaries(db, satellite, around, with_extremes=False)
        inside, nodes = in_region(db, summaries, filters.region), summaries.with_node()
        # A short time outside must be seen too, or it would be taken for a gap within one pass.
        inside = widened(inside, 0, gap) & widened(inside, gap, 0) & summaries.has_record
        is_asked = summaries.flags_of(filters.selection.parts(satellite, chunk))
        indexes = np.flatnonzero(inside & is_asked)
        most = _TARGET_CANDIDATES_AT_ONCE if filters.region.target else _CANDIDATES_AT_ONCE
        for start in range(0, len(indexes), most):
            own = np.zeros_like(inside)
            own[indexes[start : start + most]] = True
            own_nodes = nodes & widened(own, _LONGEST_ORBIT_MINUTES + 1, 0)
            # The minutes on either side show whether a pass was cut short.
            needed = summaries.with_context((widened(own, 1, 1) & inside) | own_nodes)
            track = track_at(db, satellite, summaries.minutes[needed], _columns(filters.region))
            node_times = motion.ascending_nodes(track, own_nodes[needed])
            yield from _RegionTest(db, filters, satellite, track).segments(own[needed], node_times)


def _hemispheres(region: Region) -> Sphere:
    """They are magnetic if the region is bounded in apex latitude."""
    return APEX if APEX.latitude in region.columns else GEOGRAPHIC


def _columns(region: Region) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*region.columns, _hemispheres(region).latitude, "latitude"]))


class _Whereabouts(NamedTuple):
    """Where the satellite is at some seconds, and whether that is in the region."""

    is_known: Flags
    states: Integers  # outside, or inside in the north or the south
    latitudes: Floats
    distances: Floats | None  # in km, to the site or the target
    lags: Integers  # of the target, in seconds


@dataclass
class _RegionTest:
    """Tests a part of one satellite's track against the filters' region."""

    db: sqlite3.Connection
    filters: ParsedFilters
    satellite: int
    track: Track

    def segments(self, is_own: Flags, node_times: Integers) -> Iterator[TrackSegment]:
        """The segments within some of the track's records. The others are their context."""
        starts, ends, stretches = self._intervals(is_own)
        seen = self._at(starts)
        known = np.flatnonzero(seen.is_known)
        if not len(known):
            return iter(())
        starts, ends, states = starts[known], ends[known], seen.states[known]
        breaks = np.flatnonzero((states[1:] != states[:-1]) | (starts[1:] != ends[:-1])) + 1
        # Each segment is a run of the known intervals, from a `low` index up to a `high` one.
        lows, highs = np.append(0, breaks), np.append(breaks, len(starts))
        closest = _closest_approaches(seen, known, starts, lows, highs)
        starts, ends, states, firsts = starts[lows], ends[highs - 1], states[lows], known[lows]
        directions = _directions(self.track, starts) | _directions(self.track, ends - 1)
        nodes = _nodes_before(node_times, starts, is_south=seen.latitudes[firsts] < 0)
        enters, leaves = self._edges(starts, ends, states)
        return map(
            TrackSegment,
            starts.tolist(),
            ends.tolist(),
            states.tolist(),
            closest,
            directions.tolist(),
            nodes.tolist(),
            stretches[firsts].tolist(),
            enters.tolist(),
            leaves.tolist(),
        )

    def _intervals(self, is_own: Flags) -> tuple[Integers, Integers, Integers]:
        """The starts, ends and stretches of the times asked for, cut so that each is uniform."""
        region, selection, track = self.filters.region, self.filters.selection, self.track
        spheres = {SPHERE_OF[column] for column in _columns(region)}
        uncertain = region.uncertain_steps(track, [parallel(each, 0) for each in spheres])
        # After a jump, the track may lie across a boundary that no step has crossed.
        uncertain[:, 0] |= track.starts_with_jump
        uncertain |= bool(region.target)
        cuts = np.array(selection.seconds())  # starts and ends of the times asked for, in turn
        if selection.within:
            cuts = np.column_stack(selection.within.spans.union(self.satellite)).ravel().clip(*cuts)
        steps = track.minutes[:, None] * 60 + np.arange(0, 60, STEP_SECONDS)
        uncertain |= np.searchsorted(cuts, steps) < np.searchsorted(cuts, steps + STEP_SECONDS)
        starts, ends = _uniform_intervals(steps[is_own].ravel(), uncertain[is_own].ravel())
        if region.site:  # an interval is closest to it at its first second or its last
            long = np.flatnonzero(ends - starts > 1)
            starts, ends = (
                np.insert(starts, long + 1, ends[long] - 1),
                np.insert(ends, long, ends[long] - 1),
            )
        stretches = np.searchsorted(cuts, starts, "right")
        is_asked = stretches % 2 == 1
        return starts[is_asked], ends[is_asked], stretches[is_asked]

    def _at(self, seconds: Integers) -> _Whereabouts:
        region = self.filters.region
        hemisphere = _hemispheres(region).latitude
        positions = self.track.at(seconds, _columns(region))
        is_known = ~np.isnan(sum(positions[name] for name in {*region.columns, hemisphere}))
        distances, lags = targets.distances(self.db, region, seconds, positions)
        hemispheres = np.where(positions[hemisphere] < 0, SOUTH, NORTH)
        states = np.where(region.contains(positions, distances), hemispheres, _OUTSIDE)
        return _Whereabouts(is_known, states, positions["latitude"], distances, lags)

    def _edges(self, starts: Integers, ends: Integers, states: Integers) -> Flags:
        """Two rows: whether each segment is seen to enter the region, and to leave it.

        That needs a known position outside it, a second before or after. A gap shows nothing.
        """
        region, inside = self.filters.region, np.flatnonzero(states != _OUTSIDE)
        edges = np.zeros((2, len(states)), bool)
        if not len(inside):
            return edges
        starts, ends, states = starts[inside], ends[inside], np.tile(states[inside], 2)
        beyond = np.concatenate([starts - 1, ends])
        seen = self._at(beyond)
        # For a polar pass, the other hemisphere is outside too.
        is_edge = seen.is_known & (
            seen.states == _OUTSIDE if region.polar is None else seen.states != states
        )
        # The track is extrapolated to the first second of a gap, which no record confirms.
        is_edge &= np.isin(beyond // 60, self.track.minutes)
        # Where the positions jump, the satellite did not fly across the boundary.
        jumps = self.track.minutes[self.track.starts_with_jump] * 60
        is_edge &= ~np.isin(np.concatenate([starts, ends]), jumps)
        if region.target:  # a gap in its track may have hidden more of the conjunction
            reach = region.lag_seconds + 1
            is_edge &= np.tile(
                targets.is_known(self.db, region.target, starts - reach, ends + reach), 2
            )
        edges[:, inside] = is_edge.reshape(2, -1)
        return edges


def _closest_approaches(
    seen: _Whereabouts, known: Integers, seconds: Integers, lows: Integers, highs: Integers
) -> list[Approach | None]:
    """The first time of each segment at which its distance is least."""
    if seen.distances is None:
        return [None for _ in lows]
    distances = seen.distances[known]
    least = np.minimum.reduceat(distances, lows)
    at_least = np.flatnonzero(distances == np.repeat(least, highs - lows))
    at = at_least[np.searchsorted(at_least, lows)]
    return list(map(Approach, least.tolist(), seconds[at].tolist(), seen.lags[known[at]].tolist()))


def _directions(track: Track, seconds: Integers) -> Integers:
    """The direction of flight at each time: NORTH, SOUTH, or 0 if unknown.

    A segment stays in one hemisphere, so it turns at most once, and checking its two ends is
    enough.
    """
    ascending = motion.ascending(motion.heading(track, *track.steps_at(seconds)))
    return np.select([ascending == 1, ascending == 0], [NORTH, SOUTH], 0)


def _nodes_before(node_times: Integers, seconds: Integers, is_south: Flags) -> Integers:
    """The node that began each time's orbit, or 0 if it fell in a gap."""
    nodes = np.append(0, node_times)
    latest = nodes[np.searchsorted(nodes, seconds, "right") - 1]
    longest = np.where(is_south, _MOST_SECONDS_FROM_NODE_IN_SOUTH, _MOST_SECONDS_FROM_NODE_IN_NORTH)
    return np.where(seconds - latest <= longest, latest, 0)


def _uniform_intervals(steps: Integers, uncertain: Flags) -> tuple[Integers, Integers]:
    """Split the track into intervals that each need only one test against the region.

    An uncertain step gives single seconds. A run of certain steps gives one interval.
    """
    goes_on = ~uncertain[1:] & ~uncertain[:-1] & (np.diff(steps) == STEP_SECONDS)
    run_starts = steps[~uncertain & np.insert(~goes_on, 0, True)]
    run_ends = steps[~uncertain & np.append(~goes_on, True)] + STEP_SECONDS
    seconds = (steps[uncertain, None] + np.arange(STEP_SECONDS)).ravel()
    starts, ends = np.concatenate([run_starts, seconds]), np.concatenate([run_ends, seconds + 1])
    return np.sort(starts, kind="stable"), np.sort(ends, kind="stable")
