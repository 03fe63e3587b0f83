"""Find the times at which a satellite was in a region, from its stored positions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np

from edrarchive.common.intervals import Interval
from edrarchive.edr.batch import Flags, Integers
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
from edrarchive.pipeline.candidates import MINUTES_AT_ONCE, Summaries, widened
from edrarchive.pipeline.index import chunks, track_at
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.threads import in_order
from edrarchive.progress import SILENT, Progress
from edrarchive.store.connection import Readers, reading
from edrarchive.store.coverage_summary import stored_runs

# Inside a region just before a gap and just after it, the satellite is on the same pass, provided
# that the gap is far shorter than an orbit.
LONGEST_GAP_SECONDS = 15 * 60

_CANDIDATES_AT_ONCE = 24_000  # in smaller steps, threads mostly wait for each other
_LONGEST_ORBIT_MINUTES = 104
_OUTSIDE, NORTH, SOUTH = 0, 1, 2


@dataclass(slots=True)
class TrackSegment:
    """Seconds with known positions that are all outside, or all inside in one hemisphere."""

    start: int
    end: int
    state: int
    closest: tuple[float, int] | None = None  # the distance and its time
    directions: int = 0  # north, south or both
    node: int | None = None


def find_passes(
    database: str, request: Request, progress: Progress = SILENT
) -> dict[int, list[TrackSegment]]:
    """The passes of each satellite that has one."""
    if not request.region:
        raise EdrArchiveError(
            "Say where: give a polar latitude, a site with a radius, or a range of positions."
        )
    jobs: list[tuple[int, Interval]] = []
    with reading(database) as db:
        for satellite, window in request.selection.windows(db).items():
            runs = stored_runs(db, satellite, "record", window)
            jobs += ((satellite, cut) for cut in chunks(runs, window, MINUTES_AT_ONCE))

    def work(readers: Readers, job: tuple[int, Interval]) -> tuple[int, list[TrackSegment]]:
        return job[0], list(_segments(readers, request, *job))

    def counted(results: Iterable[tuple[int, list[TrackSegment]]]) -> Iterator[TrackSegment]:
        for _, segments in results:
            yield from segments
            progress.advance()

    progress.start("Searching", len(jobs))
    found = {
        satellite: _joined(counted(results), request.region.polar is None)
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
        ):
            current.end = segment.end
            current.state |= segment.state
            current.directions |= segment.directions
            if current.closest and segment.closest:
                current.closest = min(current.closest, segment.closest)
        else:
            current = segment
            joined.append(segment)
    return joined


def _segments(
    readers: Readers, request: Request, satellite: int, chunk: Interval
) -> Iterator[TrackSegment]:
    """Only the minutes that the summaries cannot rule out are looked at."""
    gap = LONGEST_GAP_SECONDS // 60 + 1
    before, after = _LONGEST_ORBIT_MINUTES + 1 + REACH_MINUTES, gap + REACH_MINUTES
    with readers.reading() as db:
        around = chunk[0] - before, chunk[1] + after
        summaries = Summaries(db, satellite, around, with_extremes=False)
        inside, nodes = summaries.in_region(request.region), summaries.with_node()
        # A short time outside must be seen too, or it would be taken for a gap within one pass.
        inside = widened(inside, 0, gap) & widened(inside, gap, 0) & summaries.has_record
        indexes = np.flatnonzero(inside[before:-after]) + before
        for start in range(0, len(indexes), _CANDIDATES_AT_ONCE):
            own = np.zeros_like(inside)
            own[indexes[start : start + _CANDIDATES_AT_ONCE]] = True
            own_nodes = nodes & widened(own, _LONGEST_ORBIT_MINUTES + 1, 0)
            needed = summaries.with_context(own | own_nodes)
            track = track_at(db, satellite, summaries.minutes[needed], _columns(request.region))
            node_times = motion.ascending_nodes(track, own_nodes[needed])
            yield from _segments_on(track, own[needed], node_times, request)


def _hemispheres(region: Region) -> Sphere:
    """They are magnetic if the region is bounded in apex latitude."""
    return APEX if APEX.latitude in region.columns else GEOGRAPHIC


def _columns(region: Region) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*region.columns, _hemispheres(region).latitude, "latitude"]))


def _segments_on(
    track: Track, is_own: Flags, node_times: Integers, request: Request
) -> Iterator[TrackSegment]:
    """The segments within some of the track's records. The others are their context."""
    region = request.region
    sphere, columns = _hemispheres(region), _columns(region)
    spheres = {SPHERE_OF[column] for column in columns}
    uncertain = region.uncertain_steps(track, [parallel(each, 0) for each in spheres])
    # After a jump, the track may lie across a boundary that no step has crossed.
    uncertain[:, 0] |= track.starts_with_jump
    starts, ends = _uniform_intervals(track.minutes[is_own], uncertain[is_own].ravel())

    first, last = request.selection.seconds()
    starts, ends = np.maximum(starts, first), np.minimum(ends, last)
    if region.site:  # an interval is closest to it at its first second or its last
        long = np.flatnonzero(ends - starts > 1)
        starts, ends = (
            np.insert(starts, long + 1, ends[long] - 1),
            np.insert(ends, long, ends[long] - 1),
        )
    positions = track.at(starts, columns)
    needed = np.stack([positions[name] for name in {*region.columns, sphere.latitude}])
    known = (starts < ends) & ~np.isnan(needed).any(axis=0)
    positions = {name: values[known] for name, values in positions.items()}
    starts, ends = starts[known], ends[known]
    if not len(starts):
        return

    distances = region.distance_km(positions) if region.site else None
    is_inside = region.contains(positions, distances)
    states = np.where(positions[sphere.latitude] < 0, SOUTH, NORTH) * is_inside
    breaks = np.flatnonzero((states[1:] != states[:-1]) | (starts[1:] != ends[:-1])) + 1
    lows, highs = np.append(0, breaks), np.append(breaks, len(starts))
    directions = _directions(track, starts[lows]) | _directions(track, ends[highs - 1] - 1)
    nodes = _nodes_before(node_times, starts[lows], positions["latitude"][lows] < 0)
    closest: list[tuple[float, int] | None] = [None] * len(lows)
    if distances is not None:
        least = np.minimum.reduceat(distances, lows)
        at_least = np.flatnonzero(distances == np.repeat(least, highs - lows))
        times = starts[at_least[np.searchsorted(at_least, lows)]]
        closest = list(zip(least.tolist(), times.tolist(), strict=True))
    described = (each.tolist() for each in (starts[lows], ends[highs - 1], states[lows]))
    yield from map(TrackSegment, *described, closest, directions.tolist(), nodes.tolist())


def _directions(track: Track, seconds: Integers) -> Integers:
    """The direction of flight at each time: NORTH, SOUTH, or 0 if unknown.

    A segment stays in one hemisphere, so it turns at most once, and checking its two ends is
    enough.
    """
    ascending = motion.ascending(motion.heading(track, *track.steps_at(seconds)))
    return np.asarray((ascending == 1) * NORTH + (ascending == 0) * SOUTH)


def _nodes_before(node_times: Integers, seconds: Integers, is_south: Flags) -> Integers:
    """The node that began each time's orbit, or 0 if it fell in a gap."""
    nodes = np.append(0, node_times)
    latest = nodes[np.searchsorted(nodes, seconds, "right") - 1]
    # Late in its orbit a satellite is in the south. One in the north has passed a newer node.
    longest = np.where(is_south, _LONGEST_ORBIT_MINUTES * 60, _LONGEST_ORBIT_MINUTES * 45)
    return np.where(seconds - latest <= longest, latest, 0)


def _uniform_intervals(minutes: Integers, uncertain: Flags) -> tuple[Integers, Integers]:
    """Split the track into intervals that each need only one test against the region.

    An uncertain step gives single seconds. A run of certain steps gives one interval.
    """
    steps = (minutes[:, None] * 60 + np.arange(0, 60, STEP_SECONDS)).ravel()
    goes_on = ~uncertain[1:] & ~uncertain[:-1] & (np.diff(steps) == STEP_SECONDS)
    run_starts = steps[~uncertain & np.insert(~goes_on, 0, True)]
    run_ends = steps[~uncertain & np.append(~goes_on, True)] + STEP_SECONDS
    seconds = (steps[uncertain, None] + np.arange(STEP_SECONDS)).ravel()
    starts, ends = np.concatenate([run_starts, seconds]), np.concatenate([run_ends, seconds + 1])
    return np.sort(starts, kind="stable"), np.sort(ends, kind="stable")
