"""Coverage and gaps, against the mistakes that such tools make, and against sets of minutes."""

import sqlite3
from contextlib import closing
from functools import cache, partial
from itertools import groupby

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edrarchive import Archive
from edrarchive.reports.coverage import percent
from tests.support.database import sql
from tests.support.orbit import position
from tests.support.text import START, at, edr, record, stamp


def minute(moment):
    return int((moment - START).total_seconds()) // 60


@pytest.fixture
def holding(archive, put):
    """An archive with a file for each list of minutes."""

    def ingest(*files):
        for number, minutes in enumerate(files):
            put(f"{number}.EDR", edr(minutes, bias=number))
        archive.ingest("data", index_only=True)
        return archive

    return ingest


def gaps(archive, **filters):
    return [(minute(gap.start), minute(gap.end), gap.cause) for gap in archive.gaps(**filters)]


def counts(archive, **filters):
    return [(row.expected_minutes, row.covered_minutes) for row in archive.coverage(**filters)]


def test_a_small_file_inside_a_larger_one_makes_no_gap(holding):
    assert gaps(holding(range(10), [2, 3], [10])) == []


def test_overlaps_do_not_change_the_percentage(holding):
    [row] = holding(range(6), range(3, 9), range(9)).coverage()
    assert row.covered_minutes == 9
    assert row.percent == 100


def test_missing_time_at_the_edges_of_the_window_counts(holding):
    archive, window = holding([5, 6]), {"start": at(0), "end": at(10)}
    assert counts(archive, **window) == [(10, 2)]
    assert gaps(archive, **window) == [(0, 5, "no_file"), (7, 10, "no_file")]


def test_a_gap_of_one_minute(holding, cli):
    holding([0, 2])
    assert cli.rows("gaps") == [
        {
            "satellite": "F16",
            "measurement": "record",
            "start": "2015-03-17T00:01:00Z",
            "end": "2015-03-17T00:02:00Z",
            "minutes": 1,
            "cause": "dropout",
        }
    ]


def test_adjacent_day_files_meet_at_midnight(holding):
    assert gaps(holding([1438, 1439], [1440, 1441])) == []


def test_a_daily_file_may_span_several_days(holding):
    archive = holding([1439, 1440, 4320])
    assert counts(archive, by="day") == [(1, 1), (1440, 1), (1440, 0), (1, 1)]
    assert gaps(archive) == [(1441, 4320, "dropout")]


def test_months_and_years_follow_the_calendar(holding):
    archive = holding([0, 366 * 1440])
    assert [days for days, _ in counts(archive, during=2016, by="month")][:3] == [
        44640,
        41760,
        44640,
    ]
    assert counts(archive, start="2015", end="2017", by="year") == [(525600, 1), (527040, 1)]


def test_a_window_takes_in_each_minute_that_it_touches(holding):
    assert counts(holding(range(5)), start=at(1, 30), end=at(3, 1)) == [(3, 3)]


def test_a_satellite_without_records_is_all_gap_in_a_window_and_never_passes_a_check(holding, cli):
    archive = holding([0])
    assert gaps(archive, satellite=17, during="2015-03-17") == [(0, 1440, "no_file")]
    assert cli("gaps", "--check").status == 0
    for filters in (["-s", "17"], ["--start", "1d"]):
        result = cli("gaps", "--check", *filters)
        assert result.status == 1
        assert "no records" in result.err
        assert "No gaps" not in result.err


def test_least_duration_and_check(holding, cli):
    holding([0, 2, 13])
    assert [gap["minutes"] for gap in cli.rows("gaps", "--min-duration", "10m")] == [10]
    assert cli("gaps", "--check", "--min-duration", "10m").status == 1
    assert cli("gaps", "--check", "--min-duration", "11m").status == 0


@pytest.mark.parametrize(
    "name",
    [
        "potential",
        "density",
        "horizontal_drift",
        "vertical_drift",
        "dm_density",
        "ckl",
        "ep",
        "rpa",
    ],
)
def test_each_measurement_has_its_own_gaps(archive, put, name):
    archive.ingest(put("a.EDR", edr([0]) + record(1, lack=[name]) + record(2)))
    assert [(gap.measurement, gap.cause) for gap in archive.gaps(measurement="all")] == [
        (name, "fill")
    ]


def test_densities_in_dc_mode_cover_ep(archive, put):
    archive.ingest(
        put(
            "a.EDR", record(0, dc=True, lack=["ep"]) + record(1, dc=True, lack=["ep", "ep_density"])
        )
    )
    assert gaps(archive, measurement="ep") == [(1, 2, "fill")]


def test_reports_never_read_the_records(holding, cli):
    archive = holding([0, 2], [7])
    commands = (
        ["coverage", "-m", "all", "--by", "day"],
        ["gaps", "-m", "all"],
        ["versions"],
        ["files"],
    )
    before = [cli.rows(*command) for command in commands]
    with closing(sqlite3.connect(archive.path)) as db:
        db.executescript("DELETE FROM records")
    assert [cli.rows(*command) for command in commands] == before


def test_results_fit_a_data_frame(holding):
    frame = pd.DataFrame(holding([0, 2]).gaps())
    assert list(frame) == ["satellite", "measurement", "start", "end", "minutes", "cause"]
    assert frame.start[0] == pd.Timestamp("2015-03-17T00:01Z")


def test_a_percentage_is_0_or_100_only_when_exact():
    assert [percent(part, 10**8) for part in (0, 1, 10**8 - 1, 10**8)] == [0, 0.0001, 99.9999, 100]


@pytest.mark.parametrize("columns", [80, 160])
def test_one_minute_in_months_shows_in_the_bar_and_the_percentage(
    holding, cli, monkeypatch, columns
):
    archive = holding([0])
    with closing(sqlite3.connect(archive.path)) as db:
        db.executescript(
            "UPDATE extents SET end_minute = end_minute + 200000;"
            "INSERT INTO coverage_runs"
            " SELECT 16, 'record', end_minute, start_minute + 2 FROM extents"
        )
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    lines = cli("coverage").out.splitlines()
    [row] = [line for line in lines if "99.99%" in line]
    assert row.split()[-1].rstrip("█") == "▒"
    assert max(map(len, lines)) <= columns


# With true positions, which bear out the time of a record that is out of order.
cached_record = cache(partial(record, position=position))
FILES = st.lists(
    st.dictionaries(st.integers(1425, 1455), st.booleans(), min_size=1, max_size=9),
    min_size=1,
    max_size=5,
)
EDGE = st.none() | st.integers(1420, 1460)


@given(FILES, st.randoms(use_true_random=False), st.integers(0, 7), EDGE, EDGE)
def test_coverage_and_gaps_equal_a_count_over_sets(
    tmp_path_factory, files, random, removed, start, end
):
    """A file maps its minutes to whether they have a density. Later files have newer versions."""
    folder = tmp_path_factory.mktemp("sets")
    archive = Archive(folder / "a.db")
    for number in random.sample(range(len(files)), len(files)):
        text = b"".join(
            cached_record(m, lack=() if has else ("density",)) for m, has in files[number].items()
        )
        (folder / f"{number}").write_bytes(
            text.replace(b"TIME", b"TIME APGA Version %d" % number, 1)
        )
        archive.ingest(folder / f"{number}", index_only=True)
    if 1 < len(files) > removed:
        archive.remove(folder / f"{removed}")
        files = files[:removed] + files[removed + 1 :]

    preferred = {m: has for file in files for m, has in file.items()}
    spanned = {m for file in files for m in range(min(file), max(file) + 1)}
    window = range(start or min(preferred), end or max(preferred) + 1)
    if not window:
        return
    for name, covered in (
        ("record", set(preferred)),
        ("density", {m for m in preferred if preferred[m]}),
    ):
        expected = []
        for is_covered, run in groupby(window, key=covered.__contains__):
            run = list(run)
            causes = {
                "fill" if m in preferred else "dropout" if m in spanned else "no_file" for m in run
            }
            if not is_covered:
                cause = "+".join(c for c in ("no_file", "dropout", "fill") if c in causes)
                expected.append((run[0], run[-1] + 1, cause))
        filters = {"measurement": name, "start": start and at(start), "end": end and at(end)}
        assert gaps(archive, **filters) == expected
        assert counts(archive, **filters) == [(len(window), len(covered & set(window)))]
        assert sum(held for _, held in counts(archive, by="day", **filters)) == len(
            covered & set(window)
        )
        if start is end is None:
            viewed = sql(
                archive.path,
                'SELECT start, "end", cause FROM gaps WHERE measurement = ? ORDER BY 1',
                name,
            )
            assert viewed == [(stamp(first), stamp(last), cause) for first, last, cause in expected]
