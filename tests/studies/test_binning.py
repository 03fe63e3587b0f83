"""Percentiles, `--min-count`, `observed`, and bins by a code or a text, against pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from edrarchive import EdrArchiveError
from edrarchive.physics import percentiles

DEFINE = "x = horizontal_drift * exp(latitude / 4) * density"  # both signs, zeros, and many sizes


@pytest.mark.parametrize("room", [3_000_000, 10])
def test_percentiles_are_within_a_thousandth(study, however_cut, monkeypatch, room):
    monkeypatch.setattr(percentiles, "_MOST_CELLS", room)
    monkeypatch.setattr(percentiles, "_WAITING_VALUES", 2000)
    rows, percents = study.plain.dropna(subset="density"), [0, 2.5, 29, 50, 100]
    values = rows.horizontal_drift * np.exp(rows.latitude / 4) * rows.density
    expected = [
        np.percentile(own, percents, method="inverted_cdf")
        for _, own in values.groupby([rows.satellite, rows.latitude // 30])
    ]
    found = study.archive.stats(
        "x", by="satellite,latitude:30", define=DEFINE, percentiles=percents
    )
    names = ["p0", "p2_5", "p29", "p50", "p100"]
    assert list(found)[-5:] == names
    np.testing.assert_allclose(found.to_pandas()[names], expected, rtol=1e-3)


def test_a_small_whole_number_is_its_own_percentile(study):
    assert study.archive.stats("ascending", percentiles="1,99")["p99"] == 1
    assert study.archive.stats("x", define="x = 0 * density", percentiles=50)["p50"] == 0


@pytest.mark.parametrize(
    "by", ["ascending", "drift_quality", "path", "pass_start", "density_source"]
)
def test_bins_by_a_code_or_a_text(study, however_cut, by):
    rows = study.archive.series(with_="track,quality,source,pass", polar=50).to_pandas()
    groups = rows.dropna(subset="density").groupby([by, "satellite"]).density
    expected = groups.agg(["count", "mean"]).assign(observed=groups.count()).reset_index()
    found = study.archive.stats("density", by=[by, "satellite"], polar=50, above=0).to_pandas()
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)


def test_passes_of_two_satellites_that_start_together_stay_apart(study):
    bins = study.archive.stats("density", by="pass_start", latitude=(-90, 90), start="2015-03-18")
    assert bins["satellite"][bins["pass_start"] == np.datetime64("2015-03-18")].tolist() == [
        "F16",
        "F17",
    ]


def test_a_note_says_when_quiet_plasma_is_dropped(study):
    for column, more in (("x", {"define": "x = log10(ckl)"}), ("ckl", {"greatest": "ckl"})):
        assert "too quiet" in study.archive.stats(column, above=31, polar=60, **more).notes[0]


def test_min_count_leaves_bins_out_of_the_rows_and_the_figure(study, cli):
    counts = study.plain.density.groupby(study.plain.latitude // 5 * 5).count()
    least = int(counts.median())
    options = "density", "--by", "latitude:5", "--min-count", least, "--db", study.archive.path
    rows = cli.rows("stats", *options, "--percentiles", "25,50,75", "-o", "bins.svg")
    assert {row["latitude"]: row["count"] for row in rows} == counts[counts >= least].to_dict()
    assert f"fewer than {least} values" in Path("bins.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"percentiles": "101"}, "from 0 to 100"),
        ({"percentiles": "100.5"}, "from 0 to 100"),
        ({"percentiles": range(21)}, "limit of 20"),
        ({"min_count": -1}, "whole number"),
        ({"by": "latitude"}, "needs a width"),
        ({"by": "count:1", "define": "count = 1"}, "names a statistic"),
    ],
)
def test_bad_options(study, options, message):
    with pytest.raises(EdrArchiveError, match=message):
        study.archive.stats("density", **options)
