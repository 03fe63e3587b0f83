import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

from edrarchive import Archive
from tests.support.orbit import position
from tests.support.text import edr, real, with_line


def panels(archive, **filters):
    figure = archive.plot(**filters)
    return {axes.get_ylabel().replace("\n", " "): axes for axes in figure.axes}


@pytest.mark.parametrize(
    ("name", "magic"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_suffix_picks_the_format(archive, put, cli, name, magic):
    archive.ingest(put("a.EDR", edr([0])))
    assert cli("plot", "-m", "vertical_drift", "-o", name).status == 0
    assert Path(name).read_bytes().startswith(magic)


def test_panels_have_units_log_density_breaks_and_positions(archive, put):
    archive.ingest(put("a.EDR", edr([0, 1, 3], position=position)))
    found = panels(archive)
    assert list(found) == [
        "Density (cm⁻³)",
        "Horizontal drift (m s⁻¹)",
        "Vertical drift (m s⁻¹)",
        "Drift quality",
        "Ram drift (m s⁻¹)",
        "O⁺ fraction",
        "Temperature (K)",
        "CkL",
        "Latitude (°)",
    ]
    density = found["Density (cm⁻³)"]
    minute = list(range(10000, 10060))
    np.testing.assert_array_equal(
        density.lines[0].get_ydata()[::2], minute * 2 + [np.nan] * 60 + minute
    )
    assert density.get_yscale() == "log"
    assert "synthetic" in density.get_title("left")
    latitude, longitude, apex, _, hours, _ = position(60)
    labels = [label.get_text().split() for label in found["Latitude (°)"].get_xticklabels()]
    assert ["00:01", f"{latitude:.1f}", f"{longitude:.1f}", f"{apex:.1f}", f"{hours:.1f}"] in labels


def test_a_long_range_keeps_its_spikes(archive, put):
    archive.ingest(
        put("a.EDR", with_line(edr([0, 5000]), 26, lambda old: real(2999).encode() + old[12:]))
    )
    axes, _ = panels(archive, measurement="horizontal_drift").values()
    assert np.nanmax(axes.lines[0].get_ydata()) == 2999


def test_a_panel_without_data_is_left_out_and_so_are_failed_fits(archive, put):
    archive.ingest(put("a.EDR", edr([0], lack=["ckl", "ep", "rpa"])))
    assert not {"CkL", "Temperature (K)"} & set(panels(archive))


def test_the_coverage_timeline(demo, cli):
    axes = Archive(demo.db).plot(kind="coverage", satellite="16,18").axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["F16 record", "F18 record"]
    assert [len(bars.get_paths()) for bars in axes.collections[:4]] == [4, 0, 2, 1]
    assert cli("plot", "--coverage", "--db", demo.db).status == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "choose among F16, F17, F18"),
        ("--during 1999", "nothing to plot"),
        ("-s 16 --during 2015", "at most 62 days"),
        ("--kind globe", "use panels, dial, map or coverage"),
        ("--kind dial --lat 89,90", "the place filters leave nothing"),
        ("--kind dial -s 18 --end 2015-03-17T06:01 --mlt 0,24", "unless --polar or"),
        ("--kind map -s 17 --start 2015-03-17T19:20 --end 2015-03-17T19:30 -m dm_density", "-m or"),
        ("--kind map -m density,ckl", "one measurement at a time"),
        ("-s 16 -o a.gif", "end it in .png"),
    ],
)
def test_refusals(demo, cli, arguments, words):
    result = cli("plot", "--db", demo.db, *arguments.split())
    assert result.status == 2
    assert words in result.err


def test_place_filters_and_conditions_thin_the_panels(archive, put):
    archive.ingest(put("a.EDR", edr(range(3), position=position)))
    found = panels(archive, latitude=(-90, position(89.5)[0]), where="density >= 10030")
    drawn = found["Density (cm⁻³)"].lines[0].get_ydata()[::2]
    assert np.flatnonzero(~np.isnan(drawn)).tolist() == list(range(30, 60))
    assert len(found["CkL"].lines[0].get_ydata()) == 2 * 9


@pytest.mark.parametrize("hemisphere", [1, -1])
def test_the_dial_has_noon_on_top_dawn_on_the_right_and_drift_to_the_left(archive, put, hemisphere):
    def poleward_at_dawn(second):
        return *position(second)[:2], hemisphere * (60 + second / 20), 0, 6, 850

    archive.ingest(put("a.EDR", edr([0], position=poleward_at_dawn, bias=1000)))
    [dial] = archive.plot(kind="dial").axes
    assert ("North" if hemisphere > 0 else "South") in [text.get_text() for text in dial.texts]
    [arrows] = [each for each in dial.collections if each.N == 6]
    np.testing.assert_allclose(arrows.get_offsets()[0], [29.775, 0], atol=0.01)
    # Flying poleward, west is to the left in the north; and west of dawn is the night.
    np.testing.assert_allclose(
        [arrows.U[0], arrows.V[0]], [0, -hemisphere * 504.5 * 0.008], atol=1e-3
    )


def test_the_map_has_coasts_where_they_belong(archive, put):
    archive.ingest(put("a.EDR", edr([0], position=position)))
    land, *_, dots = archive.plot(kind="map").axes[0].collections

    def is_land(latitude, longitude):
        return any(path.contains_point((longitude, latitude)) for path in land.get_paths())

    assert is_land(23, 10) == 1
    assert is_land(-25, 135) == 1
    assert is_land(-85, 60) == 1
    assert is_land(30, -40) == 0
    np.testing.assert_allclose(dots.get_offsets()[1], position(5.5)[1::-1], atol=0.01)
    assert dots.get_array()[1] == 10005.5


def test_a_title_tells_of_the_rows_drawn_and_of_what_was_not_screened(demo):
    archive = Archive(demo.db)
    figure = archive.plot(kind="map", near=(0, 200), radius=1500, end="2015-03-17 06:00")
    found = {
        row.satellite for row in archive.passes(near=(0, 200), radius=1500, end="2015-03-17 06:00")
    }
    assert set(re.findall(r"F1\d", figure.get_suptitle())) == found
    figure = archive.plot(satellite=18, end="2015-03-17 06:10", where="density > 0")
    texts = " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))
    assert "not held to every condition" in texts


@pytest.mark.parametrize("longitude", [(-60, 59), (300, 59)])
def test_bins_across_zero_longitude_are_drawn_in_one_piece(demo, monkeypatch, longitude):
    saved = []
    monkeypatch.setattr("edrarchive.figures.common.save", lambda f, _: saved.append(f))
    by = "longitude:10,latitude:30"
    Archive(demo.db).stats("density", by=by, longitude=longitude, satellite=17, output="a.png")
    assert saved[0].axes[0].get_xlim() == (-60, 60)
