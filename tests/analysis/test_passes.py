from datetime import timedelta

import pytest

from edrarchive.pipeline import pass_finder
from tests.support.orbit import arc, position
from tests.support.text import at, edr

# The known orbit is beyond 60 degrees from minute 1443.6 to 1460.6, and from 1494.6 to 1511.5.
NORTH = range(1440, 1465)


def summary(rows):
    return [(row.hemisphere, round(row.seconds / 60), round(row.percent)) for row in rows]


def test_polar_passes_in_an_index_only_archive(archive, put, cli):
    archive.ingest(put("a.EDR", edr(range(1440, 1520), position=position)), index_only=True)
    assert summary(archive.passes(polar=60)) == [("north", 17, 100), ("south", 17, 100)]
    assert [row["hemisphere"] for row in cli.rows("passes", "--polar", "60")] == ["north", "south"]
    assert summary(archive.passes(latitude=(-10, 10), start=at(1460))) == [("both", 6, 100)]


@pytest.mark.parametrize("piece", [3, 10000])
def test_a_pass_over_midnight_and_two_files_is_one_pass(archive, put, monkeypatch, piece):
    monkeypatch.setattr(pass_finder, "MINUTES_AT_ONCE", piece)
    for name, minutes in (("b", range(1428, 1440)), ("a", range(1452, 1439, -1))):
        put(name, edr(minutes, position=lambda second: position(second + 720)))
    archive.ingest("data")
    [found] = archive.passes(polar=60)
    assert found.start.day == 17
    assert found.end.day == 18
    assert round(found.seconds / 60) == 17


def test_a_dropout_or_fill_lowers_the_share_but_does_not_split_the_pass(archive, put):
    text = b"".join(
        edr([minute], position=position, lack=["density"] * (minute in (1455, 1456)))
        for minute in NORTH
        if minute != 1450
    )
    archive.ingest(put("a.EDR", text))
    record, density = archive.passes(polar=60, measurement="record,density")
    assert record.percent == pytest.approx(100 * (1 - 60 / record.seconds), abs=1e-3)
    assert density.percent == pytest.approx(100 * (1 - 180 / record.seconds), abs=1e-3)


def test_two_orbits_are_not_joined_across_a_long_gap(archive, put):
    archive.ingest(put("a.EDR", edr([1450, 1552], position=position)))
    assert summary(archive.passes(polar=60)) == [("north", 1, 100)] * 2


def test_the_closest_approach_and_a_graze_between_two_positions(archive, put):
    archive.ingest(put("a.EDR", edr(range(20), position=position)))
    latitude, longitude = position(610)[:2]
    site = latitude, longitude + 0.3
    true_km, true_second = min((arc(*site, *position(s)[:2]) * 111.195, s) for s in range(1200))
    for radius in (40, 2000):
        [found] = archive.passes(near=site, radius=radius)
        assert found.closest_km == pytest.approx(true_km, abs=0.2)
        assert abs(found.closest_time - at(0, true_second)) <= timedelta(seconds=1)
        assert (found.seconds < 20) == (radius == 40)


def test_a_pass_ends_where_the_track_jumps_out_of_the_region(archive, put):
    far_side = edr(range(10, 15), position=lambda second: position(second + 3057))
    archive.ingest(put("a.EDR", edr(range(5, 10), position=position)), put("b.EDR", far_side))
    assert [(each.start, each.end) for each in archive.passes(latitude=(5, 85))] == [
        (at(5), at(10))
    ]
