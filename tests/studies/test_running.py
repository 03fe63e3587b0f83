"""Running statistics, against brute force on the plain export."""

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive, EdrArchiveError
from edrarchive.physics.running import RowClock, running
from tests.support.text import at, record

OF_VALUES = {"running_mean": np.mean, "running_median": np.median, "running_std": pd.Series.std}


def brute_force(name, seconds, values, window, step, rows=slice(None)):
    could_hold = 2 * int(window / 2 // step) + 1
    results = []
    for second in seconds[rows]:
        near = values[(np.abs(seconds - second) <= window / 2) & ~np.isnan(values)]
        results.append(OF_VALUES[name](pd.Series(near)) if 2 * len(near) >= could_hold else np.nan)
    return results


def by_pandas(plain, column, name, window):
    """For a table with a row each second."""
    parts = []
    for _, rows in plain.groupby("satellite"):
        series = rows.set_index("time")[column].asfreq("s")
        rolling = series.rolling(window + 1, center=True, min_periods=window // 2 + 1)
        parts.append(getattr(rolling, name.removeprefix("running_"))()[rows.time])
    return np.concatenate(parts)


@pytest.mark.parametrize("name", OF_VALUES)
def test_it_runs_across_gaps_files_and_midnight(study, however_cut, name):
    found = study.archive.series(define=f"x = {name}(density, 300)")["x"]
    expected = by_pandas(study.plain, "density", name, 300)
    assert 0 < np.isnan(expected).sum() < len(expected) / 10
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize(
    "filters",
    [
        {"polar": 60},
        {"start": at(1442), "end": at(1443)},
        {"where": "horizontal_drift > 300"},
        {"measurement": "density"},
        {"within": {"start": [at(1400)], "end": [at(1401)]}},
    ],
    ids=lambda filters: next(iter(filters)),
)
def test_no_filter_and_no_cut_changes_a_value(study, filters, request):
    define = [
        "smooth = running_mean(horizontal_drift * oxygen_fraction, 121)",
        "x = running_std(running_median(smooth, 200) + latitude, 1200)",
    ]
    whole = study.archive.series(define=define).to_pandas().set_index(["satellite", "time"]).x
    request.getfixturevalue("cut_small")
    found = study.archive.series(define=define, **filters).to_pandas()
    assert found.x.notna().any()
    assert len(found) == len(study.archive.series(**filters)["time"])
    np.testing.assert_equal(
        found.x.values, whole[zip(found.satellite, found.time, strict=True)].values
    )


def test_a_row_s_own_missing_value_is_skipped_too(study):
    rows = study.archive.series(define="x = running_median(density, 300)", satellite=16)
    assert (np.isnan(rows["density"]) & ~np.isnan(rows["x"])).any()


@pytest.mark.parametrize(
    ("table", "column", "step"),
    [("ckl", "ckl", 10), ("rpa_sweeps", "ion_temperature", 4), ("ephemeris", "latitude", 20)],
)
def test_other_tables_have_their_own_steps(study, however_cut, table, column, step):
    options = {"satellite": 16, "define": f"x = running_mean({column}, 130)"}
    plain = study.archive.series(table, satellite=16)
    found = study.archive.series(table, start=at(1435), end=at(1445), **options)
    rows = np.isin(plain["time"], found["time"])
    expected = brute_force(
        "running_mean", plain["time"].astype(int), plain[column], 130, step, rows
    )
    np.testing.assert_allclose(found["x"], expected, rtol=1e-12)


@pytest.mark.parametrize("name", OF_VALUES)
@pytest.mark.parametrize("window", [1, 7, 60])
def test_rows_out_of_order_at_one_time_and_beside_a_huge_value(name, window):
    random = np.random.default_rng(1)
    seconds, values = 10**9 + random.integers(0, 900, 250), 1e28 + random.uniform(0, 1e24, 250)
    values[::9], values[5] = np.nan, 1e35
    found = running(name, values, window, RowClock(seconds, 4, is_regular=False))
    np.testing.assert_allclose(found, brute_force(name, seconds, values, window, 4), rtol=1e-9)


@pytest.mark.parametrize("lost", [0, 2])
def test_a_lost_file_that_a_window_reaches_is_needed(put, cli, lost):
    paths = [put(f"{minute}.EDR", record(minute, 16)) for minute in (0, 1, 2, 3)]
    Archive().ingest(paths, index_only=True)
    words = "export", "--define", "x = running_mean(density, 60)"
    words += "--start", "2015-03-17T00:01", "--end", "2015-03-17T00:02"
    paths[3].unlink()  # which is out of reach
    assert cli(*words).status == 0
    paths[lost].unlink()
    refused, allowed = cli(*words), cli(*words, "--allow-missing")
    assert refused.out == ""
    assert f"must be read from them: {paths[lost]} (gone)." in refused.err
    assert allowed.status == 1
    assert f"{lost}.EDR (gone) are left out" in allowed.err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("running_mean(density)", "takes a value and some seconds"),
        ("running_mean(density, latitude)", "takes a value and some seconds"),
        ("running_std(density, 0)", "takes a value and some seconds"),
        ("running_median(density, 1201)", "limit of 1,200 s"),
    ],
)
def test_a_bad_window(study, call, message):
    with pytest.raises(EdrArchiveError, match=message):
        study.archive.series(define=f"x = {call}")
