"""However a true track is cut, no record is stray; and wrong stamps are still found."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from edrarchive import Archive
from edrarchive.edr.track_checks import Stamps, review
from tests.support.orbit import Orbit, arcs, position
from tests.support.text import edr

START = 23_775_840  # 2015-03-17 00:00
DAY = 1440

# Periods after which the track repeats in 3 to 30 days, exactly or nearly.
REPEATING = sorted(
    {
        86400 * days / orbits
        for days in range(3, 31)
        for orbits in range(14 * days, 15 * days)
        if 6020 < 86400 * days / orbits < 6130
    }
)
periods = st.floats(6020, 6130) | st.builds(
    float.__add__, st.sampled_from(REPEATING), st.floats(-0.05, 0.05)
)
orbits = st.builds(
    Orbit,
    period=periods,
    inclination=st.floats(98.5, 99.2),
    node=st.floats(0, 360),
    drift=st.just(0) | st.floats(-0.06, 0.06),
    decay=st.just(0) | st.floats(0, 0.01),
)
seeds = st.integers(0, 2**32)


def strays(minutes, track, satellites=16):
    """The places of the stray records, in a file with these stamps and positions."""
    latitude, longitude = np.round(track, 4)
    stamps = Stamps(
        np.zeros_like(minutes) + satellites, START + minutes, 114 * np.arange(len(minutes))
    )
    altitude = np.full_like(latitude, 850)
    stray, _ = review(stamps, {"latitude": latitude, "longitude": longitude, "altitude": altitude})
    return np.flatnonzero(stray).tolist()


def assert_all_true(orbit, minutes):
    assert not len(minutes) or strays(minutes, orbit.track(minutes)) == []


@settings(max_examples=10)
@given(orbits, st.lists(st.integers(0, 40), min_size=2, max_size=12, unique=True))
@example(Orbit(period=86400 * 7 / 99), [0, 8, 2])  # day 8 has the track of day 1
def test_whole_days_in_any_order(orbit, days):
    for order in (days, sorted(days)):
        assert_all_true(orbit, (DAY * np.array(order)[:, None] + np.arange(DAY)).ravel())


@settings(max_examples=12)
@given(orbits, seeds)
def test_sites_polar_caps_and_latitude_bands(orbit, seed):
    rng = np.random.default_rng(seed)
    minutes = np.arange(30 * DAY)
    latitude, longitude = orbit.track(minutes)
    turning = 180 - orbit.inclination
    low = rng.uniform(-turning, turning)
    places = [
        latitude > rng.uniform(50, turning),
        np.abs(latitude) > turning - rng.uniform(0, 1),
        latitude < turning - rng.uniform(0, 2),
        (latitude > low) & (latitude < low + rng.uniform(0.1, 20)),
    ]
    for site in (rng.uniform(-90, 90), rng.uniform(60, 90), turning + rng.uniform(-2, 2)):
        away = arcs(latitude, longitude, site, rng.uniform(0, 360))
        places += [away < radius for radius in rng.uniform([0.2, 1, 5], [1, 5, 20])]
    for inside in places:
        assert_all_true(orbit, minutes[inside.any(axis=1)])


def meetings(orbit, minute, other, minutes):
    """Those minutes at which `other` starts where `orbit` does at `minute`."""
    (latitude, longitude), there = other.track(minutes), orbit.track([minute])
    return minutes[arcs(latitude[:, 0], longitude[:, 0], there[0][0, 0], there[1][0, 0]) < 0.35]


def cut(orbit, rng):
    """A minute of the first day, as often as not one near the turning latitude."""
    minutes = np.arange(DAY)
    is_high = np.abs(orbit.track(minutes)[0][:, 0]) > rng.choice([0, 80])
    return rng.choice(minutes[is_high])


@settings(max_examples=25)
@given(orbits, seeds)
def test_a_gap_that_ends_where_it_began(orbit, seed):
    rng = np.random.default_rng(seed)
    start = cut(orbit, rng)
    for end in meetings(orbit, start, orbit, np.arange(-20 * DAY, 40 * DAY)):
        before, after = rng.choice([1, 2, 10, 300], 2)
        assert_all_true(orbit, np.r_[start - before : start, end : end + after])


@settings(max_examples=15)
@given(orbits, orbits, seeds)
def test_a_satellite_that_starts_where_another_ended(orbit, other, seed):
    start = cut(orbit, np.random.default_rng(seed))
    for end in meetings(orbit, start, other, np.arange(-20 * DAY, 20 * DAY)):
        if end != start:  # or the two would collide
            parts = np.arange(start - 5, start), np.arange(end, end + 3)
            track = np.concatenate([orbit.track(parts[0]), other.track(parts[1])], axis=1)
            assert strays(np.concatenate(parts), track, np.repeat([16, 17], [5, 3])) == []


@given(orbits, st.integers(0, DAY), st.integers(1, 4), st.integers(-3000 * DAY, 3000 * DAY))
def test_any_wrong_time_within_a_run_is_found(orbit, start, count, shift):
    minutes = np.arange(start, start + 9)
    track = orbit.track(minutes)
    minutes[2 : 2 + count] += shift or DAY
    assert strays(minutes, track) == list(range(2, 2 + count))


@pytest.mark.parametrize("wrong", [[0], [-3, -2, -1]], ids=["first", "last"])
@pytest.mark.parametrize(
    ("length", "shift", "is_found"),
    [
        (9, 60, True),
        (9, -DAY, True),
        (9, 2 * DAY, True),
        (9, -365 * DAY, True),  # the year alone
        (9, -5000 * DAY, True),  # before the launch
        (9, 7 * DAY, False),  # some DMSP orbit repeats after a week
        (300, 7 * DAY, True),  # but this run shows that its own does not
        (300, -28 * DAY, True),
        (300, 38 * DAY, False),  # 537.0 orbits
    ],
)
def test_at_the_end_of_a_run_a_time_is_stray_if_no_gap_explains_it(wrong, length, shift, is_found):
    minutes = np.arange(length)
    track = Orbit().track(minutes)
    minutes[wrong] += shift
    assert strays(minutes, track) == [place % length for place in wrong if is_found]


def test_a_stray_record_is_found_beyond_a_gap_after_which_the_track_repeats():
    minutes = np.r_[0:20, 7 * DAY + 20 : 7 * DAY + 29]
    track = Orbit(period=86400 * 7 / 99).track(minutes)
    minutes[24] += 10 * DAY
    assert strays(minutes, track) == [24]


def test_an_export_of_passes_over_a_site_can_be_ingested(archive, cli, put):
    # Minutes 527 to 529 are near the site, and 1457 to 1461 start where they end.
    archive.ingest(put("a.EDR", edr([*range(525, 533), *range(1454, 1464)], position=position)))
    assert cli("export", "--near", "62,198", "--radius", 800, "-o", "x.EDR").status == 0
    assert cli("ingest", "x.EDR", "--db", "x.db").status == 0
    copy = Archive("x.db")
    assert copy.problems() == []
    assert copy.coverage()[0].covered_minutes == 8
