"""A file is known by its content, and has one row however it is reached."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from edrarchive import read_edr
from tests.support.database import rot
from tests.support.system import LINKS, needs
from tests.support.text import at, edr

OLD = "APGA Version 3 - synthetic health 001"
NEW = "APGA Version 4 - synthetic health 001"


def states(archive):
    return [(os.path.relpath(row.path).replace(os.sep, "/"), row.status) for row in archive.files()]


def first_density(archive):
    return archive.series()["density"][0]


def in_the_same_inode(old, new, text):
    """As when tar unpacks a file of equal size and time after the last one was deleted."""
    status = old.stat()
    old.write_bytes(text)
    os.utime(old, ns=(status.st_atime_ns, status.st_mtime_ns))
    old.rename(new)


@pytest.mark.parametrize("state", ["ok", "damaged", "outdated"])
@pytest.mark.parametrize("index_only", [False, True])
def test_a_reused_inode_is_no_move(archive, put, data, state, index_only):
    cut = None if state == "ok" else -3000
    if state == "outdated":
        archive.ingest(put("day1.EDR", edr()), index_only=index_only)
    archive.ingest(day1 := put("day1.EDR", edr()[:cut]), index_only=index_only)
    in_the_same_inode(day1, data / "day2.EDR", edr(range(1440, 1445))[:cut])
    summary = archive.ingest(data, index_only=index_only)
    assert summary.moved == 0
    assert summary.new == 1
    assert summary.missing == 1
    assert [row.start for row in archive.files()] == [at(0), at(1440)]


def test_an_outdated_file_that_is_renamed_keeps_its_records(archive, put):
    for text in (edr(), edr()[:9000]):
        archive.ingest(put("a.EDR", text))
    os.rename("data/a.EDR", "data/b.EDR")
    assert archive.ingest("data").moved == 1
    assert states(archive) == [("data/b.EDR", "outdated")]


def test_other_content_with_the_old_size_and_time_is_seen_by_every_command(archive, cli, put):
    archive.ingest(path := put("a.EDR", edr()))
    in_the_same_inode(path, path, edr(bias=1))
    assert [finding.check for finding in archive.check()] == ["changed"]
    assert archive.ingest(path, dry_run=True).changed == archive.ingest(path).changed == 1


def test_a_relocated_file_is_hashed_though_it_looks_the_same(archive, put, tmp_path):
    archive.ingest(path := put("a.EDR", edr()))
    rot(archive, put("a.EDR", edr(bias=1)))
    path.parent.rename("new")
    archive.relocate("data", "new")
    assert archive.ingest("new").changed == 1
    assert first_density(archive) == 10001


@pytest.fixture
def whole_seconds(monkeypatch):
    """A file system whose times are whole seconds, and whose clock stands still."""
    stat, second = os.stat, os.stat(".").st_mtime_ns // 10**9 * 10**9 + 10**9

    def coarse(path, **options):
        status = stat(path, **options)
        if not str(path).endswith(".EDR"):
            return status
        fields = {name: getattr(status, name) for name in dir(status) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_mtime_ns": second, "st_ctime_ns": second})

    monkeypatch.setattr(os, "stat", coarse)
    monkeypatch.setattr("edrarchive.store.paths.change_time_ns", lambda _, s: s.st_ctime_ns)
    monkeypatch.setattr("time.time_ns", lambda: second + 10**8)


@pytest.mark.parametrize("written", [0, 20000], ids=["nothing yet", "half"])
def test_a_preallocated_copy_that_ends_within_a_second_is_read_again(
    archive, put, whole_seconds, written
):
    text = edr()
    archive.ingest(put("a.EDR", text[:written].ljust(len(text), b"\0")))
    put("a.EDR", text)
    archive.ingest("data")
    assert states(archive) == [("data/a.EDR", "ok")]
    assert archive.status().records == 5


@needs("symbolic links")
@pytest.mark.parametrize("named", ["data", "moved", "moved/a.EDR"])
@pytest.mark.parametrize("ingested_between", [False, True])
def test_a_link_left_at_the_old_folder_leaves_no_stale_row(archive, put, named, ingested_between):
    archive.ingest(put("a.EDR", edr(banner=NEW)))
    os.rename("data", "moved")
    os.symlink("moved", "data")
    assert archive.check("moved") == []
    if ingested_between:
        assert archive.ingest(named).moved == 1
    put("a.EDR", edr(bias=1, banner=OLD))
    archive.ingest(named)
    assert states(archive) == [("moved/a.EDR", "ok")]
    assert first_density(archive) == 10001
    assert archive.check(deep=True) == []


@needs("symbolic links")
def test_a_link_left_within_the_tree_leaves_no_stale_row(archive, put, data):
    archive.ingest(put("f16/a.EDR", edr(banner=NEW)).parent.parent)
    os.rename("data/f16", "data/sixteen")
    os.symlink("sixteen", "data/f16")
    put("f16/a.EDR", edr(bias=1, banner=OLD))
    archive.ingest(data)
    assert states(archive) == [("data/sixteen/a.EDR", "ok")]
    assert first_density(archive) == 10001


@pytest.mark.parametrize("link", LINKS)
def test_a_link_to_a_file_changes_with_it(archive, put, tmp_path, link):
    path = put("a.EDR", edr(banner=NEW))
    link(path, "latest.EDR")
    archive.ingest("latest.EDR", path)
    archive.ingest(put("a.EDR", edr(bias=1, banner=OLD)))
    assert len(archive.files()) == 2
    assert first_density(archive) == 10001


@needs("symbolic links")
@pytest.mark.parametrize("command", ["ingest moved", "relocate data moved"])
def test_a_stale_row_that_an_older_release_left_is_mended(archive, cli, put, command):
    archive.ingest(put("a.EDR", edr(banner=NEW)))
    archive.prefer("data")
    shutil.copytree("data", "moved")
    Path("moved/a.EDR").write_bytes(edr(bias=1, banner=OLD))
    archive.ingest("moved")
    shutil.rmtree("data")
    os.symlink("moved", "data")
    result = cli(*command.split())
    assert result.status == 0
    assert states(archive) == [("moved/a.EDR", "ok")]
    assert first_density(archive) == 10001
    assert archive.files()[0].preferred
    [rescued] = Path("edrarchive.db-rescued").iterdir()
    assert read_edr(rescued).samples["density"][0] == 10000
    assert rescued.name in result.err
