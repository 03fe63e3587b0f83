"""Reading a database that belongs to someone else."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from edrarchive import Archive, EdrArchiveError
from edrarchive.store import access
from tests.support.processes import COMMAND, obeying_permissions, run, tool
from tests.support.system import IS_WINDOWS
from tests.support.text import edr

OWNER, VISITOR = 61001, 61002


@pytest.fixture
def shared(put):
    """An owner's database, with no side files, in a folder where anyone may write."""
    if IS_WINDOWS or os.geteuid():
        pytest.skip("only root can act as two users")
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o777)
    Archive(folder / "a.db").ingest(put("a.EDR", edr()))
    for side_file in folder.glob("a.db-*"):
        side_file.unlink()
    os.chown(folder / "a.db", OWNER, OWNER)
    yield folder / "a.db"
    shutil.rmtree(folder)


def as_user(user, *arguments):
    # It may still read everything, since the interpreter may lie in a private folder.
    keep = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    prefix = [tool("setpriv"), f"--reuid={user}", f"--regid={user}", "--clear-groups", *keep]
    return subprocess.run([*prefix, *COMMAND, *arguments], capture_output=True, text=True)


def test_a_second_user_does_not_lock_the_owner_out(shared, put):
    assert "100%" in as_user(VISITOR, "coverage", "--db", shared).stdout
    refused = as_user(VISITOR, "ingest", put("b.EDR", edr([9])), "--db", shared)
    assert refused.returncode == 2
    assert "No permission to change" in refused.stderr
    assert os.listdir(shared.parent) == ["a.db"]
    assert as_user(OWNER, "ingest", "data", "--db", shared).returncode == 0
    assert "60.00%" in as_user(VISITOR, "coverage", "--db", shared).stdout


def test_a_visitor_sees_one_state_while_the_owner_writes(shared, put, monkeypatch):
    shared.parent.chmod(0o755)
    with monkeypatch.context() as visitor:
        visitor.setattr(os, "geteuid", lambda: VISITOR)
        visitor.setattr(os, "access", lambda path, mode: not mode & os.W_OK)
        opening = access.for_reading(str(shared))
        visitor.setattr(access, "MOST_COPIED_BYTES", 0)
        os.utime(shared)
        with pytest.raises(EdrArchiveError, match="have the owner run"):
            Archive(shared).status()
    assert "immutable" not in opening.options
    with closing(opening.connect(0)) as db:
        db.executescript("BEGIN; SELECT * FROM files")
        Archive(shared).remove("data")
        assert db.execute("SELECT count(*) FROM samples").fetchone() == (300,)


@pytest.mark.parametrize("closed", ["a.db", "a.db-shm", "."])
@pytest.mark.parametrize("command", ["status", "ingest data"])
def test_an_unreadable_database_is_a_matter_of_permissions(put, tmp_path, closed, command):
    (shelf := tmp_path / "shelf").mkdir()
    Archive(shelf / "a.db").ingest(put("a.EDR", edr([0])))
    (shelf / closed).chmod(0)
    try:
        result = run(*command.split(), "--db", shelf / "a.db", prefix=obeying_permissions())
    finally:
        (shelf / closed).chmod(0o700)
    assert result.returncode == 2
    assert result.stderr[:16] == "No permission to"


def test_reading_leaves_no_side_files_by_a_backup(archive, put, tmp_path):
    archive.ingest(put("a.EDR", edr([0])))
    archive.backup("b.db")
    assert Archive("b.db").status().records == 1
    with closing(sqlite3.connect("b.db")) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("delete",)
    assert [path.name for path in tmp_path.glob("b.db*")] == ["b.db"]


def test_a_rescue_by_root_leaves_the_folder_to_the_owner(shared):
    os.remove("data/a.EDR")
    [result] = Archive(shared).remove("data")
    assert {os.stat(path).st_uid for path in (result.rescued_to, f"{shared}-rescued")} == {OWNER}
