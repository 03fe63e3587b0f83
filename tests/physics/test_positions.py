"""Positions between the 20-second points, and the region filters."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from edrarchive import EdrArchiveError
from tests.support.orbit import arc, position
from tests.support.text import START, at, edr, with_line

COLUMNS = (
    "latitude",
    "longitude",
    "apex_latitude",
    "apex_longitude",
    "apex_local_time",
    "altitude",
)


def seconds_of(series):
    return (series["time"].astype(np.int64) - int(START.timestamp())).tolist()


@pytest.mark.parametrize("inclination", [98.8, 90])
@pytest.mark.parametrize("step", [1, 2], ids=["unbroken", "a gap after every record"])
def test_positions_are_within_a_hundredth_of_a_degree_of_a_known_orbit(
    archive, put, inclination, step
):
    known = partial(position, inclination=inclination)
    archive.ingest(put("a.EDR", edr(range(0, 104, step), position=known)))
    series = archive.series()
    assert len(series["time"]) == 104 // step * 60
    for second, *found in zip(
        seconds_of(series), *(series[name].tolist() for name in COLUMNS), strict=True
    ):
        true = known(second)
        assert arc(*found[:2], *true[:2]) < 0.01
        assert arc(*found[2:4], *true[2:4]) < 0.01
        assert arc(found[2], found[4] * 15, true[2], true[4] * 15) < 0.01
        assert abs(found[5] - true[5]) < 0.01
    assert 0 <= series["longitude"].min() <= series["longitude"].max() < 360
    assert 0 <= series["apex_local_time"].min() <= series["apex_local_time"].max() < 24


@pytest.mark.parametrize("direction", [1, -1])
def test_longitude_and_local_time_take_the_short_way_round(archive, put, direction):
    def crossing(second):
        angle = direction * (second - 50) / 100
        return 30, angle % 360, 40, angle % 360, angle / 15 % 24, 850

    archive.ingest(put("a.EDR", edr([0, 1], position=crossing)))
    series = archive.series()
    expected = direction * (np.arange(120) - 50) / 100
    for name, scale in (("longitude", 1), ("apex_longitude", 1), ("apex_local_time", 15)):
        np.testing.assert_allclose((series[name] * scale + 180) % 360 - 180, expected, atol=1e-3)


def test_a_gap_is_never_bridged(archive, put):
    archive.ingest(
        put("a.EDR", edr([0, 2], position=lambda s: (10 if s < 60 else 50, 5, 5, 5, 5, 850)))
    )
    assert archive.series()["latitude"].tolist() == [10] * 60 + [50] * 60


def test_apex_latitude_jumps_at_the_magnetic_equator_and_does_not_sweep_through_it(archive, put):
    archive.ingest(
        put("a.EDR", edr([0, 1], position=lambda s: (5, 5, 20 if s < 50 else -20, 5, 5, 850)))
    )
    assert archive.series()["apex_latitude"].tolist() == [20] * 50 + [-20] * 70


def test_an_impossible_position_is_stored_with_a_warning_and_never_used(archive, put):
    text = with_line(edr(range(2), position=position), 6, lambda old: b"-360300" + old[9:])
    [result] = archive.ingest(put("a.EDR", text))
    assert [(p.line, p.severity, p.code) for p in result.problems] == [
        (6, "warning", "bad_position")
    ]
    assert archive.series("ephemeris")["latitude"][1] == -360300
    expected = [position(second)[0] for second in range(120)]
    np.testing.assert_allclose(archive.series()["latitude"], expected, atol=0.01)


def test_one_lost_position_is_made_up_for_but_a_minute_of_them_is_not(archive, put):
    text = with_line(edr(range(5), position=position), 6, lambda old: b"*" * 9 + old[9:])
    for line in (233, 234, 235):
        text = with_line(text, line, lambda old: b"*" * 9 + old[9:])
    archive.ingest(put("a.EDR", text))
    latitude = archive.series()["latitude"]
    np.testing.assert_allclose(latitude[:120], [position(s)[0] for s in range(120)], atol=0.01)
    assert np.flatnonzero(np.isnan(latitude)).tolist() == list(range(120, 180))
    assert np.isnan(archive.series("ephemeris")["latitude"][1])


@pytest.mark.parametrize(
    ("filters", "inside"),
    [
        ({"latitude": (40, 70)}, lambda p: 40 <= p[0] <= 70),
        ({"longitude": "-20,10"}, lambda p: p[1] >= 340 or p[1] <= 10),
        ({"longitude": "340:10"}, lambda p: p[1] >= 340 or p[1] <= 10),
        ({"longitude": (170, -170)}, lambda p: 170 <= p[1] <= 190),
        ({"longitude": (-180, 180)}, lambda p: True),
        ({"apex_latitude": "-75..-50"}, lambda p: -75 <= p[2] <= -50),
        ({"apex_local_time": (22, 2)}, lambda p: p[4] >= 22 or p[4] <= 2),
        ({"apex_local_time": (13, 24), "latitude": (0, 90)}, lambda p: p[4] >= 13 and p[0] >= 0),
        ({"polar": 60}, lambda p: abs(p[2]) >= 60),
        ({"near": (45, -10), "radius": 900}, lambda p: arc(45, -10, *p[:2]) * 111.195 <= 900),
    ],
)
def test_exports_and_passes_agree_with_the_known_orbit_on_each_region(
    archive, put, filters, inside
):
    archive.ingest(put("a.EDR", edr(range(104), position=position)))
    expected = {second for second in range(104 * 60) if inside(position(second))}
    exported = seconds_of(archive.series(**filters))
    assert len(expected) > 100
    assert len(expected ^ set(exported)) <= 2  # a second may fall within rounding of an edge
    starts = [
        (int((row.start - START).total_seconds()), row.seconds) for row in archive.passes(**filters)
    ]
    assert [
        second for start, length in starts for second in range(start, start + length)
    ] == exported


@pytest.mark.parametrize(
    ("filters", "words"),
    [
        ({"latitude": (70, 40)}, "south to north"),
        ({"latitude": "40"}, "two numbers"),
        ({"latitude": (0, 91)}, "from -90 to 90"),
        ({"apex_local_time": (0, 25)}, "from 0 to 24"),
        ({"polar": "nan"}, "from 0 to 90"),
        ({"near": (1, 2)}, "together"),
        ({}, "Say where"),
    ],
)
def test_a_bad_region_gets_a_sentence(archive, put, filters, words):
    archive.ingest(put("a.EDR", edr([0])))
    with pytest.raises(EdrArchiveError, match=words):
        archive.passes(**filters)


def test_series_cut_to_the_second_and_adjacent_windows_share_no_row(archive, put):
    text = with_line(
        edr(range(3)), 98, lambda old: b"    61" + old[6:]
    )  # a sweep in the next minute
    archive.ingest(put("a.EDR", with_line(text, 200, lambda old: b" 99999" + old[6:])))
    assert seconds_of(archive.series(start=at(0, 58), end=at(1, 2))) == [58, 59, 60, 61]
    parts = [
        pd.DataFrame(archive.series("rpa_sweeps", start=at(m), end=at(m + 1))) for m in range(3)
    ]
    assert [len(part) for part in parts] == [14, 16, 15]
    assert parts[1].time.isna().sum() == 1
    assert parts[1].latitude.isna().sum() == 1


def test_a_measurement_keeps_only_the_minutes_that_have_it(archive, put):
    archive.ingest(put("a.EDR", edr([0], lack=["ckl"]) + edr([1])))
    assert seconds_of(archive.series("engineering", measurement="ckl")) == [60]
    with pytest.raises(TypeError, match="lattitude"):
        archive.series(lattitude=(0, 1))
