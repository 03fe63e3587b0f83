"""Nothing is lost by accident when files go, move or come back damaged."""

import gzip
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import Archive, EdrWarning
from edrarchive.ingest import pool
from tests.support.database import rot, scalar, snapshot, sql
from tests.support.text import edr


def states(archive):
    rows = sql(
        archive.path,
        "SELECT path, status, (SELECT count(*) FROM records WHERE file_id = f.id) FROM files f",
    )
    return {Path(path).name: (status, held) for path, status, held in rows}


def test_a_deleted_file_is_marked_missing_until_it_returns_or_is_pruned(archive, cli, put):
    path = put("a.EDR", edr())
    put("b.EDR", edr([9]))
    archive.ingest("data")
    path.rename("away")
    assert "a.EDR: missing; its 5 records stay" in cli("ingest", "data").err
    assert states(archive) == {"a.EDR": ("missing", 5), "b.EDR": ("ok", 1)}
    assert archive.coverage()[0].covered_minutes == 6
    os.rename("away", path)
    archive.ingest("data")
    assert states(archive)["a.EDR"] == ("ok", 5)
    path.unlink()
    assert archive.ingest("data", prune=True).removed == 1
    assert states(archive) == {"b.EDR": ("ok", 1)}
    assert archive.coverage()[0].expected_minutes == 1


@pytest.mark.parametrize("left", ["no folder", "an empty folder", "empty subfolders", "a note"])
def test_prune_refuses_an_absent_or_empty_root(archive, cli, put, data, left):
    archive.ingest(put("a.EDR", edr()).parent)
    shutil.rmtree(data)
    if left != "no folder":
        (data / "f16" if left == "empty subfolders" else data).mkdir(parents=True)
    if left == "a note":
        put("NOT_MOUNTED.txt", b"mount me")
    result = cli("ingest", "data", "--prune")
    assert result.status == 2
    assert "Will not prune" in result.err
    assert scalar(archive.path, "SELECT count(*) FROM records") == 5


def test_a_path_reaches_no_sibling_with_the_same_beginning(archive, cli, put):
    for name in ("f1/a.EDR", "f1/b.EDR", "f16/c.EDR", "f1.EDR", "f_/d.EDR"):
        put(name, edr([len(name), ord(name[-5])]))
    archive.ingest("data")
    assert cli("remove", "data/f1").err.endswith(
        "b.EDR: forgotten, with 2 records; the archive no longer has 1 of the minutes that it "
        "held\n"
        "Forgot 2 files. Minutes: 0 gained, 0 altered, 2 lost.\n"
    )
    assert set(states(archive)) == {"c.EDR", "f1.EDR", "d.EDR"}
    assert os.path.exists("data/f1/a.EDR")
    for paths in (["data/f16", "data/f1"], [""]):
        assert cli("remove", *paths).status == 2
    assert len(states(archive)) == 3


def test_a_moved_tree_keeps_its_rows_and_is_not_read(archive, put, monkeypatch):
    put("f16/a.EDR", edr())
    archive.ingest("data")
    before = sql(archive.path, "SELECT * FROM records")
    os.rename("data", "elsewhere")
    monkeypatch.setattr(pool, "read_all", None)
    assert archive.ingest("elsewhere").moved == 1
    assert sql(archive.path, "SELECT path FROM files") == [
        (os.path.abspath("elsewhere/f16/a.EDR"),)
    ]
    assert sql(archive.path, "SELECT * FROM records") == before


def test_a_file_that_was_gzipped_in_place_counts_as_moved(archive, put):
    path = put("a.EDR", edr())
    archive.ingest("data")
    put("a.EDR.gz", gzip.compress(edr()))
    path.unlink()
    summary = archive.ingest("data")
    assert summary.moved == 1
    assert summary.missing == 0
    assert states(archive) == {"a.EDR.gz": ("ok", 5)}


def failing_checksum(text):
    packed = bytearray(gzip.compress(text))
    packed[-6] ^= 1
    return packed


DAMAGED = {
    "cut": edr()[:20000],
    "empty": b"",
    "page": b"<html>",
    "corrupt": failing_checksum(edr(bias=1)),
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_file_that_comes_back_damaged_does_not_displace_its_records(archive, cli, put, damage):
    archive.ingest(put("a.dat", edr()))
    before = snapshot(archive.path)
    put("a.dat", DAMAGED[damage])
    result = cli("ingest", "data")
    assert result.status == 1
    assert "the 5 stored earlier are kept" in result.err
    assert states(archive) == {"a.dat": ("outdated", 5)}
    assert snapshot(archive.path)["samples"] == before["samples"]
    put("a.dat", edr())
    assert cli("ingest", "data").status == 0
    assert snapshot(archive.path) == before


@pytest.mark.parametrize("bias", [1, 2, 3])
def test_a_sound_copy_is_preferred_to_one_that_fails_its_checksum(archive, cli, put, bias):
    archive.ingest(put("a.EDR.gz", failing_checksum(edr(bias=bias))))
    assert "a.EDR.gz may be wrong" in cli("export", "-o", "out.EDR").err
    assert [finding["check"] for finding in cli.rows("check")] == ["suspect"]
    with pytest.warns(EdrWarning, match="may be wrong"):
        archive.series()
    archive.ingest(put("a.EDR.gz.1", gzip.compress(edr(lack=["ckl"], banner=None))))
    assert "wrong" not in cli("export", "-o", "out.EDR").err
    assert archive.series()["density"][::60].tolist() == [10000] * 5


@pytest.mark.parametrize("order", [1, -1])
def test_a_sound_twin_clears_the_suspicion(archive, put, order):
    for path in [put("a.EDR.gz", failing_checksum(edr())), put("b.EDR", edr())][::order]:
        archive.ingest(path)
    assert sql(archive.path, "SELECT suspect FROM files") == [(0,), (0,)]


def test_a_sound_file_may_shrink_but_not_in_silence(archive, cli, put):
    archive.ingest(put("a.EDR", edr()), put("b.EDR", edr([4])))
    result = cli("ingest", put("a.EDR", edr([0])))
    assert "a.EDR: changed: the archive no longer has 3 of the minutes that it held" in result.err
    assert result.status == 0
    assert states(archive)["a.EDR"] == ("ok", 1)
    assert "no longer" not in cli("ingest", put("a.EDR", edr([0, 1]))).err


@pytest.mark.parametrize("how", ["deleted", "removed", "changed"])
def test_a_twin_takes_over(archive, cli, put, how):
    path = put("a.EDR", edr())
    put("b.EDR", edr())
    archive.ingest("data")
    assert states(archive) == {"a.EDR": ("ok", 5), "b.EDR": ("duplicate", 0)}
    if how == "removed":
        cli("remove", path)
    else:
        path.unlink() if how == "deleted" else put("a.EDR", edr([9]))
        archive.ingest("data")
    assert states(archive)["b.EDR"] == ("ok", 5)


def test_the_next_best_record_takes_over_and_coverage_follows(archive, cli, put):
    put("old.EDR", edr([0, 1], lack=["rpa"], banner=None))
    put("new.EDR", edr([1, 4]))
    archive.ingest("data")
    assert [(g.minutes, g.cause) for g in archive.gaps(measurement="rpa")] == [
        (1, "fill"),
        (2, "dropout"),
    ]
    cli("remove", "data/new.EDR")
    assert [(g.minutes, g.cause) for g in archive.gaps(measurement="rpa")] == [(2, "fill")]
    assert scalar(archive.path, "SELECT count(*) FROM samples_view") == 120


CONTENTS = [
    edr([0, 1]),
    edr([1, 5], bias=1),
    edr([3], banner=None),
    edr([0]) + edr([2], satellite=17),
]
NAMES = st.sampled_from(["a.EDR", "b.EDR", "c.EDR"])
STEPS = st.tuples(
    st.sampled_from(["write", "write", "delete", "rename"]),
    NAMES,
    NAMES,
    st.integers(0, 3),
    st.booleans(),
)


@settings(max_examples=20)
@given(st.lists(STEPS, min_size=3, max_size=10))
def test_any_history_then_a_prune_equals_a_fresh_ingest(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("history")
    (data := folder / "data").mkdir()
    (data / "stays.EDR").write_bytes(CONTENTS[1])
    archive = Archive(folder / "history.db")
    for action, name, other, content, look in steps:
        if action == "write":
            (data / name).write_bytes(CONTENTS[content])
        elif (data / name).exists():
            (data / name).unlink() if action == "delete" else (data / name).replace(data / other)
        if look:
            archive.ingest(data)
    archive.ingest(data, prune=True)
    Archive(folder / "fresh.db").ingest(data)
    assert snapshot(archive.path) == snapshot(folder / "fresh.db")
    assert archive.check(deep=True) == []


@pytest.mark.parametrize(
    ("harm", "check"),
    [
        ("DELETE FROM samples WHERE second = 3", "records"),
        ("DELETE FROM records WHERE id = 2", "foreign_keys"),
        ("UPDATE records SET preferred = 0 WHERE id = 2", "summary"),
        ("INSERT INTO gap_runs VALUES (16, 1, 1, 1, 'fill')", "summary"),
        ("INSERT INTO blamed_spans VALUES (1, 16, 1, 2)", "summary"),
        ("UPDATE coverage_runs SET start_minute = start_minute + 1 WHERE kind = 'ckl'", "summary"),
        ("UPDATE extents SET end_minute = end_minute + 1", "summary"),
        ("UPDATE file_spans SET end_minute = end_minute + 1", "summary"),
        (
            "PRAGMA writable_schema = ON; UPDATE sqlite_master"
            " SET sql = replace(sql, 'sha256)', 'size)') WHERE name = 'files_by_sha256'",
            "integrity",
        ),
    ],
)
def test_check_finds_harm_to_the_database(archive, cli, put, harm, check):
    archive.ingest(put("a.EDR", edr()))
    assert cli("check", "--deep").status == 0
    with closing(sqlite3.connect(archive.path)) as db:
        db.executescript(harm)
    assert cli("check").status == 1
    assert check in {finding["check"] for finding in cli.rows("check")}


def test_check_holds_the_database_against_the_disk(archive, cli, put):
    paths = {
        name: put(name, edr([n])) for n, name in enumerate(["gone", "grown", "rotten", "sound"])
    }
    archive.ingest("data")
    paths["gone"].unlink()
    put("grown", edr([1, 9]))
    os.utime(paths["sound"])
    rot(archive, put("rotten", edr([2], bias=1)))

    def found(*options):
        return {Path(row["subject"]).name: row["check"] for row in cli.rows("check", *options)}

    assert found() == {"gone": "missing", "grown": "changed"}
    assert found("--deep") == {"gone": "missing", "grown": "changed", "rotten": "changed"}
