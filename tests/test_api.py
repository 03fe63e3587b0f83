"""What Python users get back, and what they may hand in."""

import pickle
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive, EdrArchiveError, read_edr
from edrarchive.cli.main import COMMANDS
from tests.support.text import at, edr

REPORTS = ["coverage", "gaps", "files", "versions", "overlaps", "problems", "history", "sources"]


def test_every_command_is_a_method():
    assert [name for name in COMMANDS if not hasattr(Archive, name)] == ["demo", "serve", "table"]


def test_results_keep_their_released_types_and_convert_with_units(demo):
    archive = Archive(demo.db)
    series, passes = archive.series(satellite=18, polar=60), archive.passes(satellite=18, polar=60)
    assert isinstance(series, dict)
    assert isinstance(passes, list)
    assert series["time"].dtype == "M8[s]"
    assert series["satellite"].dtype == "U3"
    frame = series.to_pandas()
    for start in (passes[1].start, passes.to_pandas().start[1]):
        assert (frame.time < start).sum() == passes[0].seconds
    assert frame.attrs["units"]["density"] == series.to_xarray().density.units == "cm-3"
    assert series.to_arrow().schema.field("altitude").metadata[b"units"] == b"km"
    assert series.to_arrow()["time"][0].as_py() == passes.to_arrow()["start"][0].as_py()
    assert passes.to_xarray().seconds.values.tolist() == [row.seconds for row in passes]
    assert (
        archive.status().to_pandas().files[0]
        == archive.status().to_arrow()["files"][0].as_py()
        == 18
    )
    assert archive.files().to_arrow()["index_only"].to_pylist() == [False] * 18


def test_an_empty_result_keeps_its_columns_and_their_types(archive, put):
    archive.ingest(put("a.EDR", edr([0, 2])), put("b.EDR", edr([0], banner=None) + b"junk"))
    archive.prefer("data/a.EDR")
    calls = [getattr(archive, name) for name in REPORTS] + [
        lambda **filters: archive.passes(
            latitude=(0, 20), measurement="density", stats=True, **filters
        ),
        lambda **filters: archive.series("rpa_sweeps", with_="quality,track,source", **filters),
        lambda **filters: archive.stats("density", by="satellite,day,latitude:5", **filters),
    ]
    for call in calls:
        full, empty = call(satellite=16), call(satellite=17)
        assert len(full.to_pandas()) > 0
        assert len(empty.to_pandas()) == 0
        pd.testing.assert_series_equal(empty.to_pandas().dtypes, full.to_pandas().dtypes)
        assert empty.to_arrow().schema.types == full.to_arrow().schema.types
        assert set(empty.to_xarray().variables) == set(full.to_pandas())


def test_a_file_s_tables_convert_too(put, monkeypatch, data):
    put("a.EDR", edr([0]))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(data))
    read = read_edr("~/a.EDR")
    assert read.samples.to_xarray().vertical_drift.units == "m s-1"
    assert read.records.to_pandas().time[0] == at(0)
    assert read.records.to_arrow()["line"][0].as_py() == 2


def test_batches_are_the_series_a_day_at_a_time(demo):
    archive = Archive(demo.db)
    parts = [batch.to_pandas() for batch in archive.batches("ckl", with_="quality")]
    assert [(part.satellite[0], part.time[0].day) for part in parts] == [
        ("F16", 17),
        ("F16", 18),
        ("F17", 17),
        ("F18", 17),
    ]
    whole = archive.series("ckl", with_="quality").to_pandas()
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole)
    with pytest.raises(EdrArchiveError, match="not a data table"):
        archive.batches("nothing")  # at once, and not at the first batch


def test_times_are_taken_as_they_come(archive, put):
    archive.ingest(put("a.EDR", edr([0, 9])))
    start = np.datetime64("2015-03-17T00:00:01.000000001")
    seconds = archive.series(start=start, end="2015-03-17 00:00:04.5")["time"].astype(int) % 60
    assert seconds.tolist() == [2, 3, 4]
    days = {"2015-03-17": 1, "2015-03": 31, "2015": 365, "2015-03-17T00:00:00.000": 1}
    periods = {np.datetime64(text): count for text, count in days.items()}.items()
    for during, count in [*periods, (pd.Timestamp("2015-03-17"), 1), (pd.Period("2015-02"), 28)]:
        assert archive.coverage(during=during)[0].expected_minutes == count * 1440
    lengths = [np.timedelta64(8, "m"), np.timedelta64(481 * 10**9, "ns"), pd.Timedelta("9min")]
    assert [len(archive.gaps(min_duration=length)) for length in lengths] == [1, 0, 0]
    [recent] = archive.coverage(start=np.timedelta64(2, "D"), end="now")
    assert abs(datetime.now(UTC) - timedelta(2) - recent.start) < timedelta(minutes=5)
    for bad in (
        {"satellite": []},
        {"min_duration": np.timedelta64("NaT", "s")},
        {"during": pd.Timestamp(at(5))},
    ):
        with pytest.raises(EdrArchiveError):
            archive.gaps(**bad)


def test_no_numpy_time_is_made_without_a_unit():
    """NumPy 2.5 warns of these, but needs Python 3.12, so read the source instead."""
    unitless = re.compile(r"""np\.(datetime|timedelta)64\((["']NaT["']|-?\d*)\)""", re.IGNORECASE)
    root = Path(__file__).parents[1]
    files = [path for name in ("edrarchive", "tests") for path in (root / name).rglob("*.py")]
    assert [path.name for path in files if unitless.search(path.read_text("utf-8"))] == []


def test_an_archive_and_its_results_can_be_pickled(demo):
    archive = pickle.loads(pickle.dumps(Archive(demo.db)))
    for result in (archive.gaps(), archive.series("engineering", satellite=18)):
        assert pickle.loads(pickle.dumps(result)).to_pandas().equals(result.to_pandas())


def test_a_script_needs_no_main_guard_and_may_leave_a_stream_unfinished(demo, tmp_path):
    (tmp_path / "script.py").write_text(
        f"import edrarchive\nprint('once')\narchive = edrarchive.Archive({str(demo.db)!r})\n"
        "print(len(archive.series('engineering')['time']))\nnext(stream := archive.batches())\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=60)
    assert done.stdout.split() == ["once", "3953"]
    assert done.stderr == ""


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda a: a.series(during=1999), "no records of that satellite and time"),
        (lambda a: a.series(satellite=18, latitude=(0, 1)), "not screened by quality"),
        (lambda a: a.export("out.csv", satellite=18, where="density < 0"), "has density < 0"),
        (lambda a: a.stats("apex_local_time", satellite=18), "plain ones"),
        (lambda a: a.passes(apex_latitude=(-10, 10), satellite=18), "never within about 19"),
        (
            lambda a: a.plot(satellite=18, measurement="density,rpa", where="density > 0"),
            "does not",
        ),
        (lambda a: a.gaps(measurement="ckl"), "too quiet to analyse"),
        (lambda a: a.coverage(satellite=12), "no records of F12"),
    ],
)
def test_results_carry_their_notes(demo, call, words):
    assert [words in note for note in call(Archive(demo.db)).notes].count(True) == 1


def test_a_prompt_shows_the_notes_and_print_does_not(demo):
    passes = Archive(demo.db).passes(polar=60, during=1999)
    assert str(passes) == "[]"
    assert repr(passes).splitlines()[-2:] == ["[0 rows]", f"# {passes.notes[0]}"]
    batches = Archive(demo.db).batches(during=1999)
    assert list(batches) == []
    assert "No rows match" in batches.notes[0]


def test_reports_can_be_limited(demo):
    archive = Archive(demo.db)
    longest = sorted((gap.minutes for gap in archive.gaps()), reverse=True)[:2]
    assert [gap.minutes for gap in archive.gaps(longest=2)] == longest
    assert len(archive.files(newest=3)) == 3
    with pytest.raises(EdrArchiveError, match="1 or more"):
        archive.problems(limit=0)
