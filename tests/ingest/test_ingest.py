"""One-shot ingest: what is read, what is passed over, and what is said."""

import gc
import gzip
import io
import os
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing, suppress

import pandas as pd
import psutil
import pytest

from edrarchive import Archive
from edrarchive.ingest import pool, worker
from edrarchive.system.worker_process import WorkerProcess
from edrarchive.web.serving import jobs, workers
from tests.support.database import scalar, snapshot, sql
from tests.support.processes import COMMAND, obeying_permissions, run
from tests.support.system import has, needs
from tests.support.text import HEADER, edr, stamp, with_line


def dump(archive):
    with closing(sqlite3.connect(archive.path)) as db:
        return list(db.iterdump())


def test_a_tree_is_ingested_by_content_and_summed_up(archive, cli, put):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as file:
        file.writestr("x.EDR", edr([70]))
    put("f16/2015/a.EDR", edr([0, 1]))
    put("f16/2015/a.EDR.gz", gzip.compress(edr([0, 1])))
    put("F15 by name.dat", edr([5], satellite=17))
    for name in (".hidden.EDR", ".~tmp~/b.EDR", "b.EDR.part", "b.EDR.gz.crdownload"):
        put(name, edr([50]))
    put("notes.txt", f"Each record starts with\n{HEADER}\nand so on".encode())
    put("a.EDR.md5", b"0123abcd")
    put("bundle.zip", packed.getvalue())
    os.mkfifo("data/pipe") if has("named pipes") else put("pipe", b"")
    result = cli("ingest", "data")
    assert result.status == 0
    assert result.out == ""
    assert "2 new, 0 changed, 0 unchanged, 1 duplicate, 7 skipped, 0 with errors" in result.err
    assert "bundle.zip: skipped: this file is a zip archive: unpack it first" in result.err
    assert sql(archive.path, "SELECT satellite, count(*) FROM records GROUP BY 1") == [
        (16, 2),
        (17, 1),
    ]


def test_running_again_changes_nothing_and_reads_nothing(archive, put, monkeypatch):
    put("a.EDR", edr())
    put("twin.EDR", edr())
    put("cut.EDR", edr([7, 8])[:-500])
    put("empty.EDR", b"")
    put("notes.txt", b"notes")
    archive.ingest("data")
    before = dump(archive)
    monkeypatch.setattr(pool, "read_all", None)
    summary = archive.ingest("data", "data/a.EDR", "data/../data/")
    assert summary.unchanged == 4
    assert summary.skipped == 1
    assert summary.with_errors == 2
    assert dump(archive) == before


def test_a_touched_file_is_hashed_but_not_parsed(archive, put, monkeypatch):
    path = put("a.EDR", edr())
    archive.ingest(path)
    os.utime(path, (1, 1))
    monkeypatch.setattr(worker.Staging, "add", None)
    assert archive.ingest(path).unchanged == 1
    assert scalar(archive.path, "SELECT mtime_ns FROM files") == 10**9


def test_a_changed_file_replaces_its_rows_even_with_its_old_size_and_time(archive, put, tmp_path):
    path = put("a.EDR", edr([0, 1], banner="APGA Version 2.0"))
    status = path.stat()
    archive.ingest(path)
    put("a.EDR", edr([5, 9], banner="APGA Version 3.0"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert archive.ingest(path).changed == 1
    Archive(tmp_path / "fresh.db").ingest(path)
    assert snapshot(archive.path) == snapshot(tmp_path / "fresh.db")


def test_errors_are_printed_and_stored_while_the_rest_goes_on(archive, cli, put, data):
    sources = {
        "a.EDR": with_line(edr(), 126, lambda old: b" oops" + old[12:]),
        "b.EDR.gz": b"<html>404</html>",
        "c.edr": b"",
        "d.EDR": edr([10, 9]),
    }
    for name, content in sources.items():
        put(name, content)
    result = cli("ingest", "data")
    assert result.status == 1
    assert result.err.splitlines()[:4] == [
        f"{data}{os.sep}a.EDR:126: 'oops' is not a number; this density is left missing",
        f"{data}{os.sep}b.EDR.gz:1: not an EDR file: it is an HTML page, perhaps the error "
        "page of a failed download",
        f"{data}{os.sep}c.edr:1: the file is empty",
        f"{data}{os.sep}d.EDR:117: warning: {stamp(9)} is out of order, after {stamp(10)}",
    ]
    assert [p["code"] for p in cli.rows("problems")] == [
        "bad_number",
        "not_edr",
        "empty",
        "out_of_order",
    ]
    assert scalar(archive.path, "SELECT count(*) FROM records") == 7
    assert {name: (data / name).read_bytes() for name in sources} == sources
    assert cli("ingest", "data").status == 1
    assert cli("ingest", "data/d.EDR").status == 0


def test_a_named_file_must_be_an_edr_file(cli, put):
    put("notes.txt", b"notes")
    assert cli("ingest", "data").status == 0
    result = cli("ingest", "data/notes.txt")
    assert result.status == 1
    assert "notes.txt:1: not an EDR file" in result.err
    assert cli("ingest", "data").status == 0
    assert cli.rows("problems") == []
    assert cli("ingest", put(".hidden.part", edr())).status == 0
    assert cli.rows("status")[0]["records"] == 5


def test_a_path_that_does_not_exist_stops_the_run_before_it_starts(cli, put, archive):
    result = cli("ingest", put("a.EDR", edr()), "nowhere")
    assert result.status == 2
    assert not os.path.exists(archive.path)
    assert "There is no file or folder" in result.err


@needs("symbolic links")
def test_links_and_loops(archive, cli, put, data, tmp_path):
    put("real/a.EDR", edr([0]))
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/b.EDR").write_bytes(edr([1]))
    links = {"a link": "real", "real/up": "..", "out": "../elsewhere", "self.EDR": "self.EDR"}
    for name, target in links.items():
        (data / name).symlink_to(target)
    assert cli("ingest", "data").status == 1
    assert sql(archive.path, "SELECT path, status FROM files ORDER BY 1") == [
        (f"{data}/out/b.EDR", "ok"),
        (f"{data}/real/a.EDR", "ok"),
        (f"{data}/self.EDR", "failed"),
    ]


def test_what_cannot_be_read_is_an_error_and_is_tried_again(archive, put, data):
    archive.ingest(put("shut/known.EDR", edr([0])))
    locked = [put("a.EDR", edr([1])), data / "shut"]
    put("z.EDR", edr([2]))
    for path in locked:
        path.chmod(0)
    result = run("ingest", "data", "--prune", prefix=obeying_permissions())
    for path in locked:
        path.chmod(0o755)
    assert result.returncode == 1
    assert result.stderr.count("cannot be read: Permission denied") == 2
    assert scalar(archive.path, "SELECT count(*) FROM records") == 2
    assert archive.ingest("data").with_errors == 0
    assert sql(archive.path, "SELECT status FROM files") == [("ok",)] * 3


@needs("symbolic links")
def test_the_database_is_never_opened_as_a_source_under_any_name(archive, put, data):
    """Closing it would drop the locks that SQLite holds on it."""
    archive.ingest(put("a.EDR", edr()))
    (data / "here").symlink_to("..")
    os.link(archive.path, data / "snapshot.EDR")
    assert archive.ingest("data").with_errors == 0
    assert sql(archive.path, "SELECT path FROM skipped_files") == []


def test_the_result_fits_a_data_frame(archive, put):
    put("a.EDR", edr())
    put("b.EDR", b"")
    frame = pd.DataFrame(archive.ingest("data"))
    assert frame[["outcome", "records"]].to_numpy().tolist() == [["new", 5], ["failed", 0]]
    assert frame.problems[1][0]["code"] == "empty"


@needs("any byte in a name")
def test_a_name_that_is_not_utf8_is_kept(archive, put):
    path = put(os.fsdecode(b"caf\xe9.EDR"), edr())
    assert archive.ingest("data").new == 1
    assert archive.ingest("data").unchanged == 1
    assert subprocess.check_output([*COMMAND, "files", "-0"]) == os.fsencode(path) + b"\0"


@pytest.mark.filterwarnings("ignore:This archive is index-only so far")
def test_index_only_is_filled_in_later_and_never_drops_anything(archive, put, tmp_path):
    put("a.EDR", edr([0, 1, 4], lack=["ckl"]))
    put("twin.EDR.gz", gzip.compress(edr([0, 1, 4], lack=["ckl"])))
    full = Archive(tmp_path / "full.db")
    full.ingest("data")
    archive.ingest("data", index_only=True)
    counts = {name: rows[0] for name, rows in snapshot(archive.path).items() if type(rows) is tuple}
    bulk = ("samples", "potentials", "ckl", "ep_sweeps", "rpa_sweeps")
    assert counts == {"ephemeris": 9, "engineering": 3} | dict.fromkeys(bulk, 0)
    assert archive.gaps(measurement="all") == full.gaps(measurement="all")

    archive.ingest("data/twin.EDR.gz")
    assert snapshot(archive.path) == snapshot(full.path)
    put("a.EDR", edr([0, 1]))
    for each, index_only in ((archive, True), (full, False)):
        each.ingest("data", index_only=index_only)
    assert snapshot(archive.path) == snapshot(full.path)


def test_workers_give_the_same_archive(archive, put, tmp_path):
    for n in range(12):
        put(f"{n}.EDR", edr([n, n + 1], bias=n % 2)[: -900 if n == 5 else None])
    put("notes", b"notes")
    assert archive.ingest("data", workers=3) == Archive("one.db").ingest("data", workers=1)
    assert snapshot(archive.path) == snapshot(tmp_path / "one.db")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_reader_that_dies_costs_one_file_for_one_run(
    archive, put, monkeypatch, tmp_path, workers
):
    for name in "abc":
        put(f"{name}.EDR", edr([ord(name)]))
    with monkeypatch.context() as patch:
        dying = "lambda t, p, read=w.read_files: 1 / 0 if 'b.EDR' in repr(t) else read(t, p)"
        code = f"import edrarchive.ingest.worker as w; w.read_files = {dying}; serve = w.serve"
        (tmp_path / "dying.py").write_text(code)
        patch.setattr("sys.path", [str(tmp_path), *sys.path])
        patch.setattr(pool, "WorkerProcess", lambda *_: WorkerProcess("dying"))
        patch.setattr(worker, "read_files", eval(dying, {"w": worker}))
        summary = archive.ingest("data", workers=workers)
    assert summary.new == 2
    assert summary.failed == 1
    assert archive.ingest("data").records == 1


def test_a_terminal_gets_a_progress_bar_and_no_markup_or_escape_from_a_name(put):
    pty = pytest.importorskip("pty")
    put("[red]\x1b]0;owned\x07.EDR", b"")
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, "ingest", "data"], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while piece := os.read(ours, 4096):
            shown += piece
    os.close(ours)
    assert process.wait() == 1
    assert b"1/1" in shown
    assert rb"[red]\x1b]0;owned\x07.EDR:1: the file is empty" in shown


@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_what_python_prints_as_it_starts_does_not_reach_the_replies(
    archive, put, monkeypatch, tmp_path, unbuffered
):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nprint('Welcome', end='!')\n"
        "sys.addaudithook(lambda event, _: event == 'sqlite3.connect' and print('x' * 9000))\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    summary = archive.ingest(put("a.EDR", edr([0])), put("b.EDR", edr([1])), workers=2)
    assert summary.new == 2
    assert summary.with_errors == 0
    download = workers.Results(1)
    csv = download.start(jobs.export, archive.path, {"format": "csv"}, None).future.result()
    download.stop()
    assert csv.count(b"\n") == 121


def test_a_corrupt_file_is_closed_without_waiting_for_the_garbage_collector(archive, put):
    packed = bytearray(gzip.compress(edr(range(20))))
    packed[-6] ^= 1
    path = put("a.EDR.gz", packed)
    gc.disable()
    try:
        archive.ingest(path, index_only=True)
        archive.check(deep=True)
        with pytest.warns(UserWarning, match="corrupt"):
            archive.series(end=stamp(1))
        assert str(path) not in [file.path for file in psutil.Process().open_files()]
    finally:
        gc.enable()
