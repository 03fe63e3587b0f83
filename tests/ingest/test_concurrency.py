"""Crashes, and other processes on the same database."""

import os
import sqlite3
import threading
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

from edrarchive import Archive, EdrArchiveError, Progress
from edrarchive.store import coverage_summary, writer
from tests.support.database import scalar, snapshot
from tests.support.processes import has_ended, logged, running, wait_until
from tests.support.system import stop
from tests.support.text import edr


@pytest.fixture
def many(put, tmp_path):
    """Sixty overlapping files, and what one clean run makes of them."""
    text = edr(range(12))
    for n in range(60):
        put(f"{n:02}.EDR", text.replace(b"20150317", b"201503%02d" % (n // 2 + 1)) + edr([n + 20]))
    Archive("clean.db").ingest("data", workers=1)
    return snapshot(tmp_path / "clean.db")


def stored_files(archive):
    with suppress(sqlite3.OperationalError):
        return scalar(archive.path, "SELECT count(*) FROM files")


@pytest.mark.parametrize("how", ["SIGKILL", "SIGTERM", "SIGINT"])
def test_a_stopped_ingest_leaves_whole_files_and_the_next_run_finishes(
    archive, many, tmp_path, how
):
    with running("ingest", "data", "--workers", 2) as ingest:
        wait_until(lambda: stored_files(archive))
        workers = psutil.Process(ingest.pid).children()
        stop(ingest, how)
        ingest.wait()
    assert "Traceback" not in "".join(ingest.log)
    wait_until(lambda: all(map(has_ended, workers)))
    assert archive.check() == []
    archive.ingest("data")
    assert snapshot(archive.path) == many
    assert not list(tmp_path.glob(".*"))


def test_a_failure_in_the_middle_of_a_file_leaves_its_old_rows(archive, put, monkeypatch):
    archive.ingest(put("a.EDR", edr()))
    before = snapshot(archive.path)

    def full_disk(*_):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(coverage_summary, "update_extent", full_disk)
    with pytest.raises(EdrArchiveError, match="disk is full"):
        archive.ingest(put("a.EDR", edr([7, 8])))
    assert snapshot(archive.path) == before


def test_two_ingests_and_a_watcher_store_each_file_once(archive, many):
    with ExitStack() as stack:
        watcher = stack.enter_context(running("watch", "data"))
        ingests = [stack.enter_context(running("ingest", "data")) for _ in range(2)]
        assert [ingest.wait() for ingest in ingests] == [0, 0], [each.log for each in ingests]
        logged(watcher, "caught up")
    assert snapshot(archive.path) == many


def test_an_open_reader_and_a_writer_do_not_hold_each_other_up(archive, put):
    archive.ingest(put("a.EDR", edr([0])))
    with closing(sqlite3.connect(archive.path, timeout=0)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM records").fetchone() == (1,)
        assert archive.ingest(put("b.EDR", edr([1]))).new == 1
        assert reader.execute("SELECT count(*) FROM records").fetchone() == (1,)
    with closing(sqlite3.connect(archive.path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert archive.coverage()[0].covered_minutes == 2


def test_a_lock_that_is_never_released_ends_in_a_sentence(archive, put, cli, monkeypatch):
    archive.ingest(put("a.EDR", edr([0])))
    monkeypatch.setattr(writer, "LOCK_PATIENCE_SECONDS", 0)
    with closing(sqlite3.connect(archive.path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        result = cli("ingest", put("b.EDR", edr([1])))
    assert result.status == 2
    assert "database is locked" in result.err


def test_the_log_stays_bounded_though_some_reader_is_always_in_it(archive, many, monkeypatch):
    monkeypatch.setattr(writer, "WAL_PAUSE_BYTES", 1 << 20)
    archive.ingest("data/00.EDR")
    done, failures, sizes = threading.Event(), [], []

    def read_hand_over_hand():
        held, other = (sqlite3.connect(archive.path, timeout=0) for _ in range(2))
        try:
            while not done.wait(0.005):
                other.execute("BEGIN")
                other.execute("SELECT count(*) FROM records").fetchall()
                held.rollback()
                held, other = other, held
        except sqlite3.Error as error:
            failures.append(error)
        held.close()
        other.close()

    class Measuring(Progress):
        def start(self, task, total):
            reader.start()

        def advance(self):
            sizes.append(os.path.getsize(f"{archive.path}-wal"))

    reader = threading.Thread(target=read_hand_over_hand)
    Archive(archive.path, progress=Measuring()).ingest("data")
    done.set()
    reader.join()
    assert failures == []
    assert len(sizes) == 59
    assert max(sizes) < 3 << 20  # unbounded, it would reach 20 MB


def test_no_checkpoint_runs_while_another_writer_is_at_work(archive, put):
    """SQLite alone would allow it, and up to 3.51.2 that can corrupt the database."""
    archive.ingest(put("a.EDR", edr([0])))
    first, second = (writer.Writer(archive.path, patience=0) for _ in range(2))
    with closing(first), closing(second):
        statements = []
        second.db.set_trace_callback(statements.append)
        with first.transaction() as db:
            db.execute("UPDATE files SET size = 1")
        with first.transaction():
            assert second.checkpoint() is False
        assert statements == []

        def write_meanwhile(statement):
            with suppress(sqlite3.OperationalError), second.transaction():
                pass

        first.db.set_trace_callback(write_meanwhile)
        assert first.checkpoint() is True
        first.db.set_trace_callback(None)
        assert "BEGIN IMMEDIATE" not in statements
