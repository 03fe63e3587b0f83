"""Databases of released formats. Each frozen file was made by its release, and is never remade."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from edrarchive import Archive, EdrArchiveError, EdrWarning
from edrarchive.store import migrations, schema
from edrarchive.store.writer import Writer
from tests.support.database import rot, scalar, snapshot, sql
from tests.support.frozen import FILES, FILES_2, FILES_3, FILES_4, thaw, thaw_overlaps
from tests.support.processes import obeying_permissions, run
from tests.support.system import KILLED
from tests.support.text import edr, stamp

pytestmark = pytest.mark.filterwarnings(
    "ignore:Upgrading|The upgrade changed:edrarchive.EdrWarning"
)


@pytest.fixture
def old(archive, data):
    return thaw_overlaps(1, archive, data)


def test_every_format_has_its_migration():
    assert sorted(migrations.STEPS) == list(range(2, schema.FORMAT_VERSION + 1))


@pytest.mark.parametrize("version", range(1, schema.FORMAT_VERSION + 1))
def test_a_database_of_each_released_format_opens_whole(archive, cli, put, data, version):
    """Each was made from `text` below."""
    text = edr([0, 1]) + edr([3], dc=True, banner=None)
    thaw(f"format_{version}", archive.path)
    for stored_version in (version, schema.FORMAT_VERSION):
        assert [(gap["start"], gap["cause"]) for gap in cli.rows("gaps")] == [(stamp(2), "dropout")]
        assert cli("export", "-o", "out.EDR").status == 0
        assert Path("out.EDR").read_bytes() == text
        assert {finding["check"] for finding in cli.rows("check", "--deep")} == {"missing"}
        assert scalar(archive.path, "PRAGMA user_version") == stored_version
        archive.ingest(data)

    cli("ingest", put("a.EDR", text), "--db", data / "new.db")
    shape = (
        "SELECT m.name, c.name, c.type FROM sqlite_master m LEFT JOIN pragma_table_info(m.name) c"
        " WHERE m.tbl_name != '_sqlite_migrations' ORDER BY 1, 2"
    )
    for query in (shape, "SELECT digest, value_count, measurements, layout FROM records"):
        assert sql(archive.path, query) == sql(data / "new.db", query)


@pytest.mark.parametrize("sources", ["there", "gone"])
def test_an_upgraded_archive_is_as_a_fresh_one(old, put, tmp_path, sources):
    assert old.overlaps()[0].preferred == "mixed"
    assert old.coverage(satellite=18)[0].percent < 0.001
    for name, text in FILES.items():
        put(name, text)
    Archive("fresh.db").ingest("data")
    if sources == "gone":
        for name in FILES:
            os.remove(f"data/{name}")
        Archive("fresh.db").ingest("data")
    assert old.ingest("data").changed == 0
    assert snapshot(old.path) == snapshot(tmp_path / "fresh.db")
    assert old.overlaps()[0].preferred in ("first", "second")
    assert "1 stray record set aside" in old.history()[0].message
    assert bool(scalar(old.path, "SELECT count(*) FROM text_runs")) == (sources == "there")


@pytest.mark.parametrize("sources", ["there", "gone"])
def test_the_upgrade_of_format_2_takes_back_false_stray_marks(
    archive, put, data, tmp_path, sources
):
    assert thaw_overlaps(2, archive, data).coverage(satellite=15)[0].covered_minutes == 3
    for name, text in FILES_2.items():
        put(name, text)
    Archive("fresh.db").ingest("data")
    if sources == "gone":
        for name in FILES_2:
            os.remove(f"data/{name}")
        Archive("fresh.db").ingest("data")
    assert archive.ingest("data").changed == 0
    assert snapshot(archive.path) == snapshot(tmp_path / "fresh.db")
    assert archive.coverage(satellite=15)[0].covered_minutes == 5
    assert "2 records no longer stray" in archive.history()[0].message
    assert {finding.check for finding in archive.check(deep=True)} <= {"damaged", "missing"}


@pytest.mark.parametrize("sources", ["there", "gone"])
def test_the_upgrade_of_format_3_finds_damage_and_the_right_records(
    archive, put, data, tmp_path, sources
):
    assert {finding.check for finding in thaw_overlaps(3, archive, data).check()} == {
        "damaged",
        "missing",
    }
    for name, text in FILES_3.items():
        put(name, text)
    fresh = Archive("fresh.db")
    fresh.ingest("data")
    fresh.prefer("data/corrected.EDR", "data/moved.EDR")
    if sources == "gone":
        for name in FILES_3:
            os.remove(f"data/{name}")
        fresh.ingest("data")
    assert "damaged minutes show as a dropout" in archive.gaps().notes[0]
    with pytest.warns(EdrWarning, match="corrected.EDR~: it seems to be preferred only as the old"):
        assert archive.ingest("data").changed == 0
    upgrade, *changes = archive.history()[-3:]
    assert "2 minutes with another preferred record" in upgrade.message
    assert [(Path(e.path).stem, e.altered) for e in changes] == [("measured", 1), ("corrected", 1)]
    causes = sql(archive.path, "SELECT start, cause FROM gaps WHERE measurement = 'record'")
    assert causes == [(stamp(1), "damaged"), (stamp(4), "dropout")]
    winners = sql(archive.path, "SELECT path FROM records_view WHERE satellite != 16")
    assert [Path(path).stem for (path,) in winners] == ["measured", "corrected", "moved"]
    assert snapshot(archive.path) == snapshot(tmp_path / "fresh.db")
    assert [Path(e.path).name for e in archive.history() if e.action == "cleared"] == [
        "corrected.EDR~"
    ]


@pytest.mark.parametrize("sources", ["there", "gone"])
def test_the_upgrade_of_format_4_lets_a_clean_download_win(archive, put, data, tmp_path, sources):
    thaw_overlaps(4, archive, data)
    assert archive.series(satellite=16)["density"][60] > 10000
    before = archive.gaps(measurement="record,ckl")
    assert [(gap.minutes, gap.cause) for gap in before] == [
        (1, "dropout"),
        (1, "dropout"),
        (4317, "no_file"),
        (4318, "no_file+fill"),
    ]
    assert "some damaged minutes show as no_file" in before.notes[0]
    for name, text in FILES_4.items():
        put(name, text)
    fresh = Archive("fresh.db")
    fresh.ingest("data")
    fresh.prefer("data/F1720150317.EDR")
    if sources == "gone":
        for name in FILES_4:
            os.remove(f"data/{name}")
        fresh.ingest("data")
    assert archive.ingest("data").changed == 0
    assert archive.series(satellite=16)["density"][60] == 10000
    damaged = archive.coverage(satellite=17, causes=True)[0].damaged_minutes
    assert damaged == (1437 + 1440 if sources == "there" else 0)
    assert snapshot(archive.path) == snapshot(tmp_path / "fresh.db")


def test_the_upgrade_finds_a_named_file_in_the_folder_that_it_moved_to(archive, cli, data):
    thaw_overlaps(3, archive, data)
    with closing(sqlite3.connect(archive.path)) as db, db:
        db.execute("UPDATE history SET path = replace(path, ?, '/earlier/')", [f"{data}{os.sep}"])
    assert "would be upgraded to format" in cli("ingest", data, "--dry-run").err
    cli("ingest", data)
    preferred = [Path(row.path).name for row in archive.files() if row.preferred]
    assert preferred == ["corrected.EDR", "moved.EDR"]


def test_the_first_ingest_after_the_upgrade_finds_a_file_taken_for_another(archive, put, data):
    rot(thaw_overlaps(2, archive, data), put("first.EDR", edr([100])))
    assert archive.ingest("data/first.EDR").changed == 1


def test_a_failure_or_a_kill_leaves_format_1_whole(old, data, monkeypatch):
    contents = snapshot(old.path)
    definitions = sql(old.path, "SELECT * FROM sqlite_master")

    def full_disk(*_):
        raise sqlite3.OperationalError("disk full")

    with monkeypatch.context() as patch, pytest.raises(EdrArchiveError, match="disk full"):
        patch.setitem(migrations.STEPS, schema.FORMAT_VERSION, full_disk)  # after all the others
        old.ingest(data)
    killed = (
        "import os, edrarchive; from edrarchive.store.migrations import STEPS;"
        "STEPS[max(STEPS)] = lambda _: os.kill(os.getpid(), 9); edrarchive.Archive().ingest('data')"
    )
    assert subprocess.run([sys.executable, "-c", killed]).returncode == KILLED
    assert snapshot(old.path) == contents
    assert sql(old.path, "SELECT * FROM sqlite_master") == definitions
    old.ingest(data)
    assert scalar(old.path, "PRAGMA user_version") == schema.FORMAT_VERSION


def test_format_1_answers_in_a_read_only_place(tmp_path):
    (shelf := tmp_path / "shelf").mkdir()
    thaw("format_1_overlaps", shelf / "a.db")
    (shelf / "a.db").chmod(0o444)
    shelf.chmod(0o555)
    try:
        for command in ("files", "overlaps", "history", "export -s 16", "remove /data --dry-run"):
            result = run(*command.split(), "--db", shelf / "a.db", prefix=obeying_permissions())
            assert result.returncode == 0, result.stderr
    finally:
        shelf.chmod(0o755)


@pytest.mark.parametrize("version", range(1, schema.FORMAT_VERSION))
def test_an_upgrade_is_announced_and_the_backup_from_before_is_kept(archive, cli, data, version):
    thaw(f"format_{version}", archive.path)
    assert [cli("backup", "backup.db", "--quiet").err for _ in range(2)] == ["", ""]
    assert f"from format {version} to format" in cli("ingest", data, "--quiet").err
    assert f"before the upgrade, in format {version}" in cli("backup", "backup.db", "--quiet").err
    [kept] = Path.cwd().glob("backup.*.db")
    assert scalar(kept, "PRAGMA user_version") == version
    assert cli("backup", "backup.db", "--quiet").err == ""


def test_an_upgrade_tells_what_it_changed_and_a_restore_does_not_count_that_again(
    archive, cli, data
):
    thaw_overlaps(4, archive, data).backup("backup.db")
    told = cli("storage", "full").err
    assert "The upgrade changed 1 minute of what the archive gives out" in told
    assert "would be upgraded too" in cli("restore", "backup.db", "--dry-run").err
    assert archive.restore("backup.db").altered == 0
    assert sum(event.altered or 0 for event in archive.history()) == 1


def test_a_backup_of_an_older_format_is_kept_if_it_has_other_files(old, cli, data):
    old.backup("backup.db")
    thaw("format_1", "other.db")
    assert "of another archive" in cli("backup", "backup.db", "--db", "other.db").err


def test_check_takes_format_1_as_it_is(old):
    assert {finding.check for finding in old.check(deep=True)} == {"missing"}
    with closing(sqlite3.connect(old.path)) as db, db:
        db.execute("UPDATE records SET preferred = 1")
    assert "8 records are wrongly marked" in old.check()[0].message


def test_a_writer_of_an_older_release_is_stopped_by_the_upgrade(old, data):
    with closing(sqlite3.connect(old.path, isolation_level=None)) as daemon:

        def store():  # both older releases end each change with the second statement
            with daemon:
                daemon.execute("BEGIN IMMEDIATE")
                daemon.execute("UPDATE files SET size = size + 1")
                daemon.execute("UPDATE archive SET changed_at = '2026-01-01T00:00:00Z'")

        store()
        old.ingest(data)
        before = snapshot(old.path)
        with pytest.raises(sqlite3.DatabaseError, match="a newer edrarchive has upgraded it"):
            store()
    assert snapshot(old.path) == before


def test_our_own_writer_is_stopped_by_a_later_upgrade(archive, put):
    archive.ingest(put("a.EDR", edr([0])))
    with closing(Writer(archive.path)) as daemon, closing(sqlite3.connect(archive.path)) as newer:
        newer.execute("PRAGMA user_version = 99")
        with pytest.raises(EdrArchiveError, match="upgrade edrarchive"), daemon.transaction():
            pass
