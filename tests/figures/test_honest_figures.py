"""A figure uses all of its data, names only what it shows, and can be read."""

import re
import warnings

import numpy as np
import pytest
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.quiver import Quiver
from matplotlib.text import Text

from edrarchive import Archive
from edrarchive.analysis.track_means import Limits
from edrarchive.figures import backdrops, dial, ground_map
from edrarchive.figures.projections import Round
from edrarchive.pipeline import plan
from tests.support.orbit import arc, position
from tests.support.text import at, edr, real, record, sparse_record, with_line

HOUR = {"satellite": 16, "start": "2015-03-17T01:00", "end": "2015-03-17T02:10"}


@pytest.fixture
def shown(demo):
    return Archive(demo.db)


def texts(what):
    return [each.get_text() for each in what.findobj(Text) if each.get_text()]


def words(figure):
    return " ".join(" ".join(texts(figure)).split())


def on_dial(rows):
    angle, from_pole = rows.apex_local_time * np.pi / 12, 90 - rows.apex_latitude.abs()
    return rows.assign(x=from_pole * np.sin(angle), y=-from_pole * np.cos(angle))


def arrows_of(axes):
    """Rows of x, y and the drift in m/s. The last Quiver is the key, of 1,000 m/s."""
    *drawn, key = (each for each in axes.collections if isinstance(each, Quiver))
    return np.vstack([np.c_[q.get_offsets(), np.c_[q.U, q.V] / key.U[0] * 1000] for q in drawn])


def assert_same_marks(found, expected, tolerances):
    assert len(found) == len(expected)
    apart = np.hypot(*(found[:, None, :2] - expected[None, :, :2]).T)
    assert (np.abs(found[apart.argmin(axis=1)] - expected) <= tolerances).all()


@pytest.mark.parametrize(("most", "span"), [(4500, 10), (200, 20), (100, 40), (50, 0)])
def test_a_dial_s_arrows_are_the_means_of_all_their_samples(shown, monkeypatch, most, span):
    monkeypatch.setattr(dial, "_ARROWS", Limits(10, 40, most))
    monkeypatch.setattr(plan, "CHUNK_MINUTES", 13)
    rows = on_dial(shown.series(**HOUR).to_pandas())
    course = np.arctan2(np.gradient(rows.y), np.gradient(rows.x))
    speed = rows.horizontal_drift * np.sign(rows.apex_latitude)
    rows = rows.assign(u=-speed * np.sin(course), v=speed * np.cos(course))
    figure = shown.plot(kind="dial", **HOUR)
    assert (f"over {span} s" if span else "in a cell of 2.5° by 2.5°") in words(figure)
    for axes, sign in zip(figure.axes, (1, -1), strict=True):
        own = rows[sign * rows.apex_latitude >= 50]
        keys = [own.time.dt.floor(f"{span}s")] if span else [own.x // 2.5, own.y // 2.5]
        expected = own.groupby(keys)[["x", "y", "u", "v"]].mean().to_numpy()
        assert_same_marks(arrows_of(axes), expected, [0.01, 0.01, 1, 1])


def test_a_long_map_has_the_mean_of_every_cell(shown, monkeypatch):
    monkeypatch.setattr(ground_map, "DOTS", Limits(4, 16, 10))
    rows = shown.series(**HOUR).to_pandas()
    expected = rows.groupby([((rows.longitude + 180) % 360 - 180) // 2, rows.latitude // 2]).density
    cells = shown.plot(kind="map", **HOUR).axes[0].collections[-1]
    found = {
        tuple(path.vertices[0] / 2): value
        for path, value in zip(cells.get_paths(), cells.get_array(), strict=True)
    }
    assert found == pytest.approx(expected.mean().to_dict())


def test_a_title_names_only_the_satellites_and_times_that_gave_a_value(archive, put):
    put("a.EDR", edr([0, 1], position=position) + record(900_000, lack=["density"]))
    put("b.EDR", edr([5], 17, lack=["density"], position=position))
    archive.ingest("data")
    for figure in (
        archive.plot(kind="map", start=2001),
        archive.stats("density", by="year").plot(),
    ):
        assert (
            figure.get_suptitle() == "DMSP F16 SSIES, 2015-03-17 00:00 to 00:02 UT (synthetic data)"
        )


def test_a_legend_names_only_what_is_drawn(archive, put, shown):
    archive.ingest(put("a.EDR", edr([16], lack=["ep"], position=position)))
    found = {*texts(archive.plot()), *texts(archive.plot(kind="dial"))}
    assert {"ions", "good"} <= found
    assert not {"electrons", "caution", "bad", "bad or undetermined"} & found
    assert "no file" not in texts(shown.plot(kind="coverage", satellite=18))


def test_a_caption_says_only_that_drifts_are_as_stored(shown):
    caption = words(shown.plot(measurement="horizontal_drift", **HOUR))
    assert "Drifts as stored" in caption
    assert "corrected" not in caption


def test_one_day_has_an_axis_of_one_day(shown):
    with warnings.catch_warnings(action="error"):
        figure = shown.stats("density", by="day", **HOUR).plot()
        figure.savefig("day.png", dpi=20)
    assert np.ptp(figure.axes[0].get_xlim()) == 1


def test_a_night_is_drawn_in_one_piece_and_ends_where_the_filter_does(archive, put):
    def standing(hours):
        return lambda _: (10, 20, 30, 40, hours, 850)

    hours = (21.5, 23.5, 0.5, 2.5, 3)
    text = b"".join(record(2 * n, position=standing(each)) for n, each in enumerate(hours))
    archive.ingest(put("a.EDR", text))
    figure = archive.stats("density", by="apex_local_time:1", apex_local_time=(21, 3)).plot()
    figure.draw_without_rendering()
    axes = figure.axes[0]
    assert axes.get_xlim() == (-3, 3)
    assert [each.get_text() for each in axes.get_xticklabels()] == "21 22 23 0 1 2 3".split()  # noqa: SIM905
    assert "60 values at exactly 3 left out" in words(figure)


def test_a_band_stays_within_the_values(archive, put):
    wild = with_line(edr([0]), 84, lambda old: old.replace(real(2000).encode(), real(9e4).encode()))
    archive.ingest(put("a.EDR", wild))
    bins = archive.stats("ion_temperature", by="latitude:10")
    assert bins["mean"] - bins["std"] < 0
    assert bins.plot().axes[0].dataLim.y0 == 2001


def test_wide_bins_are_round_and_each_satellite_has_its_dials_in_order(archive, put):
    for satellite in (16, 8):
        put(f"{satellite}.EDR", edr([20, 70], satellite, position=position))
    archive.ingest("data")
    *dials, _ = (
        archive.stats("density", by="apex_latitude:10,apex_local_time:12,satellite").plot().axes
    )
    names = [text for axes in dials for text in texts(axes) if text.startswith("F")]
    assert names == ["F8\nNorth", "F8\nSouth", "F16\nNorth", "F16\nSouth"]
    corners = dials[0].collections[0].get_paths()[0].vertices
    radii = np.hypot(*(corners[1:] + corners[:-1]).T) / 2
    assert np.quantile(np.abs(radii - radii.round(-1)), 0.9) < 0.01


def test_a_dial_reaches_as_far_as_the_filter(shown):
    [axes, _] = shown.plot(kind="dial", measurement="density", apex_latitude=(25, 45), **HOUR).axes
    from_pole = np.hypot(*axes.collections[-1].get_offsets().T)
    assert round(from_pole.min()) == 45
    assert round(from_pole.max()) == 65
    assert axes.get_xlim()[1] > 65


@pytest.mark.parametrize("kind", ["dial", "map"])
def test_a_few_tracks_have_times_a_direction_and_a_name(archive, put, shown, kind):
    archive.ingest(put("a.EDR", edr(range(18, 24), position=position)))
    axes = archive.plot(kind=kind).axes[0]
    marks = {each.get_text(): each for each in axes.texts if hasattr(each, "xy")}
    start, tick, end = (np.array(marks[name].xy) for name in ("F16", "00:20", ""))
    assert np.hypot(*(tick - start)) / np.hypot(*(end - start)) == pytest.approx(1 / 3, abs=0.04)
    assert not re.search(
        r"F1\d|\d:\d", " ".join(texts(shown.plot(kind=kind, satellite=17).axes[0]))
    )


def test_a_map_near_a_northern_site_is_centred_on_it_and_true_in_distance(archive, put):
    archive.ingest(put("a.EDR", edr(range(20, 30), position=position)))
    site = position(1400)[0] - 2, position(1400)[1]
    axes = archive.plot(kind="map", near=site, radius=3000).axes[0]
    assert np.ptp(axes.get_xlim()) == np.ptp(axes.get_ylim()) < 90
    places = axes.collections[-1].get_offsets()
    assert np.hypot(*places[0]) == pytest.approx(arc(*site, *position(1201.5)[:2]), abs=0.01)
    assert places[50].tolist() == pytest.approx([0, 2], abs=0.15)  # north is up


def test_polar_passes_get_a_map_of_each_pole_on_which_zero_shows(shown):
    north, south, _ = shown.plot(kind="map", polar=60, measurement="vertical_drift", **HOUR).axes
    assert "80°N" in texts(north)
    assert "80°S" in texts(south)
    dots = north.collections[-1]
    assert isinstance(dots, PathCollection)
    assert max(dots.to_rgba(0.0)[:3]) < 0.8
    assert any(isinstance(each, PolyCollection) and each.get_paths() for each in south.collections)


def test_quality_screens_the_drift_panels_and_leaves_the_others_whole(shown):
    def counts(**more):
        figure = shown.plot(satellite=16, start=HOUR["start"], end="2015-03-17T02:00", **more)
        return {
            axes.get_ylabel().split("\n")[0]: np.isfinite(axes.lines[0].get_ydata()).sum() // 2
            for axes in figure.axes
            if axes.lines
        }

    whole, screened = counts(), counts(quality="good")
    differing = [name for name in whole if whole[name] != screened[name]]
    assert differing == ["Horizontal drift", "Vertical drift", "Ram drift"]


def test_a_panel_s_power_of_ten_stands_in_its_label(archive, put):
    archive.ingest(put("a.EDR", edr()))
    figure = archive.plot(define="flux [cm-2 s-1] = 5e8 + latitude * 1e6", column="flux")
    figure.draw_without_rendering()
    [axes] = figure.axes
    assert axes.get_ylabel() == "Flux\n(10⁸ cm⁻² s⁻¹)"
    assert axes.yaxis.offsetText.get_text() == ""
    assert all(4 <= float(tick.get_text()) <= 6 for tick in axes.get_yticklabels())


def test_a_dial_has_room_for_its_longest_arrow(archive, put):
    archive.ingest(put("a.EDR", edr(range(102), position=position, bias=2900)))
    for axes in archive.plot(kind="dial").axes:
        for arrows in (
            each for each in axes.collections if isinstance(each, Quiver) and len(each.U)
        ):
            tips = np.abs([arrows.X + arrows.U, arrows.Y + arrows.V])
            assert tips.max() < axes.get_xlim()[1]


@pytest.mark.parametrize(
    ("column", "way"),
    [
        ("horizontal_drift", "to the left of the track"),
        ("vertical_drift", "upward"),
        ("ram_drift", "forward"),
    ],
)
def test_a_drift_s_colour_or_axis_says_which_way_is_positive(shown, column, way):
    for figure in (
        shown.plot(column=column, **HOUR),
        shown.plot(column=column, kind="map", **HOUR),
        shown.stats(column, by="latitude:30", **HOUR).plot(),
        shown.stats(
            "latitude", by=f"{column}:100", table=None if way != "forward" else "rpa_sweeps", **HOUR
        ).plot(),
        shown.stats("x", define=f"x = 2 * {column}", by="latitude:30,longitude:30", **HOUR).plot(),
    ):
        assert f"positive {way}" in words(figure)


def test_a_dial_names_its_coordinates(shown):
    binned = shown.stats("density", by="apex_latitude:10,apex_local_time:3", polar=50, **HOUR)
    for figure in (shown.plot(kind="dial", **HOUR), binned.plot()):
        assert "Magnetic latitude and local time (apex)" in words(figure)


def test_a_curve_shows_how_many_values_each_point_has(archive, put):
    archive.ingest(put("a.EDR", edr([0])))
    options = {"define": "flux = 1e8 * density", "where": "density < 10041"}
    [axes] = archive.stats("flux", by="density:20", **options).plot().axes
    [strip] = axes.child_axes
    assert strip.lines[0].get_ydata().tolist() == [20, 20, 1]
    assert axes.collections[0].get_offsets()[:, 0].tolist() == [10050]  # the hollow points
    assert "fewer than 5 values" in texts(axes)
    assert axes.get_ylabel() == "Flux, mean (10¹²)"  # which the strip would hide above the axis


def test_a_polar_band_draws_no_bin_beyond_its_ends(archive, put):
    def standing(latitude):
        return lambda _: (10, 20, latitude, 40, 3, 850)

    latitudes = (-70, -50, 50, 70)
    text = b"".join(record(2 * n, position=standing(each)) for n, each in enumerate(latitudes))
    archive.ingest(put("a.EDR", text))
    caption = words(archive.stats("density", by="apex_latitude:10", polar=(50, 70)).plot())
    assert "60 values at exactly 70 left out; 60 values at exactly -50 left out" in caption


def test_the_quality_strip_of_sparse_sweeps_has_no_stripes(archive, put):
    archive.ingest(put("a.EDR", b"".join(map(sparse_record, range(20)))))
    _, strip = archive.plot(measurement="horizontal_drift").axes
    good = strip.patches[-1].get_data().values
    assert good[:-1] == pytest.approx(5 / 8, abs=0.05)
    _, strip = archive.plot(measurement="horizontal_drift", quality="good").axes
    assert strip.patches[-1].get_data().values.tolist() == good.tolist()
    assert "100%" in texts(strip)


@pytest.fixture
def partly_bad(archive, put):
    """Two orbits. Every second minute is mostly light ions, with drifts of 9 km/s."""

    def text(minute):
        if minute % 2:
            return record(minute, position=position)
        return record(minute, position=position, bias=9000).replace(
            real(600).encode() + b"   7503", real(9e5).encode() + b"   7503"
        )

    archive.ingest(put("a.EDR", b"".join(map(text, range(408)))))
    return archive


def test_bad_drifts_neither_set_a_dial_s_scale_nor_bury_the_good(partly_bad):
    north, _ = partly_bad.plot(kind="dial").axes
    assert np.hypot(*arrows_of(north)[:, 2:].T).max() < 1000
    assert north.get_xlim()[1] < 50
    north, _ = partly_bad.plot(kind="dial", end=at(102)).axes  # so few that all are drawn
    assert np.hypot(*arrows_of(north)[:, 2:].T).max() > 8000
    assert north.get_xlim()[1] < 50
    *_, colour_bar = partly_bad.plot(kind="dial", measurement="vertical_drift").axes
    assert colour_bar.get_ylim()[1] < 1000


def test_a_pass_s_latitude_panel_spans_its_own_range(archive, put):
    archive.ingest(put("a.EDR", edr(range(15, 20), position=position)))
    [axes] = archive.plot(measurement="ephemeris").axes
    assert np.ptp(axes.get_ylim()) < 1.5 * axes.dataLim.height < 60


def test_a_latitude_panel_has_no_tick_beyond_the_pole(archive, put):
    archive.ingest(put("a.EDR", edr(range(3, 30), position=position)))
    [axes] = archive.plot(measurement="ephemeris").axes
    assert axes.get_ylim()[1] > 100
    assert max(axes.get_yticks()) == 80


def test_limits(shown, cli):
    limits = {"limits": "-200,300", **HOUR}
    drifts = shown.plot(measurement="horizontal_drift,vertical_drift", **limits).axes[:2]
    *_, map_colours = shown.plot(kind="map", **limits).axes
    [curve] = shown.stats("density", by="latitude:30", **limits).plot().axes
    *_, grid_colours = shown.stats("density", by="latitude:30,longitude:30", **limits).plot().axes
    for axes in (*drifts, map_colours, curve, grid_colours):
        assert axes.get_ylim() == (-200, 300)
    assert "6 points beyond the limits not shown" in words(curve.figure)
    figure = shown.plot(kind="dial", **limits)
    assert "300 m s⁻¹" in texts(figure)
    assert np.hypot(*arrows_of(figure.axes[0])[:, 2:].T).max() == pytest.approx(1000)  # as the key
    for arguments, message in (
        ("plot -s 16 --limits 0,1", "panels of different units"),
        ("plot --kind coverage --limits 0,1", "no values for --limits"),
        ("plot -s 16 --limits 1,0", "a number and a greater one"),
        ("stats density --limits 0,1", "add -o"),
    ):
        assert message in cli(*arguments.split(), "--db", shown.path).err


@pytest.mark.parametrize(("limits", "is_cut"), [("1e3,1.003E+4", True), ("1e3,1e5", False)])
def test_panels_say_when_their_limits_hide_values(archive, put, limits, is_cut):
    archive.ingest(put("a.EDR", edr([0])))  # with densities from 10,000 to 10,059
    figure = archive.plot(column="density", limits=limits)
    assert figure.axes[0].get_ylim()[0] == 1000
    assert ("beyond the limits not shown" in words(figure)) == is_cut


def test_dials_by_hemisphere_have_no_empty_twin(shown):
    by = "apex_latitude:10,apex_local_time:3,hemisphere"
    *dials, _ = shown.stats("density", by=by, polar=50, **HOUR).plot().axes
    assert len(dials) == 2


@pytest.mark.parametrize(
    ("view", "land", "sea"),
    [
        (Round(90, 0, 33), (72, -40), (85, 0)),  # Greenland, and the Arctic Ocean
        (Round(-90, 0, 33), (-80, 90), (-60, 0)),
        (Round(-40, 173, 77), (-25, 135), (-40, 160)),  # opposite Spain: Australia, the Tasman Sea
    ],
)
def test_a_round_map_paints_only_land_as_land(view, land, sea):
    figure, [[axes]] = backdrops.round_panels(8, 1)
    backdrops.draw_round_map(axes, view)
    shapes = figure.findobj(PolyCollection)[0].get_paths()

    def is_painted(place):
        return any(shape.contains_point(view.on_page(*np.array(place, float))) for shape in shapes)

    assert is_painted(land)
    assert not is_painted(sea)
