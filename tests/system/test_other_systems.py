"""What Windows and macOS do differently, imitated where this system does not do it."""

import errno
import io
import os
import sqlite3
import stat
import subprocess
import sys
import unicodedata
from contextlib import closing
from pathlib import Path

import netCDF4
import pytest

from edrarchive import Archive, EdrArchiveError, Progress
from edrarchive.ingest.run import Run
from edrarchive.store.access import uri
from edrarchive.store.paths import to_disk, to_stored
from edrarchive.store.writer import Writer
from edrarchive.system import operating_system, temporary
from edrarchive.system.worker_process import WorkerProcess
from tests.support.database import sql
from tests.support.processes import COMMAND
from tests.support.text import edr


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(operating_system, "is_windows", True)


@pytest.mark.parametrize("format", ["csv", "json"])
def test_csv_and_json_are_utf_8_under_any_code_page(archive, put, format):
    archive.ingest(put("Łódź/a.EDR", edr()))
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.check_output([*COMMAND, "files", "--format", format], env=env)
    assert "Łódź" in out.decode().replace(r"\u0141\u00f3d\u017a", "Łódź")
    assert b"\r" not in out


def test_netcdf_is_written_where_the_path_is_not_ascii(archive, put, windows, monkeypatch):
    def dataset(name, *arguments, real=netCDF4.Dataset, **options):
        if not name.isascii():
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(name, *arguments, **options)

    monkeypatch.setattr(netCDF4, "Dataset", dataset)
    archive.ingest(put("Łódź/a.EDR", edr()))
    archive.export("data/Łódź/ø.nc")
    os.rename("data/Łódź/ø.nc", "moved.nc")
    with netCDF4.Dataset("moved.nc") as written:
        assert len(written["time"]) == 300


@pytest.fixture
def any_spelling(monkeypatch):
    """Make `stat` ignore case and Unicode form, as on a Mac."""

    def found(path):
        folder, name = os.path.split(path)
        if not name or not os.path.isabs(path):
            return path
        folder, key = found(folder), unicodedata.normalize("NFC", name.lower())
        names = os.listdir(folder) if os.access(folder + os.sep, os.F_OK) else []
        alike = (each for each in names if unicodedata.normalize("NFC", each.lower()) == key)
        return os.path.join(folder, next(alike, name))

    def ignoring(real):
        return lambda path, **more: real(found(path) if isinstance(path, str) else path, **more)

    monkeypatch.setattr(operating_system, "ignores_case", True)
    for name in ("stat", "lstat"):
        monkeypatch.setattr(os, name, ignoring(getattr(os, name)))


@pytest.mark.parametrize(
    ("old", "new"),
    [("f/a.EDR", "f/A.edr"), ("f", "F"), ("f/\u00e9.EDR", "f/e\u0301.EDR")],
    ids=["file", "folder", "accent"],
)
@pytest.mark.parametrize("as_the_watcher_does", [False, True])
def test_a_rename_of_spelling_alone_leaves_one_row(
    archive, put, data, any_spelling, old, new, as_the_watcher_does
):
    archive.ingest(put("f/a.EDR", edr([0])), put("f/\u00e9.EDR", edr([1])))
    os.rename(data / old, data / new)
    summary = archive.ingest([data / old, data / new] if as_the_watcher_does else data)
    assert summary.new == 0
    assert summary.duplicate == 0
    assert {each.path for each in archive.files()} == set(map(str, data.glob("*/*")))


def test_a_folder_may_be_typed_in_any_case(archive, put, data, any_spelling):
    path = put("Sub/a.EDR", edr())
    archive.ingest(data)
    assert archive.ingest(data.with_name("DATA") / "sub").unchanged == 1
    assert [each.path for each in archive.remove(data / "sub" / "A.EDR")] == [str(path)]


def test_a_file_that_is_gone_is_found_under_any_spelling(archive, put, data, any_spelling):
    archive.ingest(put("Sub/a.EDR", edr([0])), gone := put("Sub/b.EDR", edr([1])))
    gone.unlink()
    os.rename(data / "Sub", data / "SUB")
    assert archive.ingest(data / "SUB").missing == 1
    assert archive.acknowledge(data / "sub" / "B.edr") == [str(gone)]
    os.rename(data / "SUB", data / "new")
    moved = {(each.path, each.outcome) for each in archive.relocate(data / "sub", data / "new")}
    assert moved == {(str(data / "new/a.EDR"), "moved"), (str(data / "new/b.EDR"), "missing")}


def test_an_event_may_name_a_folder_in_its_old_spelling(archive, put, data, any_spelling):
    archive.ingest(path := put("SUB/a.EDR", edr()))
    Run(writer := Writer(archive.path), Progress(), index_only=False, workers=1).over(
        [str(data / "Sub/a.EDR")]
    )
    writer.close()
    assert [each.path for each in archive.files()] == [str(path)]


def test_only_stars_and_question_marks_are_wildcards(archive, put, cli, windows):
    for name in ("d[1]/a.EDR", "d[1]/$OS.EDR", "d1/b.EDR"):
        put(name, edr([len(name)]))
    assert "2 new" in cli("ingest", "data/d[1]/*.EDR").err
    assert "1 unchanged" in cli("ingest", "data/d[1]/$OS.EDR").err
    assert cli("export", "-o", "data/d[1]/out.csv").status == 0
    assert os.listdir("data/d1") == ["b.EDR"]


def test_names_that_differ_in_case_are_two_files_where_the_disk_says_so(
    archive, put, data, monkeypatch
):
    monkeypatch.setattr(operating_system, "ignores_case", True)
    put("a.EDR", edr())
    if (data / "A.EDR").exists():
        pytest.skip("this disk ignores case")
    archive.ingest(data)
    os.link(data / "a.EDR", data / "A.EDR")
    assert archive.ingest(data / "A.EDR").duplicate == 1
    assert len(archive.files()) == 2
    (data / "A.EDR").unlink()
    assert [each.path for each in archive.remove(data / "A.EDR")] == [str(data / "A.EDR")]


@pytest.mark.parametrize(
    ("stored", "typed"),
    [
        ("/srv/ssies/", "/srv/ssies"),
        ("/srv/ssies/", "/srv/ssies/"),
        ("Q:\\ssies\\", "Q:\\ssies"),
        ("Q:\\ssies\\", "q:/ssies/"),
        ("Q:\\", "Q:\\"),
        ("\\\\.\\nas\\", "\\\\.\\nas"),
    ],
)
def test_an_archive_travels_with_its_files(archive, put, data, stored, typed):
    paths = [put(f"{folder}/{n}.EDR", edr([n])) for n, folder in enumerate(["f16/Łódź", "old"])]
    archive.ingest(data, index_only=True)
    with closing(sqlite3.connect(archive.path)) as db, db:
        rest = "replace(substr(path, ?), ?, ?)"
        values = stored, len(str(data)) + 2, os.sep, stored[-1]
        db.execute(f"UPDATE files SET path = ? || {rest}", values)
    assert [each.records for each in archive.remove(f"{stored}old", rescue=False)] == [1]
    assert [(r.path, r.outcome) for r in archive.relocate(typed, data)] == [
        (str(paths[0]), "moved")
    ]
    assert len(archive.series()["time"]) == 60


def test_a_name_that_windows_cannot_have_stays_as_stored(monkeypatch):
    monkeypatch.setattr(os, "fsdecode", lambda name: name.decode(errors="surrogatepass"))
    assert to_stored(to_disk("/srv/\U0010feff.EDR")) == "/srv/\U0010feff.EDR"


@pytest.mark.parametrize(
    ("word", "shown"),
    [
        ("C:\\ssies\\a.db", "C:\\ssies\\a.db"),
        ("69.6,-19.2", "69.6,-19.2"),
        ("density>1e4", '"density>1e4"'),
        ("C:\\My data\\", '"C:\\My data\\\\"'),
        ('a"&b', '"a""&b"'),
        ("", '""'),
    ],
)
def test_a_printed_command_suits_cmd(windows, word, shown):
    assert operating_system.command_line(["edrarchive", word]) == f"edrarchive {shown}"


def test_a_database_on_a_share_is_refused_with_the_reason(put, windows, monkeypatch):
    path, share = put("a.EDR", edr()), "\\\\nas\\ssies\\a.db"
    real = os.path.realpath
    monkeypatch.setattr(
        os.path, "realpath", lambda p: share if str(p).endswith("a.db") else real(p)
    )
    with pytest.raises(EdrArchiveError, match=r"network share.*local disk"):
        Archive("a.db").ingest(path)


def test_a_backup_on_a_share_keeps_its_server_in_the_address():
    assert uri("//nas/ssies/a.db", "mode=ro") == "file:////nas/ssies/a.db?mode=ro"


def test_only_what_is_open_for_writing_is_flushed(archive, put, windows, monkeypatch):
    flushed = []

    def fsync(descriptor):
        os.write(descriptor, b"")  # which raises EBADF, as fsync does on Windows
        flushed.append(stat.S_ISREG(os.fstat(descriptor).st_mode))

    archive.ingest(path := put("a.EDR", edr()))
    monkeypatch.setattr(os, "fsync", fsync)
    path.unlink()
    archive.backup("backup.db")
    assert archive.remove(path)[0].rescued_to
    assert flushed == [True, True]


@pytest.mark.parametrize("command", ["export", "files"])
def test_a_closed_pipe_may_be_an_invalid_argument(archive, put, cli, windows, monkeypatch, command):
    class Closed(io.FileIO):
        def write(self, data):
            if os.path.sameopenfile(self.fileno(), original.fileno()):
                raise OSError(errno.EINVAL, "Invalid argument")
            return len(data)

    archive.ingest(put("a.EDR", edr()))
    with open("out", "wb") as original, io.TextIOWrapper(Closed("out", "w")) as out:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            result = cli(command)
        assert result.status == 0
        assert "Invalid" not in result.err


def test_a_worker_gets_a_process_group_that_ctrl_c_does_not_reach(windows, monkeypatch):
    def popen(*_, creationflags, **__):
        raise RuntimeError(hex(creationflags))

    monkeypatch.setattr(subprocess, "Popen", popen)
    with pytest.raises(RuntimeError, match="0x200"):  # CREATE_NEW_PROCESS_GROUP
        WorkerProcess("edrarchive.ingest.worker")


def test_a_change_that_keeps_the_size_and_modification_time_is_seen(archive, put):
    archive.ingest(path := put("a.EDR", edr([0])))
    before = path.stat()
    with open(path, "r+b") as file:
        file.write(edr([1]))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert archive.ingest(path).changed == 1


@pytest.mark.parametrize(("owner", "name"), [(os, "replace"), (io, "FileIO")])
@pytest.mark.parametrize("refusals", [2, 99])
def test_a_virus_scanner_is_waited_for_briefly(
    archive, put, windows, monkeypatch, owner, name, refusals
):
    real, tries = getattr(owner, name), iter(range(refusals))

    def scanned(*arguments):
        if next(tries, None) is not None:
            raise PermissionError(errno.EACCES, "in use by another process")
        return real(*arguments)

    def work():
        archive.ingest(put("a.EDR", edr()))
        return archive.export("out.csv").count

    monkeypatch.setattr(operating_system, "_RETRY_SECONDS", (0, 0, 0))
    monkeypatch.setattr(owner, name, scanned)
    if refusals == 2:
        assert work() == 300
    elif name == "replace":
        with pytest.raises(EdrArchiveError, match=r"out\.csv: in use"):
            work()
    else:
        work()
        assert "in use" in sql(archive.path, "SELECT message FROM problems")[0][0]


def test_an_abandoned_folder_goes_though_its_open_lock_cannot_be_deleted(tmp_path, monkeypatch):
    def unlink(name, real=os.unlink, **options):
        if os.path.basename(name) == "lock":  # `rmtree` asks while it is open
            raise PermissionError
        real(name, **options)

    (tmp_path / "left").mkdir()
    (tmp_path / "left" / "new").touch()
    monkeypatch.setattr(os, "unlink", unlink)
    temporary.remove_abandoned(str(tmp_path), lambda name: True)
    assert list(Path().iterdir()) == []


def test_a_folder_of_parquet_may_take_the_place_of_an_empty_one(archive, put, windows, monkeypatch):
    def replace(source, target, real=os.replace):
        if os.path.isdir(target):
            raise PermissionError
        real(source, target)

    archive.ingest(put("a.EDR", edr()))
    os.mkdir("out")
    monkeypatch.setattr(os, "replace", replace)
    assert archive.export("out/").count == 300


def test_a_listing_in_an_old_code_page_comes_back_as_it_was(archive, put):
    archive.ingest(put("a.EDR", edr()))
    line = "f16/März/2015-080.EDR\n".encode("cp850")
    assert subprocess.check_output([*COMMAND, "wanted", "-"], input=line) == line
