"""`--within`, against pandas on the plain export."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive, EdrArchiveError, read_edr
from tests.studies.conftest import LOST, MINUTES
from tests.support.text import at, stamp

EVENTS = pd.DataFrame(
    [
        ("", at(1485, 30), at(1495, 1), at(1490)),
        ("F16", at(1432, 7), at(1446), at(1440)),  # across midnight
        ("F16", at(1435), at(1436, 30), at(1435)),  # inside the last
        ("F17", at(1430), at(1433, 20), at(1430)),
        ("F17", at(1433, 40), at(1436), at(1430)),  # in the minute where the last ends
        ("F18", at(1400), at(1410), at(1400)),
        ("", at(9000), at(9010), at(9000)),
    ],
    columns=["satellite", "start", "end", "epoch"],
)


def in_events(rows):
    rows = rows.assign(interval=np.nan, epoch_hours=np.nan)
    for event in EVENTS.sort_values("start").itertuples():
        own = rows.time.between(event.start, event.end, "left")
        own &= rows.satellite.str.startswith(event.satellite)
        rows.loc[own, "interval"] = event.Index + 1
        rows.loc[own, "epoch_hours"] = (rows.time - event.epoch).dt.total_seconds() / 3600
    return rows.dropna(subset="interval").reset_index(drop=True)


@pytest.mark.parametrize("table", ["samples", "rpa_sweeps", "ckl"])
@pytest.mark.parametrize("more", [{}, {"start": at(1435, 30), "polar": 40}])
def test_rows_within_intervals(study, however_cut, table, more):
    found = study.archive.series(table, within=EVENTS, with_="interval", **more).to_pandas()
    expected = in_events(study.archive.series(table, **more).to_pandas())
    assert len(expected)
    pd.testing.assert_frame_equal(found, expected, atol=1e-7)


def test_a_pass_is_cut_at_the_edges_of_intervals(study, however_cut):
    rows = in_events(study.plain[study.plain.latitude.abs() <= 89])
    rows = rows[rows.time < at(1450)]
    found = study.archive.passes(within=EVENTS, latitude=(-89, 89), end=at(1450))
    assert [(each.satellite, each.start, each.end, each.complete) for each in found] == [
        ("F16", at(1432, 7), at(1446), False),
        ("F17", at(1430), at(1433, 20), False),
        ("F17", at(1433, 40), at(1436), False),
    ]
    assert sum(each.seconds * each.percent / 100 for each in found) == pytest.approx(len(rows))


def test_coverage_has_a_row_for_each_interval(study, cli):
    expected = []
    for satellite in (16, 17, 18):
        for event in EVENTS.sort_values("start").itertuples():
            if event.satellite in ("", f"F{satellite}"):
                seconds = range(
                    *(int((t - at(0)).total_seconds()) for t in (event.start, event.end))
                )
                minutes = {second // 60 for second in seconds}
                held = minutes & {*MINUTES.get(satellite, ())} - {*LOST.get(satellite, ())}
                expected.append((f"F{satellite}", event.Index + 1, len(minutes), len(held)))
    rows = study.archive.coverage(within=EVENTS)
    assert [
        (r.satellite, r.interval, r.expected_minutes, r.covered_minutes) for r in rows
    ] == expected
    days = study.archive.coverage(within=EVENTS, satellite=16, by="day", end=at(1445))
    assert [(row.interval, row.expected_minutes) for row in days] == [(2, 8), (2, 5), (3, 2)]
    EVENTS.to_csv("events.csv")
    printed = cli("coverage", "--within", "events.csv", "--db", study.archive.path).out
    assert "interval" in printed.splitlines()[0]
    assert "interval" not in study.archive.coverage().columns


def test_gaps_are_only_those_inside_the_intervals(study):
    found = study.archive.gaps(within=EVENTS, satellite=16)
    assert [(gap.start, gap.minutes) for gap in found] == [
        (at(1441), 1),
        (at(1490), 2),
        (at(9000), 10),
    ]


def test_only_the_files_of_the_intervals_are_read(study, archive, put):
    copies = [put(path.name, path.read_bytes()) for path in study.paths]
    archive.ingest(copies, index_only=True)
    for path in copies:
        if path.name != "16-49.EDR":
            path.unlink()
    events = {"start": [at(1480)], "end": [at(1482)], "satellite": [16]}
    assert len(archive.series(within=events)["density"]) == 120
    archive.export("events.EDR", within=events)
    assert len(read_edr("events.EDR").records["time"]) == 2


def test_passes_and_gaps_are_tables_of_intervals(study, cli):
    database = "--db", study.archive.path
    passes = cli("passes", "--polar", 60, "-m", "density,rpa", "--format", "csv", *database).out
    command = sys.executable, "-m", "edrarchive", "export", "--within", "-", *database
    piped = subprocess.run(command, input=passes, capture_output=True, text=True, check=True)
    assert piped.stdout == cli("export", "--polar", 60, *database).out
    found = study.archive.passes(polar=60)
    assert study.archive.passes(polar=60, within=found) == found
    Path("gaps.csv").write_text(cli("gaps", "-m", "density", "--format", "csv", *database).out)
    in_gaps = pd.read_csv(io.StringIO(cli("export", "--within", "gaps.csv", *database).out))
    assert len(in_gaps) == study.plain.density.isna().sum() == in_gaps.density.isna().sum()


def test_an_empty_table_gives_nothing_and_says_why(study, cli):
    Path("none.csv").write_text("satellite,start,end\n")
    for command in (["export"], ["coverage"], ["gaps"], ["passes", "--polar", 60]):
        result = cli(*command, "--within", "none.csv", "--db", study.archive.path)
        assert result.status == 0
        assert "F1" not in result.out
        assert "no records" in result.err or "no interval" in result.err


def test_what_cannot_heed_intervals_refuses_them(study):
    with pytest.raises(TypeError, match="within"):
        Archive(study.archive.path).files(within=EVENTS)
    with pytest.raises(EdrArchiveError, match="need a table of intervals"):
        study.archive.series(with_="interval", start=stamp(0))


def test_an_onset_is_an_epoch_and_intervals_that_touch_do_not_cut_a_pass(study):
    events = {"start": [at(1432), at(1436)], "onset": [at(1435)] * 2, "end": [at(1436), at(1440)]}
    rows = study.archive.series(satellite=16, within=events, with_="interval")
    assert rows["epoch_hours"][0] == pytest.approx(-3 / 60)
    assert [
        each.seconds for each in study.archive.passes(satellite=16, within=events, polar=0)
    ] == [480]
