"""`--greatest`, `--least`, `complete` and conjunctions, against brute force on the plain export."""

import numpy as np
import pandas as pd
import pytest

from edrarchive import EdrArchiveError
from tests.support.orbit import arcs, position
from tests.support.text import at

SECOND = pd.Timedelta("1s")
KM_A_DEGREE = 6371 * np.pi / 180


def numbered(rows, is_inside):
    """The rows inside, each with the number of its pass."""
    is_new = ~is_inside.shift(fill_value=False) | (rows.time.diff().abs() > 901 * SECOND)
    return rows.assign(number=is_new.cumsum())[is_inside]


@pytest.mark.parametrize("which", ["greatest", "least"])
@pytest.mark.parametrize(("table", "column"), [("samples", "density"), ("ep_sweeps", "potential")])
def test_one_row_of_each_pass(study, however_cut, which, table, column):
    plain = study.archive.series(table).to_pandas()
    rows = numbered(plain, plain.apex_latitude.abs() >= 60)
    rows = rows[(rows.longitude > 100) & rows[column].notna()]
    by_pass = rows.groupby("number")[column]
    expected = plain.loc[by_pass.idxmax() if which == "greatest" else by_pass.idxmin()]
    options = {which: column, "polar": 60, "where": "longitude > 100"}
    found = study.archive.series(table, **options).to_pandas()
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True))
    assert study.archive.export("peaks.csv", table, columns="altitude", **options).count == len(
        found
    )
    assert study.archive.stats(column, table=table, **options)["count"] == len(found) > 4


def test_one_row_of_each_pass_needs_a_place(study):
    with pytest.raises(EdrArchiveError, match="The greatest of each pass needs a place filter"):
        study.archive.series(greatest="density")
    with pytest.raises(EdrArchiveError, match="not both"):
        study.archive.series(greatest="density", least="density", polar=60)


@pytest.mark.parametrize("window", [{}, {"start": at(1385), "end": at(1493)}])
@pytest.mark.parametrize("least", [60, 75.5])
def test_a_pass_is_complete_if_it_runs_unbroken_from_edge_to_edge(
    study, however_cut, window, least
):
    plain, expected = study.plain, []
    is_inside = plain.apex_latitude.abs() >= least
    outside = {*zip(plain.satellite[~is_inside], plain.time[~is_inside], strict=True)}
    is_asked = plain.time.between(window.get("start", at(0)), window.get("end", at(9999)), "left")
    for _, rows in numbered(plain, is_inside & is_asked).groupby("number"):
        name, start, end = rows.satellite.iloc[0], rows.time.min(), rows.time.max() + SECOND
        is_whole = {(name, start - SECOND), (name, end)} <= outside
        expected.append((start, end, is_whole and len(rows) * SECOND == end - start))
    for stats in (False, True):
        found = study.archive.passes(polar=least, measurement="density", stats=stats, **window)
        assert [(each.start, each.end, each.complete) for each in found] == expected
        assert found.columns[-2:] == ["complete", "lag_seconds"]
    assert {each.complete for each in found} == {True, False}


def nearest(ours, theirs, lag):
    """For each of our rows: the km to the nearest of theirs within the lag, and that one's lag."""
    by_time = theirs.set_index("time")[["latitude", "longitude"]]
    by_time = by_time.reindex(pd.date_range(at(1300), at(1700), freq="s")).to_numpy()
    places = ((ours.time - at(1300)) // SECOND).to_numpy()[:, None] + np.arange(-lag, lag + 1)
    own = ours[["latitude", "longitude"]].to_numpy()[:, None]
    km = np.nan_to_num(arcs(*by_time[places].T, *own.T).T, nan=180) * KM_A_DEGREE
    return ours.assign(km=km.min(axis=1), lag=km.argmin(axis=1) - lag)


def assert_conjunctions(archive, rows, radius, **options):
    options |= {"radius": radius, "satellite": rows.satellite.iloc[0]}
    inside = numbered(rows, rows.km <= radius)
    assert 0 < len(inside) < len(rows)
    assert archive.series(**options).to_pandas().time.tolist() == inside.time.tolist()
    found = archive.passes(**options)
    for each, (_, own) in zip(found, inside.groupby("number"), strict=True):
        closest = own.loc[own.km.idxmin()]
        assert each.start == own.time.min()
        assert each.end == own.time.max() + SECOND
        assert each.closest_time == closest.time
        assert each.lag_seconds == closest.lag
        assert each.closest_km == pytest.approx(closest.km, abs=0.051)
    return found


@pytest.mark.parametrize(("lag", "radius"), [(0, 1250), (100, 600), (200, 200), (300, 330)])
def test_conjunctions_with_a_satellite(study, however_cut, lag, radius):
    ours, theirs = (rows for _, rows in study.plain.groupby("satellite"))
    rows = nearest(ours, theirs, lag)
    assert_conjunctions(study.archive, rows, radius, near="F17", lag=f"{lag}s")
    both = study.archive.series("rpa_sweeps", near="f17", radius=radius, lag=f"{lag}s", polar=30)
    is_near = (
        (rows.km <= radius) & (rows.apex_latitude.abs() >= 30) & (rows.time.dt.second % 4 == 2)
    )
    assert both.to_pandas().time.tolist() == rows.time[is_near].tolist()


def test_conjunctions_with_a_track(study, however_cut):
    # Rows 2 minutes apart are joined, along the equator. Those 3 minutes apart are not.
    seconds = np.cumsum([1380 * 60, *[120] * 40, 180, *[45] * 100])
    start = position(1410 * 60 + 720)[1] + 40
    every = np.arange(seconds[0], seconds[-1] + 1)
    whole = pd.DataFrame({"time": [at(0, int(second)) for second in every], "latitude": 0.0})
    whole["longitude"] = (start - (every - every[0]) / 50) % 360
    known = whole[(every <= seconds[40]) | (every >= seconds[41])]
    rows = nearest(study.plain[study.plain.satellite == "F16"], known, 150)
    track = whole[np.isin(every, seconds)].sample(frac=1, random_state=1)
    assert_conjunctions(study.archive, rows, 9000, near=track, lag="2m30s")


def test_a_conjunction_is_not_complete_where_the_other_s_data_ends(study):
    rows = study.plain[study.plain.satellite == "F17"]
    options = {"satellite": 16, "radius": 200, "lag": "200s"}
    whole = next(each for each in study.archive.passes(near="F17", **options) if each.complete)
    assert whole in study.archive.passes(near=rows, **options)
    last = whole.closest_time + whole.lag_seconds * SECOND
    cut = study.archive.passes(near=rows[rows.time <= last], **options)[-1]
    assert cut.start == whole.start
    assert not cut.complete


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"satellite": 17, "near": "F17"}, "never near itself"),
        ({"near": "F18"}, "no records of F18"),
    ],
)
def test_why_there_is_no_conjunction(study, options, note):
    assert note in study.archive.passes(radius=500, **options).notes[0]
    assert note in study.archive.series(radius=500, **options).notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"near": (60, 10), "lag": "10m"}, "A lag needs another satellite"),
        ({"near": "F17", "lag": "7h"}, "from 0 to 6 hours"),
        ({"near": "F7"}, "not a satellite"),
        ({"near": "swarm.csv"}, "two numbers.* a file that exists"),
    ],
)
def test_a_bad_target(study, options, message):
    with pytest.raises(EdrArchiveError, match=message):
        study.archive.passes(radius=500, **options)


@pytest.mark.parametrize(
    ("more", "cause"),
    [({"spacecraft": list("AAAB"), "latitude": [0] * 4}, "spacecraft changes"), ({}, "jump about")],
)
def test_a_track_of_two_spacecraft_is_refused(study, more, cause):
    times = [at(1440, second) for second in (0, 15, 30, 45)]
    track = {"time": times, "latitude": [0, 40, 2, 42], "longitude": [0] * 4} | more
    with pytest.raises(EdrArchiveError, match=cause):
        study.archive.passes(near=track, radius=500)


@pytest.mark.parametrize("lag", [300, "300"])
def test_a_lag_needs_a_unit(study, lag):
    with pytest.raises(EdrArchiveError, match="300s or 300m"):
        study.archive.passes(near="F17", radius=500, lag=lag)
