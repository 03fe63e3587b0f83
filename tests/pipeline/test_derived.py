"""The columns that are worked out, and what the commands say of them."""

from datetime import datetime
from math import atan2, cos, degrees, radians, tau

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive
from tests.support.orbit import arc, position
from tests.support.processes import library
from tests.support.text import at, edr, real, record, with_line


def with_sweeps(text, sweeps, first_line=84):
    """Each is a second, oxygen, light ions, the total and a qualifier. The other lines fail."""
    for number in range(15):
        second, oxygen, light, total, qualifier = [*sweeps, *[(0, None, None, None, 0)] * 15][
            number
        ]
        line = f"{second:6} {real(oxygen)} {real(light)}      0 {real(1)} {real(1)} {qualifier} "
        line += real(total)
        text = with_line(text, first_line + number, line.encode())
    return text


@pytest.mark.parametrize(
    ("oxygen", "light", "total", "fraction", "quality"),
    [
        (9000, 1000, 5000, 0.9, "good"),
        (9000, None, 10000, 0.9, "good"),
        (8500, 1500, 10000, 0.85, "caution"),
        (7500, 2500, 10000, 0.75, "caution"),
        (7400, 2600, 10000, 0.74, "bad"),
        (9000, 1000, 1000, 0.9, "caution"),
        (9000, 1000, 100, 0.9, "caution"),
        (9000, 1000, 99, 0.9, "bad"),
        (9000, 1000, None, 0.9, "caution"),
        (None, 1000, 50, np.nan, "undetermined"),
        (0, 0, 0, np.nan, "undetermined"),
    ],
)
def test_drift_quality(archive, put, oxygen, light, total, fraction, quality):
    archive.ingest(put("a.EDR", with_sweeps(edr([0]), [(10, oxygen, light, total, 1)])))
    series = archive.series(with_="quality")
    assert series["drift_quality"][7:14].tolist() == [
        "undetermined",
        *[quality] * 5,
        "undetermined",
    ]
    np.testing.assert_equal(series["oxygen_fraction"][10], fraction)


@pytest.mark.parametrize("index_only", [False, True])
def test_the_nearest_sound_sweep_counts_even_in_the_next_day_s_file(archive, put, index_only):
    good, bad = (9000, 1000, 5000), (1000, 9000, 5000)
    put("a.EDR", with_sweeps(edr([1439]), [(86350, *bad, 1), (86354, *good, 1), (86355, *bad, 0)]))
    put("b.EDR", with_sweeps(edr([1440], lack=["density"]), [(0, *good, 1)]))
    archive.ingest("data", index_only=index_only)
    filters = {"during": "2015-03-17", "measurement": "density"}
    kept = archive.series(quality="good", **filters)["time"].astype(int) % 60
    assert kept.tolist() == [13, 14, 15, 16, 58, 59]  # second 12 is a tie, which the earlier wins


def test_the_track_s_columns_follow_a_known_orbit(archive, put):
    archive.ingest(put("a.EDR", edr(range(103), position=position)))
    rows = archive.series(with_="track").to_pandas()[::37]
    for second, row in zip(rows.index, rows.itertuples(), strict=True):
        latitude, longitude, *_, altitude = position(second)
        # Clairaut: along a great circle, cos(latitude) sin(heading) is the cosine of the tilt.
        northward = cos(tau * second / 6114) * cos(radians(8.8))
        heading = degrees(atan2(cos(radians(98.8)), northward)) % 360
        speed = (
            -7.2921159e-5
            * (6371 + altitude)
            * 1000
            * cos(radians(latitude))
            * cos(radians(heading))
        )
        assert row.heading == pytest.approx(heading, abs=0.2)
        assert row.corotation == pytest.approx(speed, abs=0.2)
        assert row.ascending == (northward > 0)
        assert row.solar_local_time == pytest.approx(
            (second / 3600 + longitude / 15) % 24, abs=1e-3
        )


def test_a_satellite_that_stands_still_has_no_heading(archive, put):
    archive.ingest(put("a.EDR", edr([0])))
    series = archive.series(with_="track")
    assert np.isnan([series[name] for name in ("heading", "ascending", "corotation")]).all()


def test_aacgm_is_what_the_library_gives(archive, put):
    aacgmv2 = library("aacgmv2")
    archive.ingest(put("a.EDR", edr([1439, 1440, 1452], position=position)))
    for row in archive.series(with_="aacgm").to_pandas()[7::30].itertuples():
        time = row.time.tz_localize(None).to_pydatetime()
        north, east, hours = aacgmv2.get_aacgm_coord(
            row.latitude, row.longitude, row.altitude, time
        )
        found = row.aacgm_latitude, row.aacgm_longitude, row.aacgm_local_time
        assert found == pytest.approx((north, east % 360, hours), abs=5e-3)


def standing_at(archive, put, time, latitude, longitude, group="foot"):
    """The row at this time, of a satellite that stands 850 km above this place."""
    moment = datetime.fromisoformat(time + "Z")
    minute = int((moment - at(0)).total_seconds() // 60)
    place = latitude, longitude, 50, 0, 0, 850
    archive.ingest(put("a.EDR", edr([minute], 8, position=lambda _: place)))
    if group == "foot":
        library("aacgmv2")
    return archive.series(with_=group, start=moment).to_pandas().iloc[0]


@pytest.mark.parametrize(
    ("time", "latitude", "longitude", "degrees"),
    [  # from PyEphem 4.2.1, with no atmosphere
        ("1988-01-05T03:10:00", -62.5, 20, 80.160),
        ("2003-10-29T18:45:20", 42.6, 288.5, 64.147),
        ("2010-09-01T06:00:00", 15, 250, 149.389),
        ("2015-03-17T12:00:40", 0, 10, 8.176),
        ("2024-06-21T23:30:00", 78.2, 16, 78.262),
    ],
)
def test_the_solar_zenith_angle(archive, put, time, latitude, longitude, degrees):
    row = standing_at(archive, put, time, latitude, longitude, group="sun")
    assert row.solar_zenith_angle == pytest.approx(degrees, abs=0.02)


@pytest.mark.parametrize(
    ("place", "foot"),
    [  # the IGRF's field line, traced down to 110 km with ppigrf 2.1.0
        ((69.6, 19.2), (70.857, 19.597)),
        ((42.6, 288.5), (44.970, 287.722)),
        ((85, 100), (85.149, 101.583)),
        ((-55, 140), (-55.746, 139.636)),
        ((-70, 330), (-73.153, 330.505)),
    ],
)
def test_the_field_line_s_foot(archive, put, place, foot):
    row = standing_at(archive, put, "2015-03-17T00:00", *place)
    assert arc(row.foot_latitude, row.foot_longitude, *foot) * 111.2 < 10


def test_there_is_no_foot_near_the_magnetic_equator(archive, put):
    assert np.isnan(standing_at(archive, put, "2015-03-17T00:00", 20, 338).foot_latitude)


def test_the_nearest_sweeps_and_the_drift_less_corotation(archive, put):
    text = edr([1439], position=position) + record(1440, lack=["rpa"], dc=True, position=position)
    archive.ingest(put("a.EDR", text), index_only=True)
    rows = archive.series(with_="sweeps,drift,track").to_pandas()
    for table, columns, where in (
        ("rpa_sweeps", ["ion_temperature", "ram_drift"], "qualifier=1"),
        ("ep_sweeps", ["electron_temperature"], None),
    ):
        sweeps = archive.series(table, columns=columns, where=where).to_pandas()
        reach = {"direction": "nearest", "tolerance": pd.Timedelta("2s")}
        expected = pd.merge_asof(rows[["time"]], sweeps, on="time", **reach)
        for name in columns:
            assert 0 < expected[name].count() < len(rows)
            np.testing.assert_equal(rows[f"nearest_{name}"].values, expected[name].values)
    np.testing.assert_allclose(rows.drift_minus_corotation, rows.horizontal_drift - rows.corotation)


def test_conditions_all_hold_and_a_missing_value_meets_none(archive, put):
    archive.ingest(put("a.EDR", edr([0]) + record(1, lack=["density"])))
    where = [
        "density>=10010",
        " Vertical_Drift < 1.14e2",
        "density != 10012",
        "oxygen_fraction > .9",
    ]
    assert archive.series(where=where)["density"].tolist() == [10010, 10011, 10013]
    assert len(archive.series(where="density != 0")["time"]) == 60
    assert list(archive.series(where="density = 10001", columns=["altitude"])) == [
        "satellite",
        "time",
        "altitude",
    ]


def test_passes_have_a_direction_and_the_node_of_their_orbit(archive, put):
    minutes = [minute for minute in range(95, 240) if minute not in (203, 204)]
    archive.ingest(put("a.EDR", edr(minutes, position=position)), index_only=True)
    found = archive.passes(latitude=(20, 40), start=at(105))
    node = at(0, 6114)
    # The next node, at minute 203.8, falls in the gap.
    assert [(row.direction, row.node_time) for row in found] == [
        ("ascending", node),
        ("descending", node),
        ("ascending", None),
    ]
    assert archive.passes(polar=60)[0].direction == "both"
    rows = archive.series("ephemeris", latitude=(20, 40), start=at(105), with_="pass").to_pandas()
    assert rows.pass_start.unique().tolist() == [row.start for row in found]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("export --during 1999", "no records of that satellite and time"),
        ("export -s 18 -m rpa --end 2015-03-17T07", "only fill for rpa"),
        ("export --lat 85,90", "the place filters leave nothing"),
        ("export -s 18 --where density<0", "none of the 28,800 rows there has density < 0"),
        ("export -s 18 --columns ep_density", "only fill"),
        ("export ckl --mlat -10,10", "never within about 19° of zero"),
        ("passes --mlat -10,10", "No passes: no satellite was there"),
        ("passes --polar 60 --during 1999", "No passes: the archive has no records"),
        ("export -s 18 -m rpa --lat 0,1", "name the table rpa_sweeps"),
        ("export -s 18 --lat 0,1 -o out.csv", "no corotation or offset is taken out"),
        ("stats vertical_drift -s 18", "no corotation or offset is taken out"),
        ("stats ckl --above 1e31 -s 18 -m ckl", "drops plasma too quiet"),
        ("stats ckl --above 1e31 -s 18 --where ckl>0", "drops plasma too quiet"),
        ("stats apex_local_time -s 18", "plain ones, wrong for values around"),
        ("passes -s 18 --polar 70 --stats -m density,rpa --where density>0", "rpa_sweeps does not"),
        ("gaps -m ckl", "too quiet to analyse"),
    ],
)
def test_what_a_user_might_get_wrong_is_said_once(demo, cli, arguments, words):
    result = cli(*arguments.split(), "--db", demo.db)
    assert result.status == 0
    assert result.err.count(words) == 1


def test_a_sound_request_gets_no_advice(demo, cli):
    assert (
        cli("export", "rpa_sweeps", "-s", 18, "-m", "rpa", "--mlat", "0,90", "--db", demo.db).err
        == ""
    )


def test_the_demo_has_two_cell_convection_corotation_and_bubbles(demo):
    archive = Archive(demo.db)
    rows = archive.series(satellite=17, end=at(1440), with_="quality,track").to_pandas()
    flow, apex = rows.horizontal_drift - rows.corotation, rows.apex_latitude.abs()
    for hemisphere in (rows.latitude > 0, rows.latitude < 0):
        assert flow[hemisphere & (apex > 78)].mean() < -300
        for side in (rows.apex_local_time < 12, rows.apex_local_time > 12):
            assert flow[hemisphere & side & apex.between(67, 72)].mean() > 300
    assert flow[apex < 40].abs().mean() < 20
    assert apex.min() > 19
    assert rows.corotation.max() > 500
    strong = archive.series("ckl", apex_latitude=(-25, 25), where="ckl > 1e31", with_="track")
    assert len(strong["time"]) > 50
    assert strong["solar_local_time"].min() > 18


def test_the_simulator_s_oxygen_falls_in_winter_and_at_night():
    from edrarchive.synthetic.ionosphere import oxygen_fraction

    def fraction(day, hours):
        where = {"latitude": 40.0, "apex_latitude": 40.0, "solar_time": hours}
        return oxygen_fraction(where, np.array(day * 86400))

    assert fraction(355, 18) < 0.75 < 0.85 < fraction(172, 18)
    assert fraction(80, 0) < 0.75 < 0.85 < fraction(80, 12)
