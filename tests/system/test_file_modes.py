"""What is written for a private archive is private too."""

import os
import stat
from pathlib import Path

import pytest

from edrarchive import Archive, Progress
from tests.support.system import needs
from tests.support.text import edr

pytestmark = needs("file modes")


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.mark.parametrize(("files", "folders"), [(0o600, 0o700), (0o640, 0o750)])
def test_backups_and_rescue_files_have_the_database_s_mode(archive, put, files, folders):
    archive.ingest(put("a.EDR", edr()))
    archive.backup("older.db")
    os.chmod(archive.path, files)
    archive.ingest(put("a.EDR", edr([9])))
    for name in ("new.db", "older.db"):
        archive.backup(name)
    [rescued] = Path("edrarchive.db-rescued").iterdir()
    assert [mode(path) for path in ("new.db", "older.db", rescued)] == [files] * 3
    assert mode(rescued.parent) == folders


def test_a_private_backup_stays_private_and_so_does_what_is_restored_from_it(archive, put):
    archive.ingest(put("a.EDR", edr()))
    archive.backup("backup.db")
    os.chmod("backup.db", 0o400)
    archive.backup("backup.db")
    for part in Path().glob("edrarchive.db*"):
        part.unlink()
    archive.restore("backup.db")
    assert mode("backup.db") == 0o400
    assert mode(archive.path) == 0o600


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.nc", "out.png"])
@pytest.mark.parametrize("earlier", [0o600, 0o664])
def test_an_output_keeps_the_mode_of_the_file_that_it_replaces(archive, put, name, earlier):
    archive.ingest(put("a.EDR", edr([0])))
    Path(name).write_bytes(b"")
    os.chmod(name, earlier)
    archive.plot(name, kind="coverage") if name.endswith("png") else archive.export(name)
    assert mode(name) == earlier
    assert os.path.getsize(name) > 0


def test_records_on_their_way_in_are_private(archive, put):
    modes = []

    class Looking(Progress):
        def advance(self):
            modes.extend(map(mode, Path().glob(".*-scratch/*")))

    Archive(archive.path, progress=Looking()).ingest(put("a.EDR", edr([0])))
    assert modes == [0o700]


def test_a_damaged_database_keeps_its_mode_through_a_restore(archive, put):
    archive.ingest(put("a.EDR", edr()))
    archive.backup("backup.db")
    os.chmod(archive.path, 0o600)
    with open(archive.path, "r+b") as file:
        file.write(bytes(20000))
    archive.restore("backup.db")
    assert mode(archive.path) == 0o600
