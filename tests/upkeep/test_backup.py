"""`backup` and `restore`."""

import os
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from edrarchive import Archive, read_edr
from edrarchive.system.atomic_output import atomic_output
from tests.support.arrays import minutes
from tests.support.database import scalar, snapshot, sql
from tests.support.processes import logged, obeying_permissions, run, running, tool, wait_until
from tests.support.system import KILLED
from tests.support.text import at, edr

pytestmark = pytest.mark.filterwarnings("ignore:.* is kept as :edrarchive.EdrWarning")


@pytest.fixture
def saved(archive, cli, put):
    archive.ingest(put("a.EDR", edr()))
    assert cli("backup", "backup.db").status == 0
    assert [path.name for path in Path().glob("*backup*")] == ["backup.db"]
    return snapshot(archive.path)


def test_backup_and_restore_beside_the_daemon(archive, cli, put, saved, tmp_path):
    with running("watch", "data") as daemon:
        path = put("b.EDR", edr([7, 8]))
        logged(daemon, "b.EDR")
        path.unlink()
        logged(daemon, "missing")
        assert cli("backup", "later.db").status == 0
        assert snapshot(tmp_path / "later.db") == snapshot(archive.path)

        result = cli("restore", "backup.db")
        assert result.status == 0
        assert snapshot(archive.path) == saved
        [rescued] = Path("edrarchive.db-rescued").iterdir()
        assert minutes(read_edr(rescued)) == [7, 8]
        assert rescued.name in result.err
        assert rescued.name in archive.history()[0].message

        put("c.EDR", edr([20]))
        logged(daemon, "c.EDR")
    assert archive.coverage()[0].covered_minutes == 6
    assert archive.check() == []


@pytest.mark.parametrize("harm", ["a stale log", "only the log", "pages", "header", "nothing left"])
def test_restore_over_a_wreck(archive, cli, put, saved, harm):
    with closing(sqlite3.connect(archive.path)) as reader:
        reader.executescript("BEGIN; SELECT * FROM files")  # keeps the log from being emptied
        archive.ingest(put("b.EDR", edr(range(10, 40))))
        log = Path(f"{archive.path}-wal").read_bytes()
    assert log
    for part in ("-wal", "-shm"):
        Path(archive.path + part).unlink(missing_ok=True)
    if harm in ("only the log", "nothing left"):
        os.remove(archive.path)
    elif harm == "a stale log":
        shutil.copy("backup.db", archive.path)
    else:
        with open(archive.path, "r+b") as file:
            file.seek(0 if harm == "header" else 40000)
            file.write(b"\xff" * 200000)
    if harm != "nothing left":
        Path(f"{archive.path}-wal").write_bytes(log if "log" in harm else b"")
    assert cli("restore", "backup.db").status == 0
    assert snapshot(archive.path) == saved
    assert archive.check(deep=True) == []
    assert scalar(archive.path, "PRAGMA journal_mode") == "wal"
    if harm in ("pages", "header"):
        assert len(list(Path("edrarchive.db-rescued").glob("damaged_*.db"))) == 1
    assert not list(Path().glob(".*part*"))


@pytest.mark.parametrize("backup", ["damaged", "foreign", "the database", "absent"])
def test_a_bad_backup_is_refused(archive, cli, saved, backup):
    name = {"the database": archive.path, "absent": "nothing.db"}.get(backup, "backup.db")
    with open("backup.db", "r+b") as file:
        file.seek(0 if backup == "foreign" else 40000)
        file.write(b"\xff" * 200000)
    assert cli("restore", name).status == 2
    assert snapshot(archive.path) == saved


def test_a_damaged_database_does_not_replace_a_good_backup(archive, cli, saved, tmp_path):
    with open(archive.path, "r+b") as file:
        file.seek(-20000, os.SEEK_END)
        file.write(b"\xff" * 20000)
    assert cli("backup", "backup.db").status == 2
    assert snapshot(tmp_path / "backup.db") == saved


def test_backup_replaces_only_a_backup(archive, cli, put, saved):
    cli("ingest", "data", "--db", "working.db")
    for name in (put("notes.txt", b"mine"), "working.db", "data"):
        assert "is no backup" in cli("backup", name).err
    assert cli("backup", "backup.db").status == 0


def test_the_daemon_takes_in_what_a_restore_forgot(archive, cli, put, saved):
    with running("watch", "data") as daemon:
        put("b.EDR", edr([7]))
        logged(daemon, "b.EDR")
        archive.prefer("data/a.EDR")
        assert "a.EDR: it is not preferred" in cli("restore", "backup.db").err
        wait_until(lambda: len(archive.files()) == 2)


@pytest.mark.parametrize("command", ["backup", "restore"])
def test_the_next_run_clears_what_a_killed_one_left(archive, cli, saved, command):
    killed = (
        "import os, edrarchive, edrarchive.upkeep.backup as b;"
        "b.damage_in = lambda _: os.kill(os.getpid(), 9);"
        f"edrarchive.Archive().{command}('backup.db')"
    )
    assert subprocess.run([sys.executable, "-c", killed]).returncode == KILLED
    assert list(Path().glob(".*"))
    assert cli(*(["ingest", "data"] if command == "restore" else ["backup", "b2.db"])).status == 0
    assert list(Path().glob(".*")) == []


def test_a_backup_leaves_another_s_work_in_progress_alone(archive, saved):
    with atomic_output("slow.csv") as partial:
        Path(partial).write_text("half")
        assert run("backup", "backup.db").returncode == 0
    assert Path("slow.csv").read_text("utf-8") == "half"


def test_swapped_arguments_do_not_destroy_the_database(archive, cli, put, saved):
    archive.ingest(put("b.EDR", edr([9])))
    with closing(sqlite3.connect(archive.path)) as db:
        db.execute("VACUUM")
    assert not Path(f"{archive.path}-shm").exists()
    result = cli("backup", archive.path, "--db", "backup.db")
    assert result.status == 2
    assert "working database" in result.err
    assert archive.status().records == 6


@pytest.mark.parametrize("other", ["made anew", "older", "the backup is damaged"])
def test_a_backup_that_is_no_earlier_state_is_kept_under_a_new_name(
    archive, cli, put, saved, other
):
    source = archive.path
    if other == "made anew":
        for part in Path().glob("edrarchive.db*"):
            part.unlink()
        for minute in (7, 8):
            archive.ingest(put("a.EDR", edr([minute])))
    elif other == "older":
        source = shutil.copy("backup.db", "older.db")
        archive.ingest(put("b.EDR", edr([9])))
        archive.backup("backup.db")
    else:
        os.truncate("backup.db", 20000)
    before = Path("backup.db").read_bytes()
    result = cli("backup", "backup.db", "--db", source, "--quiet")
    [kept] = Path().glob("backup.*.db")
    assert result.status == 0
    assert kept.name in result.err
    assert {
        "made anew": "an intact backup of another archive, or of this one before its database",
        "older": "an intact backup of a later state",
        "the backup is damaged": "backup.db is damaged, so",
    }[other] in result.err
    assert ("edrarchive restore" in result.err) == ("damaged" not in other)
    assert kept.read_bytes() == before
    assert cli("backup", "backup.db", "--db", source, "--quiet").err == ""


def test_backups_of_one_archive_replace_each_other_across_a_restore(archive, put, saved):
    for minute in (7, 8, 9):
        archive.ingest(put("a.EDR", edr([minute])))
        assert archive.backup("nightly.db") is None
    archive.restore("backup.db")
    assert archive.backup("nightly.db") is None
    assert Archive("nightly.db").status().records == 5


def test_a_dry_restore_tells_and_changes_nothing(archive, cli, put, saved):
    archive.ingest(put("a.EDR", edr([7, 8])))
    os.remove("data/a.EDR")
    contents = snapshot(archive.path)
    events = archive.history()
    paths = sorted(Path().rglob("*"))
    told = cli("restore", "backup.db", "--dry-run").err
    assert "a.EDR: would be forgotten, with 2 records; 2 records that nothing else" in told
    assert snapshot(archive.path) == contents
    assert archive.history() == events
    assert sorted(Path().rglob("*")) == paths
    assert "a.EDR: forgotten, with 2 records; 2 records that" in cli("restore", "backup.db").err


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_later_backup_is_kept_after_an_earlier_one_was_put_back(archive, put, saved, by_hand):
    archive.ingest(put("b.EDR", edr([9])))
    archive.backup("later.db")
    for part in Path().glob("edrarchive.db*"):
        part.unlink()
    shutil.copy("backup.db", archive.path) if by_hand else archive.restore("backup.db")
    for minute in (20, 21, 22):
        archive.ingest(put("c.EDR", edr([minute])))
    assert Archive(archive.backup("later.db")).coverage()[0].end == at(10)


def test_restore_refuses_swapped_arguments(archive, cli, put, saved, tmp_path):
    archive.ingest(put("b.EDR", edr([9])))
    result = cli("restore", archive.path, "--db", "backup.db")
    assert result.status == 2
    assert snapshot(tmp_path / "backup.db") == saved


def test_a_later_backup_is_kept_after_a_restore_without_rescue(archive, put, saved):
    archive.ingest(last_copy := put("b.EDR", edr([9])))
    archive.backup("nightly.db")
    last_copy.unlink()
    archive.restore("backup.db", rescue=False)
    assert Archive(archive.backup("nightly.db")).coverage()[0].end == at(10)
    assert archive.backup("nightly.db") is None


@pytest.mark.parametrize("side_files", ["there", "gone"])
@pytest.mark.parametrize("filling", [b"\0", b"\xa5"])
@pytest.mark.parametrize("first_byte", [0, 16])
def test_a_destroyed_first_page_is_set_aside(archive, cli, saved, side_files, filling, first_byte):
    if side_files == "gone":
        for part in Path().glob("edrarchive.db-*"):
            part.unlink()
    with open(archive.path, "r+b") as file:
        file.seek(first_byte)
        file.write(filling * (16384 - first_byte))
    wreck = Path(archive.path).read_bytes()
    assert "`edrarchive restore` can put a backup" in cli("status").err
    assert "would be set aside" in cli("restore", "backup.db", "--dry-run").err
    assert cli("restore", "backup.db").status == 0
    assert snapshot(archive.path) == saved
    [kept] = Path("edrarchive.db-rescued").glob("damaged_*.db")
    assert kept.read_bytes() == wreck


@pytest.mark.parametrize("kind", ["text", "another database"])
def test_restore_leaves_a_foreign_file_alone(cli, saved, kind):
    if kind == "text":
        Path("other").write_text("CREATE TABLE coverage_runs (kind)")
    else:
        with closing(sqlite3.connect("other")) as db:
            db.execute("CREATE TABLE fruit (name)")
    before = Path("other").read_bytes()
    assert "not an edrarchive database" in cli("restore", "backup.db", "--db", "other").err
    assert Path("other").read_bytes() == before


def test_a_dry_restore_needs_no_right_to_write(archive, put, saved):
    archive.ingest(put("b.EDR", edr([7])))
    for part in Path().glob("edrarchive.db*"):
        part.chmod(0o444)
    result = run("restore", "backup.db", "--dry-run", prefix=obeying_permissions())
    assert "b.EDR: would be forgotten" in result.stderr
    assert result.returncode == 0


def test_a_backup_with_a_destroyed_first_page_is_kept_and_refused(cli, saved):
    with open("backup.db", "r+b") as file:
        file.write(bytes(4096))
    assert "backup.db is damaged, so nothing was done" in cli("restore", "backup.db").err
    assert "backup.db is damaged, so it is kept" in cli("backup", "backup.db").err
    assert cli("restore", "backup.db").status == 0


@pytest.fixture
def rescued(archive, put):
    """A rescue file's path and bytes, after a backup."""
    for count in (3, 1):
        archive.ingest(put("a.EDR", edr(range(count))))
    [path] = Path("edrarchive.db-rescued").iterdir()
    path.with_name("damaged_1.db").write_bytes(b"what a restore set aside")
    archive.backup("backup.db")
    return path, path.read_bytes()


@pytest.mark.parametrize("lost", ["the rescue folder", "the database too"])
def test_a_backup_carries_the_rescue_files(archive, cli, rescued, lost):
    path, content = rescued
    shutil.rmtree(path.parent)
    for part in Path().glob("edrarchive.db*") if "database" in lost else []:
        part.unlink()
    assert "Would put 1 rescue file back" in cli("restore", "backup.db", "--dry-run").err
    assert not path.parent.exists()
    assert "Put 1 rescue file back" in cli("restore", "backup.db").err
    assert [each.read_bytes() for each in path.parent.iterdir()] == [content]
    assert minutes(read_edr(path)) == [1, 2]
    assert "rescue file" not in cli("restore", "backup.db").err
    assert sql(archive.path, "SELECT 1 FROM sqlite_master WHERE name = 'sqlar'") == []


@pytest.mark.parametrize("harm", ["deleted", "cut"])
def test_a_backup_with_the_last_copy_of_a_rescue_file_is_kept(cli, rescued, harm):
    assert cli("backup", "backup.db", "--quiet").err == ""
    rescued[0].unlink() if harm == "deleted" else os.truncate(rescued[0], 100)
    told = cli("backup", "backup.db", "--quiet").err
    assert "holds 1 rescue file that" in told
    subprocess.run([tool("sqlite3"), *shlex.split(told.split("`")[1])[1:]], check=True)
    assert Path(rescued[0].name).read_bytes() == rescued[1]
    assert cli("backup", "backup.db", "--quiet").err == ""


def test_a_restore_mends_a_rescue_file_and_keeps_what_was_there(cli, rescued):
    path, content = rescued
    os.truncate(path, 100)
    assert "differed from the backup's copy" in cli("restore", "backup.db").err
    assert path.read_bytes() == content
    assert [each.read_bytes() for each in path.parent.glob("differing_*")] == [content[:100]]


def test_a_backup_cannot_write_outside_the_rescue_folder(cli, rescued):
    with closing(sqlite3.connect("backup.db")) as db, db:
        db.execute("UPDATE sqlar SET name = 'x/../../outside.EDR'")
    assert cli("restore", "backup.db").status == 0
    assert not Path("outside.EDR").exists()
