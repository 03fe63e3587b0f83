"""`storage`, and the warning before an index-only archive is filled in."""

import gzip
import os
import warnings
from pathlib import Path

import pytest

from edrarchive import Archive, EdrWarning
from tests.support.database import rot, snapshot, sql
from tests.support.processes import logged, running
from tests.support.text import edr

FILLS_IN = "will be stored in full"


def kinds(archive):
    return {Path(row.path).name: row.index_only for row in archive.files()}


def test_a_full_archive_becomes_what_an_index_only_ingest_makes(archive, cli, put, tmp_path):
    text = edr(range(600)).replace(b" 0.12500E+01", b"-0.00000E+00")
    archive.ingest(put("a.EDR", text), put("a.EDR.gz", gzip.compress(text)))
    size = os.path.getsize(archive.path)
    [row] = cli.rows("storage", "index-only")
    assert row.pop("database_bytes") == os.path.getsize(archive.path) < size / 2
    assert row == {
        "storage": "index-only",
        "full_files": 0,
        "index_only_files": 2,
        "converted_files": 2,
    }
    Archive("fresh.db").ingest("data", index_only=True)
    assert snapshot(archive.path) == snapshot(tmp_path / "fresh.db")
    assert sql(archive.path, "SELECT * FROM negative_zeros") == []
    assert archive.check(deep=True) == []
    archive.export("out.EDR")
    assert Path("out.EDR").read_bytes() == text


def test_last_copies_and_rescue_files_stay_full(archive, put):
    for minute, name in enumerate(["intact", "gone", "rotten", "rescued", "rescued later"]):
        archive.ingest(put(name, edr([minute])))
    for name in ("gone", "rescued", "rescued later"):
        os.remove(f"data/{name}")
    rot(archive, put("rotten", edr([2], bias=1)))
    archive.remove("data/rescued")
    archive.ingest("edrarchive.db-rescued")
    result = archive.storage("index-only")
    assert result.converted_files == 1
    assert result.notes[0].startswith("Kept in full: 4 files.")
    archive.remove("data/rescued later")
    archive.ingest("edrarchive.db-rescued")
    assert [name for name, index_only in kinds(archive).items() if index_only] == ["intact"]
    assert archive.series()["density"][::60].tolist() == [10000] * 5


def test_the_setting_holds_until_it_is_ended(archive, cli, put):
    assert "an empty one was made" in cli("storage", "index-only").err
    assert cli("ingest", put("a.EDR", edr()), "--quiet").err == ""
    assert kinds(archive) == {"a.EDR": True}
    assert "The next ingest fills in 1 index-only file" in cli("storage", "full").err
    assert FILLS_IN in cli("ingest", "data", "--quiet").err
    assert kinds(archive) == {"a.EDR": False}


def test_a_running_daemon_follows_the_setting(archive, put):
    put("a.EDR", edr([0]))
    with running("watch", "data") as daemon:
        logged(daemon, "caught up")
        archive.storage("index-only")
        put("b.EDR", edr([1]))
        logged(daemon, "b.EDR")
    assert kinds(archive) == {"a.EDR": True, "b.EDR": True}


def test_the_setting_outlasts_a_restore(archive, put):
    archive.ingest(put("a.EDR", edr()), index_only=True)
    archive.backup("backup.db")
    archive.storage("index-only")
    archive.restore("backup.db")
    assert archive.storage().storage == "index-only"


def test_a_dry_run_changes_nothing(archive, cli, put):
    archive.ingest(put("a.EDR", edr()))
    before = snapshot(archive.path)
    assert cli.rows("storage", "index-only", "--dry-run")[0]["converted_files"] == 1
    assert snapshot(archive.path) == before
    assert archive.storage().to_pandas().storage.tolist() == ["full"]


def test_a_wrong_kind_makes_no_database(cli):
    assert "use index-only or full" in cli("storage", "small").err
    assert cli("storage").status == 2
    assert list(Path().iterdir()) == []


@pytest.fixture
def mixed(archive, put):
    archive.ingest(put("full/a.EDR", edr([0])))
    archive.ingest(put("small/b.EDR", edr([1])), index_only=True)
    return archive


@pytest.mark.parametrize("what", ["the same file", "new content", "a copy"])
@pytest.mark.parametrize("dry_run", [[], ["--dry-run"]])
def test_filling_in_warns_in_a_mixed_archive_too(mixed, cli, put, what, dry_run):
    name = "copies/b.EDR" if what == "a copy" else "small/b.EDR"
    path = put(name, edr([1, 2] if what == "new content" else [1]))
    assert cli("ingest", path, "--quiet", *dry_run).err.count(FILLS_IN) == 1


def test_filling_in_warns_in_python_before_it_is_done(mixed):
    with pytest.raises(EdrWarning, match=FILLS_IN), warnings.catch_warnings(action="error"):
        mixed.ingest("data")
    assert kinds(mixed)["b.EDR"]


def test_a_new_full_file_in_a_mixed_archive_is_no_filling_in(mixed, cli, put):
    assert cli("ingest", put("full/c.EDR", edr([5])).parent, "--quiet").err == ""
