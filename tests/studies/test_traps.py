"""The traps of a study get a note, and each way out equals pandas on the plain export."""

import json

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive, EdrArchiveError
from tests.support.orbit import position
from tests.support.text import at, record, sparse_record

PLACE = {"apex_latitude": (30, 70)}
# They overlap two and three deep, and cross midnight. The last is for F17 alone.
EVENTS = pd.DataFrame(
    {
        "start": [at(1400), at(1420), at(1425), at(1430)],
        "epoch": [at(1410), at(1430), at(1435), at(1440)],
        "end": [at(1460), at(1480), at(1445), at(1540)],
        "satellite": ["", "", "", "F17"],
    }
)


def with_passes(study, **place):
    """The plain rows that lie in a pass, with its number and the time to its nearer end."""
    parts = []
    for number, each in enumerate(study.archive.passes(**place)):
        rows = study.plain[each.mask(study.plain)]
        since, until = rows.time - each.start, each.end - rows.time
        edge = np.minimum(since.dt.total_seconds(), until.dt.total_seconds() - 1)
        parts.append(rows.assign(number=number, edge_seconds=edge))
    return pd.concat(parts, ignore_index=True)


def for_each_event(rows):
    parts = []
    for number, event in enumerate(EVENTS.itertuples(), 1):
        is_own = rows.satellite.str.startswith(event.satellite)
        own = rows[is_own & rows.time.between(event.start, event.end, "left")]
        hours = (own.time - event.epoch).dt.total_seconds() / 3600
        parts.append(own.assign(interval=float(number), epoch_hours=hours.round(7)))
    return pd.concat(parts).sort_values(["satellite", "time", "interval"], ignore_index=True)


def assert_same(found, expected, *columns):
    names = ["satellite", "time", *columns]
    assert len(expected)
    pd.testing.assert_frame_equal(found.to_pandas()[names], expected[names].reset_index(drop=True))


def test_edge_seconds(study, however_cut):
    found = study.archive.series(with_="edge", **PLACE)
    assert_same(found, with_passes(study, **PLACE), "edge_seconds")
    assert found["edge_seconds"][[0, -1]].tolist() == [0, 0]


def test_having_screens_the_rows_that_were_picked(study, however_cut):
    rows = with_passes(study, **PLACE)
    peaks = rows.loc[rows.groupby("number").horizontal_drift.idxmax()]
    limit = peaks.edge_seconds.median()
    options = {"greatest": "horizontal_drift", **PLACE}
    found = study.archive.series(having=[f"edge_seconds > {limit}", "satellite != 17"], **options)
    assert_same(found, peaks[(peaks.edge_seconds > limit) & (peaks.satellite == "F16")])
    [note] = study.archive.series(having="edge_seconds > 9999", **options).notes
    assert f"none of the {len(peaks)} rows that were picked" in note


@pytest.mark.parametrize("text", ["drift_quality = good", "DRIFT_QUALITY == 'Good'"])
def test_without_a_pick_having_is_a_condition(study, text):
    expected = study.archive.series(quality="good", where="density > 0").to_pandas()
    assert_same(study.archive.series(having=[text, "density > 0"]), expected)


def test_peaks_at_the_edge_get_a_note_that_names_the_way_out(study):
    options = {"greatest": "apex_latitude", "columns": "density", **PLACE}
    rows = with_passes(study, **PLACE)
    peaks = rows.loc[rows.groupby("number").apex_latitude.idxmax()]
    [note] = study.archive.series(**options).notes
    assert note.startswith(f"{(peaks.edge_seconds < 10).sum()} of the {len(peaks)} greatest")
    assert 'having="edge_seconds >= 10"' in note
    assert (
        "only moves the edge" in study.archive.series(where="edge_seconds > 9", **options).notes[0]
    )
    notes = study.archive.series(having="edge_seconds >= 0", **options).notes
    assert notes == []


@pytest.mark.parametrize(("column", "has_note"), [("density", 1), ("x", 1), ("altitude", 0)])
def test_the_least_density_of_good_quality_gets_a_note(study, column, has_note):
    options = {"define": "x = log10(density)", "quality": "good", "least": column, **PLACE}
    notes = study.archive.stats("latitude", **options).notes
    assert sum('having="drift_quality = good"' in note for note in notes) == has_note


@pytest.mark.parametrize(("column", "has_note"), [("density", 0), ("depletion", 1)])
def test_good_quality_sets_no_bound_on_the_greatest_density(study, column, has_note):
    options = {"define": "depletion = 1 / density", "quality": "good", "greatest": column, **PLACE}
    notes = study.archive.stats("latitude", **options).notes
    assert sum("threshold of that quality" in note for note in notes) == has_note


def test_each_interval(study, however_cut):
    options = {"within": EVENTS, "each_interval": True}
    found = study.archive.series(with_="interval", define="x = epoch_hours * density", **options)
    expected = for_each_event(study.plain)
    expected["x"] = expected.epoch_hours * expected.density
    assert_same(found, expected, "interval", "epoch_hours", "density", "x")
    bins = study.archive.stats("density", by="epoch_hours:0.25", where="interval > 1", **options)
    later = expected[expected.interval > 1]
    assert (
        bins["count"].tolist() == later.groupby(later.epoch_hours // 0.25).density.count().tolist()
    )


def test_each_interval_of_sweeps_with_a_running_mean(study, however_cut):
    define = "x = running_mean(ion_temperature, 60)"
    expected = for_each_event(study.archive.series("rpa_sweeps", define=define).to_pandas())
    found = study.archive.series(
        "rpa_sweeps", define=define, within=EVENTS, each_interval=True, with_="interval"
    )
    assert_same(found, expected, "interval", "x")


def test_the_peak_of_a_pass_is_given_for_each_of_its_intervals(study, however_cut):
    options = {"within": EVENTS, "polar": 30, "greatest": "horizontal_drift"}
    expected = for_each_event(study.archive.series(**options).to_pandas())
    found = study.archive.series(each_interval=True, with_="interval", **options)
    assert expected.duplicated(["satellite", "time"]).any()
    assert_same(found, expected, "interval", "horizontal_drift")


def test_overlapping_intervals_get_a_note(study, however_cut):
    depths = for_each_event(study.plain).groupby(["satellite", "time"]).size()
    [note] = study.archive.stats("density", by="epoch_hours:1", within=EVENTS).notes
    assert f"overlap for {(depths > 1).mean():.0%} of this data" in note
    assert "each_interval=True" in note
    for options in ({"within": EVENTS[:1]}, {"within": EVENTS, "each_interval": True}):
        assert study.archive.stats("density", by="epoch_hours:1", **options).notes == []
    assert study.archive.stats("density", within=EVENTS).notes == []


@pytest.fixture
def sparse(put):
    """Over midnight, only every second RPA sweep succeeds; and in minutes 1440 and 1441, none."""

    def text(minute):
        return sparse_record(minute, lack=["rpa"] if minute in (1440, 1441) else [])

    Archive().ingest([put(f"{minute}.EDR", text(minute)) for minute in range(1430, 1450)])
    return Archive()


@pytest.mark.parametrize("reach", [None, 0, 4, 60])
def test_sweep_reach(sparse, however_cut, reach):
    sweeps = sparse.series("rpa_sweeps", where="qualifier = 1").to_pandas()
    found = sparse.series(with_="quality,sweeps", sweep_reach=reach).to_pandas()
    limit = pd.Timedelta(seconds=2 if reach is None else reach)
    expected = pd.merge_asof(
        found[["time"]], sweeps, on="time", direction="nearest", tolerance=limit
    )
    np.testing.assert_equal(found.nearest_ion_temperature.values, expected.ion_temperature.values)
    assert (found.drift_quality == "undetermined").equals(expected.qualifier.isna())


def test_sparse_sweeps_get_a_note(sparse, study, cli):
    [note] = sparse.stats("density", quality="good").notes
    assert "8 s apart here. So even outside their gaps, 37% of the rows" in note  # 3 s of each 8
    assert "use --sweep-reach 4." in cli("stats", "density", "--quality", "good").err
    assert sparse.stats("density", quality="good", sweep_reach=4).notes == []
    assert "sweep_reach=4" in sparse.stats("density", quality="good", sweep_reach=3).notes[0]
    assert sparse.stats("density").notes == []
    assert study.archive.stats("density", quality="good").notes == []


def test_sweeps_with_no_composition_get_a_note_in_place_of_that(put, however_cut):
    for minute in range(1438, 1442):
        Archive().ingest(put(f"{minute}.EDR", sparse_record(minute, lack=["oxygen"])))
    empty, cause = Archive().stats("density", quality="good").notes
    assert empty.startswith("No rows match")
    assert "give no density of O+, so the quality of every drift is undetermined" in cause
    assert Archive().stats("density", by="drift_quality").notes == [cause]


def test_a_running_statistic_that_is_mostly_missing_gets_a_note(sparse, study):
    define = "x = running_median(ion_temperature / qualifier, 300)"  # missing where it failed
    note = sparse.stats("x", define=define, where="qualifier = 1").notes[-1]
    assert note.startswith("x is missing in")
    assert "nearest_ion_temperature" in note
    assert study.archive.stats("x", define=define, where="qualifier = 1").notes == []


def test_a_pick_that_is_only_the_last_value_left_gets_a_note(study, however_cut):
    options = {"greatest": "latitude", "having": "edge_seconds >= 10", "columns": "density"}
    options |= {"polar": 20, "define": "x = abs(apex_latitude)"}
    rows = with_passes(study, polar=20)
    rows = rows[rows.apex_latitude.abs() < 85]
    rows = rows[rows.apex_latitude.abs() > 40]
    peaks = rows.loc[rows.groupby("number").latitude.idxmax()]
    peaks = peaks[peaks.edge_seconds >= 10]
    ends = rows.groupby("number").time.agg(["min", "max"]).loc[peaks.number].to_numpy()
    count = (ends == peaks[["time"]].to_numpy()).any(axis=1).sum()
    note, on_gaps = study.archive.series(where=["x > 40", "x < 85"], **options).notes
    times = rows.groupby("number").time
    widest = np.fmax(times.diff().dt.total_seconds(), -times.diff(-1).dt.total_seconds())
    at_gap = (widest[peaks.index] > 60).sum()
    assert on_gaps.startswith(f"{at_gap} of the {len(peaks)} greatest values lie beside a gap")
    assert note.startswith(f"{count} of the {len(peaks)} greatest values are the first or the last")


@pytest.mark.parametrize(
    ("pick", "lost", "count"),
    [("greatest", [7, 8], 1), ("greatest", [6, 7], 0), ("least", [6, 7], 1), ("least", [7, 8], 0)],
)
def test_a_pick_beside_a_gap_in_its_pass_gets_a_note(archive, put, however_cut, pick, lost, count):
    """The drift's extreme is in minute 7. Within each minute, the drift rises."""
    sign = 1 if pick == "greatest" else -1
    lack = {minute: ["horizontal_drift"] for minute in lost}
    records = (
        record(n, lack=lack.get(n, []), bias=-sign * 500 * abs(n - 7), position=position)
        for n in range(2, 13)
    )
    archive.ingest(put("a.EDR", b"".join(records)))
    rows = archive.series(latitude=(0, 80), columns="density", **{pick: "horizontal_drift"})
    assert sum("beside a gap" in note for note in rows.notes) == count


@pytest.mark.parametrize(
    ("where", "count"), [("horizontal_drift < 3000", 1), ("latitude < 80", 0), ("density > 0", 0)]
)
def test_a_bound_on_a_measurement_that_the_picked_column_is_made_from(study, where, count):
    notes = study.archive.series(greatest="drift_minus_corotation", where=where, **PLACE).notes
    assert sum(f'having="{where}"' in note for note in notes) == count


@pytest.mark.parametrize(("where", "count"), [("density < 10500", 1), ("density > 10500", 0)])
def test_a_bound_on_the_picked_column_gets_a_note(study, where, count):
    notes = study.archive.stats("density", greatest="density", where=where, **PLACE).notes
    assert sum(f'having="{where}"' in note for note in notes) == count


@pytest.mark.parametrize("use", [{"where": "x > 0"}, {"by": "x:100"}])
def test_a_column_made_from_ckl_drops_quiet_plasma_too(study, use):
    [note] = study.archive.stats("ckl", above=1e31, define="x = log10(ckl)", **use).notes
    assert "too quiet to analyse" in note


def test_a_polar_band(study, however_cut):
    expected = study.plain[study.plain.apex_latitude.abs().between(50, 70)]
    assert_same(study.archive.series(polar="50,70"), expected)
    halves = (study.archive.passes(apex_latitude=band) for band in ((50, 70), (-70, -50)))
    spans = sorted((row.satellite, row.start, row.end) for half in halves for row in half)
    assert [(n.satellite, n.start, n.end) for n in study.archive.passes(polar=(50, 70))] == spans


def test_hemisphere_and_season(study, put):
    rows = study.archive.series(with_="season").to_pandas()
    assert rows.hemisphere.tolist() == np.where(rows.apex_latitude < 0, "south", "north").tolist()
    months = pd.date_range("2016-01-01", periods=13, freq="MS", tz="UTC")
    minutes = [(month - at(0)) // pd.Timedelta("1min") + n for month in months for n in (-1, 0)]
    Archive().ingest(put("year.EDR", b"".join(record(minute, 16) for minute in minutes)))
    rows = Archive().series(with_="season").to_pandas()
    lloyd = dict(enumerate(["december"] * 2 + ["equinox"] * 2 + ["june"] * 4, 1))
    lloyd |= {9: "equinox", 10: "equinox", 11: "december", 12: "december"}
    assert rows.season.tolist() == rows.time.dt.month.map(lloyd).tolist()
    assert Archive().stats("density", by="season")["season"].tolist() == [
        "december",
        "june",
        "equinox",
    ]


@pytest.mark.parametrize("name", ["hemisphere", "season", "edge_seconds"])
def test_a_user_s_own_column_may_still_have_one_of_these_names(study, name):
    rows = study.archive.series(
        define=f"{name} = sign(latitude)", where=f"{name} < 0", with_="season"
    )
    assert len(rows["time"]) == (study.plain.latitude < 0).sum()
    with pytest.raises(EdrArchiveError, match="which is taken"):
        study.archive.series(define=f"{name} = {name} + 1")


def test_an_export_records_the_options_so_that_it_can_be_repeated(study):
    EVENTS.to_csv("events.csv", index=False)
    options = {"within": "events.csv", "each_interval": True, "polar": (30, 80), "sweep_reach": 0}
    for more in (
        {"having": "drift_quality != good"},
        {"least": "density", "having": "latitude > 0"},
    ):
        rows = study.archive.series(**options, **more)
        request = json.loads(rows.to_xarray().attrs["edrarchive"])["request"]
        assert_same(study.archive.series(**request), rows.to_pandas())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "density / 2 > 1e4"}, r"define= 'x = density / 2', and then 'x > 1e4'"),
        ({"where": "density > dm_density"}, r"'x = density - \(dm_density\)', and then 'x > 0'"),
        (
            {"where": "drift_quality = good"},
            r"To compare a text, such as a quality, use having=\.$",
        ),
        ({"having": "drift_quality = fine"}, "'fine' is not a value of drift_quality"),
        ({"having": "drift_quality > 1"}, "not a numeric column"),
        ({"columns": "edge_seconds"}, "edge_seconds needs a place filter"),
        ({"each_interval": True}, "needs the intervals of within="),
        (
            {"each_interval": True, "within": EVENTS, "define": "x = running_mean(epoch_hours, 9)"},
            "define the statistic on its own",
        ),
        ({"sweep_reach": 61}, "whole seconds from 0 to 60"),
        ({"sweep_reach": -1}, "whole seconds from 0 to 60"),
        ({"polar": "70,50"}, "must run towards the pole: 50,70"),
        ({"polar": (-50, 50)}, "from 0 to 90"),
    ],
)
def test_a_refusal(study, options, message):
    with pytest.raises(EdrArchiveError, match=message):
        study.archive.series(**options)
