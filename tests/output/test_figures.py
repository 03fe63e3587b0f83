from pathlib import Path

import numpy as np
import pytest

from edrarchive.output.figures.coverage import coverage_figure
from edrarchive.output.figures.panels import data_figure
from edrarchive.query.selection import Selection
from edrarchive.store.connection import reading
from tests.support.orbit import position
from tests.support.text import edr, real, with_line


def panels(archive, **filters):
    with reading(archive.path) as db:
        figure = data_figure(db, Selection.parse(**filters))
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
    latitude, _, apex, _, hours, _ = position(60)
    labels = [label.get_text().split() for label in found["Latitude (°)"].get_xticklabels()]
    assert ["00:01", f"{latitude:.1f}", f"{apex:.1f}", f"{hours:.1f}"] in labels


def test_a_long_range_keeps_its_spikes(archive, put):
    archive.ingest(
        put("a.EDR", with_line(edr([0, 5000]), 26, lambda old: real(2999).encode() + old[12:]))
    )
    [axes] = panels(archive, measurement="horizontal_drift").values()
    assert np.nanmax(axes.lines[0].get_ydata()) == 2999


def test_a_panel_without_data_is_left_out_and_so_are_failed_fits(archive, put):
    archive.ingest(put("a.EDR", edr([0], lack=["ckl", "ep", "rpa"])))
    assert not {"CkL", "Temperature (K)"} & set(panels(archive))


def test_the_coverage_timeline(demo, cli):
    with reading(str(demo.db)) as db:
        axes = coverage_figure(db, Selection.parse("16,18")).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["F16 record", "F18 record"]
    assert [len(bars.get_paths()) for bars in axes.collections[:4]] == [4, 0, 2, 1]
    assert cli("plot", "--coverage", "--db", demo.db).status == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "choose among F16, F17, F18"),
        ("--during 1999", "nothing to plot"),
        ("-s 16 --during 2015", "at most 62 days"),
        ("-s 16 -o a.gif", "end it in .png"),
    ],
)
def test_refusals(demo, cli, arguments, words):
    result = cli("plot", "--db", demo.db, *arguments.split())
    assert (result.status, words in result.err) == (2, True)
