"""What a nightly job needs: known faults that fail no check, and silence on a good night."""

import gzip
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edrarchive import EdrArchiveError
from tests.support.database import rot
from tests.support.processes import logged, running, wait_until
from tests.support.system import skip_without
from tests.support.text import edr

CUT = edr()[:20000]


def statuses(cli):
    commands = ("check", "check --deep data", "ingest data", "status --check", "check")
    return [cli(*words.split()).status for words in commands]


@pytest.fixture(params=["missing", "outdated", "damaged", "failed", "a dead link"])
def faulty(request, archive, put):
    archive.ingest(path := put("a.EDR", edr()), put("b.EDR", edr([9])))
    if request.param == "missing":
        path.unlink()
    elif request.param == "a dead link":
        skip_without("symbolic links")
        os.symlink("nowhere", path := path.with_name("c.EDR"))
    else:
        name = "a.EDR" if request.param == "outdated" else "c.EDR"
        path = put(name, b"<html>" if request.param == "failed" else CUT)
    archive.ingest("data")
    return path


def test_an_acknowledged_file_fails_no_check_and_is_still_listed(archive, cli, faulty):
    assert cli("status", "--check").status == 1
    assert cli("acknowledge", "data").err == f"{faulty}: acknowledged\nAcknowledged 1 file.\n"
    assert statuses(cli) == [0] * 5
    assert cli("ingest", "data", "--quiet", "--force").err == ""
    assert [row["path"] for row in cli.rows("files") if row["acknowledged"]] == [str(faulty)]
    assert {row.acknowledged for row in archive.problems()} <= {True}
    assert "acknowledged" in cli("files").out
    assert archive.status().acknowledged_files == 1
    assert archive.acknowledge(faulty, clear=True) == [str(faulty)]
    assert cli("status", "--check").status == 1
    assert cli("check").status == 1


@pytest.mark.parametrize(
    ("first", "second"),
    [(CUT, CUT.replace(b"0.10007", b"0.10008")), (CUT, CUT[:-9]), (b"<html>a", b"<html>b")],
    ids=["a digit", "shorter", "another page"],
)
@pytest.mark.parametrize("was_sound", [False, True])
def test_an_acknowledgement_lapses_when_the_file_changes(
    archive, cli, put, first, second, was_sound
):
    for text in [edr()] * was_sound + [first]:
        archive.ingest(path := put("a.EDR", text))
    archive.acknowledge(path)
    os.utime(path)
    path.rename(path := path.with_name("renamed.EDR")) if first == CUT and not was_sound else None
    assert cli("ingest", "data").status == 0
    path.write_bytes(second)
    assert statuses(cli) == [1] * 5


def test_absence_and_errors_are_acknowledged_apart(archive, cli, put):
    archive.ingest(path := put("a.EDR", CUT), put("b.EDR", edr([9])))
    archive.acknowledge(path)
    for _ in range(2):
        path.rename("away")
        assert cli("check").status == 1
        archive.acknowledge(path)  # before any scan has found it gone
        assert statuses(cli) == [0] * 5
        Path("away").rename(path)
        assert statuses(cli) == [0] * 5


def test_a_good_night_is_silent_and_a_bad_one_is_not(archive, cli, put):
    def night():
        return cli("ingest", "data", "--quiet").err + cli("backup", "backup.db", "--quiet").err

    path = put("a.EDR", edr([0, 2, 1], satellite=19))
    put("notes.txt", b"notes")
    assert night() == ""
    path.rename(path := path.with_name("moved.EDR"))
    assert night() == ""
    put("moved.EDR", edr([0], satellite=19))
    assert "rescued to" in night()
    path.unlink()
    assert "missing" in night()
    put("b.EDR", CUT)
    assert ["truncated" in night() for _ in range(2)] == [True, True]


def with_a_flipped_bit():
    """Its text goes wrong in many places, before the checksum shows why."""
    packed = bytearray(gzip.compress(edr(range(30)).replace(b"0.10007E", b"0.1000#E"), mtime=0))
    packed[-6] ^= 1
    return packed


def test_a_bad_file_gets_one_line_with_its_root_cause(archive, cli, put):
    path = put("a.EDR.gz", with_a_flipped_bit())
    assert len(cli("ingest", "data", "--dry-run").err.splitlines()) > 30
    for _ in range(2):
        line, summary = cli("ingest", "data", "--quiet").err.splitlines()
        assert line.startswith(f"{path}:")
        assert "gzip data is corrupt" in line
        assert line.endswith("(and 30 more errors: see `edrarchive problems`)")
        assert summary.startswith("Files: ")
    assert "gzip data is corrupt" in cli("ingest", "data").err


def test_the_line_of_an_outdated_file_says_that_its_records_are_kept(archive, cli, put):
    archive.ingest(put("a.EDR", edr()))
    line, _ = cli("ingest", put("a.EDR", CUT), "--quiet").err.splitlines()
    assert "truncated" in line
    assert "the 5 stored earlier are kept" in line


@pytest.fixture
def disk(archive, put, data):
    for minute, name in enumerate(["disk/2015/a", "disk/2015/b", "disk/2016/c", "d", "e"]):
        put(f"{name}.EDR", edr([minute]))
    archive.ingest(data)
    return data / "disk"


@pytest.mark.parametrize("mount_point_stays", [False, True])
def test_a_lost_folder_gets_one_line(cli, disk, data, mount_point_stays):
    shutil.rmtree(disk)
    if mount_point_stays:
        disk.mkdir()
    os.remove("data/d.EDR")
    assert cli("ingest", "data", "--quiet").err.splitlines() == [
        f"{data / 'd.EDR'}: missing; its 1 record stays",
        f"{disk}: its 3 files are missing; their 3 records stay",
    ]


@pytest.mark.parametrize("watched", ["data", "data/disk"])
def test_a_quiet_daemon_gives_a_lost_folder_one_line(archive, put, disk, watched):
    put("disk/empty.EDR", b"")
    with running("watch", watched, "--quiet") as daemon:
        logged(daemon, "is empty")
        disk.rename("away")
        wait_until(lambda: archive.status().missing_files == 3)
        logged(daemon, "records")
    assert len([line for line in daemon.log if "empty.EDR" not in line]) == 1


def test_a_quiet_daemon_logs_only_trouble(put):
    put("a.EDR", edr())
    put("b.EDR", CUT)
    with running("watch", "data", "--quiet") as daemon:
        logged(daemon, "b.EDR")
        put("c.EDR", b"")
        logged(daemon, "is empty")
    assert [line for line in daemon.log if "b.EDR" not in line and "c.EDR" not in line] == []


def test_force_reads_a_file_that_looks_unchanged(archive, put):
    archive.ingest(put("a.EDR", edr()), put("b.EDR", edr([9])))
    rot(archive, put("a.EDR", edr(bias=1)))
    assert archive.ingest("data").unchanged == 2
    for dry_run in (True, False):
        summary = archive.ingest("data", force=True, dry_run=dry_run)
        assert summary.changed == 1
        assert summary.unchanged == 1
    assert archive.series()["density"][0] == 10001


def test_advice_to_ingest_keeps_an_index_only_archive_so(archive, cli, put):
    archive.ingest(put("a.EDR", edr()), index_only=True)
    archive.backup("backup.db")
    assert "`edrarchive ingest --index-only`" in cli("restore", "backup.db").err
    assert "again with --index-only" in cli("ingest", put("a.EDR", CUT), "--index-only").err
    assert "ingest them with --index-only" in cli("export").err
    with closing(sqlite3.connect(archive.path)) as db, db:
        db.execute("DELETE FROM ephemeris WHERE second = 20")
    with pytest.raises(EdrArchiveError, match="again with --index-only"):
        archive.series("ephemeris")
    assert "index-only so far" in cli("ingest", put("a.EDR", edr()), "--quiet").err
