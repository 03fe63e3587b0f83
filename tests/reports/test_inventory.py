"""status, files, versions, overlaps and problems."""

import gzip
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import Archive
from tests.support.database import sql
from tests.support.orbit import position
from tests.support.text import at, edr, stamp


@pytest.fixture
def mixed(archive, put):
    put("a.EDR", edr([0, 1, 2, 9], banner="APGA Version 3.9 - r1 health 001"))
    put("a.EDR.gz", gzip.compress(edr([0, 1, 2, 9], banner="APGA Version 3.9 - r1 health 001")))
    newer = "APGA Version 3.15 - r1 health 001"
    put("b.EDR", edr([1], banner=newer) + edr([2], bias=1, banner=None))
    put("c.EDR", edr([1440], banner=newer, lack=["ckl"]))
    put("d.EDR", edr([2880], banner="APGA Version 3.15 - r1 health 004"))
    put("e.EDR", edr([1, 0], satellite=17, banner=None))
    put("f.EDR", b"")
    archive.ingest("data")


def names(rows):
    return [Path(row["path"]).name for row in rows]


def test_status(mixed, cli, archive):
    [row] = cli.rows("status")
    assert row.pop("last_ingest") <= row.pop("last_change")
    assert row == {
        "acknowledged_files": 0,
        "files_needing_attention": 1,
        "outdated_files": 0,
        "satellites": "F16 F17",
        "start": stamp(0),
        "end": stamp(2881),
        "files": 7,
        "duplicate_files": 1,
        "missing_files": 0,
        "index_only_files": 0,
        "records": 10,
        "errors": 1,
        "warnings": 1,
        "database_bytes": os.path.getsize(archive.path),
    }
    [row] = cli.rows("status", "-s", "16", "--start", stamp(2), "--end", stamp(1441))
    assert row["files"] == 4
    assert row["records"] == 4
    assert row["errors"] == 0
    assert ["records", "10"] in map(str.split, cli("status").out.splitlines())


def test_files_are_those_with_a_record_in_the_window(mixed, cli, data):
    assert names(cli.rows("files")) == [
        "a.EDR",
        "a.EDR.gz",
        "b.EDR",
        "c.EDR",
        "d.EDR",
        "e.EDR",
        "f.EDR",
    ]
    assert names(cli.rows("files", "--start", stamp(4), "--end", stamp(8))) == []
    assert names(cli.rows("files", "--start", stamp(2), "--end", stamp(3))) == [
        "a.EDR",
        "a.EDR.gz",
        "b.EDR",
    ]
    assert names(cli.rows("files", "--start", stamp(1440), "-m", "ckl")) == ["d.EDR"]
    assert cli.rows("files")[1]["duplicate_of"] == str(data / "a.EDR")
    (data / "c.EDR").unlink()
    cli("ingest", "data")
    assert cli("files", "--start", stamp(1440), "--paths").out == f"{data / 'd.EDR'}\n"


def test_versions_say_what_changed(mixed, cli):
    columns = ("satellite", "start", "version", "health", "files", "changed")
    assert [tuple(map(row.get, columns)) for row in cli.rows("versions")] == [
        ("F16", stamp(0), "3.9", 1, 1, ""),
        ("F16", stamp(1), "3.15", 1, 2, "version"),
        ("F16", stamp(2880), "3.15", 4, 1, "health"),
        ("F17", stamp(0), None, None, 1, ""),
    ]


def periods(archive, **filters):
    return [(row.start, row.end, row.health, row.records) for row in archive.versions(**filters)]


def test_a_health_that_returns_within_a_file_starts_a_new_period(mirror):
    assert periods(mirror.archive, satellite=17) == [
        (at(0), at(480), 7, 480),
        (at(480), at(600), 9, 120),
        (at(600), at(2880), 7, 840 + 120),
    ]
    morning = {"satellite": 17, "start": at(100), "end": at(101)}
    assert periods(mirror.archive, **morning) == [(at(0), at(480), 7, 480)]


def test_two_versions_of_one_time_in_one_file_each_stay_one_period(archive, put):
    older = edr([0, 1, 4, 5], banner="APGA Version 2 health 1")
    archive.ingest(put("a.EDR", older + edr(range(6), banner="APGA Version 3 health 2")))
    assert periods(archive) == [(at(0), at(6), 1, 4), (at(0), at(6), 2, 6)]


def test_two_versions_of_six_days_are_two_periods(archive, put):
    for day in range(6):
        first = day * 1440
        put(f"old/{day}.EDR", edr(range(first, first + 4), banner="APGA Version 2"))
        if day != 3:
            put(f"new/{day}.EDR", edr(range(first + 1, first + 4), banner="APGA Version 3"))
    archive.ingest("data")
    rows = [
        (r.version, r.files, r.records, r.preferred_records, r.changed) for r in archive.versions()
    ]
    assert rows == [("2", 6, 24, 9, ""), ("3", 5, 15, 15, "version")]
    assert [row.preferred_records for row in archive.versions(totals=True)] == [9, 15]


def test_orbits_that_overlap_a_little_are_not_side_by_side(archive, put):
    for orbit, health in enumerate([7, 9, 7]):
        minutes = range(5 * orbit, 5 * orbit + 6)
        put(f"{orbit}.EDR", edr(minutes, banner=f"APGA Version 3 health {health}"))
    archive.ingest("data")
    assert [row.health for row in archive.versions()] == [7, 9, 7]


BANNERED = st.tuples(st.integers(1, 3), st.sets(st.integers(0, 14), min_size=1, max_size=5))


@given(st.lists(st.lists(BANNERED, min_size=1, max_size=2), min_size=1, max_size=4))
@settings(max_examples=25)
def test_the_preferred_records_of_each_version_are_those_of_the_view(tmp_path_factory, files):
    folder = tmp_path_factory.mktemp("versions")
    for number, parts in enumerate(files):
        texts = (edr(sorted(m), banner=f"APGA Version {v}", position=position) for v, m in parts)
        (folder / f"{number}.EDR").write_bytes(b"".join(texts))
    archive = Archive(folder / "a.db")
    archive.ingest(folder, index_only=True)
    counted = Counter()
    for row in archive.versions():
        counted[row.version] += row.preferred_records
    assert +counted == dict(
        sql(archive.path, "SELECT version, count(*) FROM records_view GROUP BY 1")
    )


def test_overlaps(mixed, cli, data):
    assert cli.rows("overlaps") == [
        {
            "satellite": "F16",
            "start": stamp(1),
            "end": stamp(3),
            "minutes": 2,
            "differing_minutes": 1,
            "preferred": "second",
            "first_preferred_minutes": 0,
            "second_preferred_minutes": 2,
            "first_path": str(data / "a.EDR"),
            "second_path": str(data / "b.EDR"),
        }
    ]
    assert cli.rows("overlaps", "--end", stamp(2))[0]["differing_minutes"] == 0
    assert cli.rows("overlaps", "-s", "17") == []


def test_problems(mixed, cli):
    assert [(row["line"], row["severity"]) for row in cli.rows("problems")] == [
        (117, "warning"),
        (1, "error"),
    ]
    assert names(cli.rows("problems", "-s", "17")) == ["e.EDR"]
