"""`stats` and `passes --stats`, against pandas on the plain export."""

import io

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive, EdrArchiveError
from edrarchive.pipeline import plan
from tests.support.text import edr, record, with_line

SUMMARY = {"count": "count", "mean": "mean", "std": "std", "minimum": "min", "maximum": "max"}


def table(cli, *arguments):
    text = cli(*arguments, "--format", "csv").out
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("by", "filters"),
    [
        ({"apex_latitude": 2, "apex_local_time": 0.5}, "--polar 50 --quality good"),
        ({"longitude": 7.5, "satellite": None}, "--lon 340,20"),
        ({"density": 1000, "day": None}, "-s 16 --lat 60,70"),
        ({"year": None, "month": None}, "-s 17 --where vertical_drift>0"),
    ],
)
def test_stats_equal_pandas(demo, cli, monkeypatch, by, filters):
    options = *filters.split(), "--db", demo.db
    rows = table(cli, "export", *options).dropna(subset="horizontal_drift")
    times = pd.to_datetime(rows.time)
    rows = rows.assign(
        year=times.dt.year, month=times.dt.month, day=times.dt.strftime("%Y-%m-%dT00:00:00Z")
    )
    keys = [rows[name] // width * width if width else rows[name] for name, width in by.items()]
    expected = rows.horizontal_drift.groupby(keys).agg(
        **SUMMARY, percent_above=lambda v: 100 * (v > 100).mean(), observed="count"
    )
    monkeypatch.setattr(plan, "CHUNK_MINUTES", 300)
    bins = [
        word
        for name, width in by.items()
        for word in ("--by", f"{name}:{width}" if width else name)
    ]
    found = table(cli, "stats", "horizontal_drift", *bins, "--above", 100, *options)
    pd.testing.assert_frame_equal(found, expected.reset_index(), check_dtype=False, rtol=1e-9)


def test_a_value_on_an_edge_is_in_the_bin_above_and_an_empty_bin_has_no_row(archive, put):
    places = [(0.3, 359.9), (-0.3, 360), (0.7, 0.1), (0.7, 0.1)]
    for minute, (latitude, longitude) in enumerate(places):
        lack = ["density"] * (minute == 2)
        text = edr([minute * 2], lack=lack, position=lambda _: (latitude, longitude, 30, 0, 0, 850))  # noqa: B023
        archive.ingest(put(f"{minute}.EDR", text))
    by = ["latitude:0.1", "longitude:0.1"]
    bins = archive.stats("density", by=by, latitude=(-1, 1), end="2015-03-17 00:05")
    assert bins["latitude"].tolist() == [-0.3, 0.3]
    assert bins["longitude"].tolist() == [0, 359.9]
    whole = archive.stats("density")
    assert whole["count"].tolist() == [180]
    assert whole["mean"].tolist() == [10029.5]
    assert np.isnan(archive.stats("adc_temperature", by="latitude:0.1")["std"][0])


def test_plasma_too_quiet_to_analyse_counts_as_observed(archive, put):
    def qualified(minute, qualifier):
        text = record(minute, lack=["ckl"])
        for line in range(48, 64, 3):
            text = with_line(text, line, lambda old: old[:-1] + qualifier)
        return text

    archive.ingest(
        put("a.EDR", edr([0]) + qualified(1, b"2") + qualified(2, b"1") + qualified(1440, b"2"))
    )
    bins = archive.stats("ckl", by="day", above=4e33)
    assert bins["count"].tolist() == [6, 0]
    assert bins["percent_above"].tolist() == [25, 0]


def test_pass_statistics_equal_pandas(demo, cli):
    options = "-s", "17,18", "--polar", 60, "--db", demo.db
    found = table(cli, "passes", "--stats", "-m", "horizontal_drift", *options)
    rows = table(cli, "export", "--with", "quality", *options)
    assert 0 in found.value_percent.values
    assert found.good_percent.between(1, 99).any()
    for one in found.itertuples():
        own = rows[
            (rows.satellite == one.satellite) & (rows.time >= one.start) & (rows.time < one.end)
        ]
        own = own.dropna(subset="horizontal_drift")
        drift, good = own.horizontal_drift, (own.drift_quality == "good").mean()
        expected = 100 * len(own) / one.seconds, drift.min(), drift.max(), drift.mean(), 100 * good
        np.testing.assert_allclose(one[-7:-2], expected, atol=1e-4)


def test_a_covered_minute_may_lack_most_of_its_values(archive, put):
    text = edr([0])
    for line in range(24, 33):
        text = with_line(text, line, b" ".join([b"-0.10000E+38"] * 6))
    archive.ingest(put("a.EDR", text))
    found = Archive().passes(
        latitude=(0, 20), measurement="record,horizontal_drift,ckl,rpa", stats=True
    )
    assert [(row.percent, row.value_percent) for row in found] == [
        (100, None),
        (100, 10),
        (100, 100),
        (100, 100),
    ]


def test_a_figure_of_no_bins_says_why(demo):
    with pytest.raises(EdrArchiveError, match=r"nothing to plot: .* has density < 0\.$"):
        Archive(demo.db).stats("density", by="latitude:10", where="density < 0", output="a.png")


@pytest.mark.parametrize("given", [{"column": ["density"]}, {"column": "density", "above": [1, 2]}])
def test_a_list_in_place_of_one_value_is_refused(demo, given):
    with pytest.raises(EdrArchiveError):
        Archive(demo.db).stats(**given)
