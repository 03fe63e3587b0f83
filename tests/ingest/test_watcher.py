"""The daemon, against the real observer. Every test waits on a condition."""

import ctypes
import errno
import gzip
import os
import pkgutil
import re
import shutil
import signal
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from edrarchive import Archive, Progress
from edrarchive.ingest import events, watcher
from edrarchive.system.operating_system import replace
from tests.support.database import scalar, snapshot, sql
from tests.support.processes import logged, obeying_permissions, running, wait_until
from tests.support.system import IS_WINDOWS, needs, skip_without, stop
from tests.support.text import edr


class Daemon(Progress):
    """A watcher in a thread, with what it has said."""

    def __init__(self, database, root, **options):
        self.database, self.root, self.notices, self.results = database, root, [], []
        self.watcher = watcher.Watcher(str(database), [str(root)], self, **options)
        self.thread = threading.Thread(target=self.watcher.run)

    def message(self, message, is_routine=False):
        self.notices.append(message)

    def file_done(self, result):
        self.results.append(result)

    def says(self, words):
        wait_until(lambda: any(words in notice for notice in self.notices))

    def holds(self, **expected):
        """Wait until these are the files, each with its status and count of records."""

        def files():
            with suppress(sqlite3.OperationalError):
                rows = sql(self.database, "SELECT path, status, record_count FROM files")
                return {Path(path).name.partition(".")[0]: (status, n) for path, status, n in rows}

        wait_until(lambda: files() == expected)

    def equals_a_one_shot_ingest(self):
        Archive("one-shot.db").ingest(self.root)
        expected = snapshot(Path("one-shot.db").resolve())
        wait_until(lambda: snapshot(self.database) == expected)


@pytest.fixture
def watch(archive, data, monkeypatch):
    for name in ("_TICK_SECONDS", "_LOCK_PATIENCE_SECONDS", "_FIRST_RETRY_SECONDS"):
        monkeypatch.setattr(watcher, name, 0.05)
    monkeypatch.setattr(events, "QUIET_SECONDS", 0.05)
    daemons = []

    def start(database=archive.path, **options):
        daemons.append(daemon := Daemon(database, data, **options))
        daemon.thread.start()
        daemon.says("caught up")
        return daemon

    yield start
    for daemon in daemons:
        assert daemon.thread.is_alive()
        daemon.watcher.stop()
        daemon.thread.join()


@pytest.mark.parametrize("how", ["SIGTERM", "SIGINT"])
def test_the_command_catches_up_follows_logs_and_stops_cleanly(archive, put, data, how):
    put("a.EDR", edr([0]))
    with running("watch", "data") as daemon:
        logged(daemon, "caught up")
        put("new/folder/b.EDR", edr([1, 2]))
        line = logged(daemon, "b.EDR")
        assert archive.coverage()[0].covered_minutes == 3
        stop(daemon, how)
        assert daemon.wait() == 0
    assert re.fullmatch(
        rf"\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\dZ new {data}/new/folder/b.EDR \(2 records\)\n", line
    )
    assert daemon.log[-1].endswith("Z stopped\n")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("poll", [False, True])
def test_a_stalled_copy_ends_as_a_one_shot_ingest_with_no_stale_problem(watch, data, pack, poll):
    daemon = watch(poll=poll)
    content = pack(edr(range(9)))
    with (data / "a.EDR").open("wb", buffering=0) as file:
        for end in (0, 9, len(content) // 2, len(content) - 3):
            file.write(content[file.tell() : end])
            stalled = "SELECT count(*) FROM files WHERE size = ? AND error_count"
            wait_until(lambda: scalar(daemon.database, stalled, end))  # noqa: B023
        file.write(content[file.tell() :])
    daemon.holds(a=("ok", 9))
    daemon.equals_a_one_shot_ingest()


def test_a_file_that_is_appended_to(watch, put):
    path = put("a.EDR", edr([0]))
    daemon = watch()
    for minute in (1, 2):
        with path.open("ab") as file:
            file.write(edr([minute], banner=None))
        daemon.holds(a=("ok", minute + 1))
    daemon.equals_a_one_shot_ingest()


def test_a_half_copied_file_that_is_finished_and_renamed_leaves_nothing_behind(watch, put, data):
    daemon = watch()
    path = put("incoming.EDR", edr()[:20000])
    daemon.holds(incoming=("damaged", 2))
    with path.open("ab") as file:
        file.write(edr()[20000:])
    path.rename(data / "final.EDR")
    daemon.holds(final=("ok", 5))
    daemon.equals_a_one_shot_ingest()


def test_rsync_temporaries_and_renames_that_bring_an_old_time(watch, put, data):
    os.utime(put("a.EDR", edr([0])), (1000, 1000))
    daemon = watch()
    temporaries = {
        put(".a.EDR.x7Gh2k", edr([1])): "a.EDR",
        put(".~tmp~/b.EDR", edr([2, 3])): "b.EDR",
    }
    put("marker.EDR", edr([9]))
    daemon.holds(a=("ok", 1), marker=("ok", 1))
    for temporary, name in temporaries.items():
        os.utime(temporary, (1000, 1000))
        temporary.replace(data / name)
    daemon.equals_a_one_shot_ingest()
    assert not any(f"{os.sep}." in result.path for result in daemon.results)


def test_a_tree_moved_in_around_and_out(watch, put, data, tmp_path):
    put("tree/deep/a.EDR", edr())
    (data / "tree").rename(tmp_path / "tree")
    daemon = watch()
    (tmp_path / "tree").rename(data / "tree")
    daemon.holds(a=("ok", 5))
    (data / "tree").rename(data / "renamed")
    put("renamed/deep/b.EDR", edr([9]))
    daemon.equals_a_one_shot_ingest()
    (data / "renamed").rename(tmp_path / "out")
    daemon.holds(a=("missing", 5), b=("missing", 1))
    assert scalar(daemon.database, "SELECT count(*) FROM records") == 6


def test_a_deleted_file_keeps_its_records(watch, put):
    path = put("a.EDR", edr())
    daemon = watch()
    path.unlink()
    daemon.holds(a=("missing", 5))


def test_a_thousand_files_at_once(watch, put):
    daemon = watch(index_only=True)
    text = edr([0])
    for n in range(1000):
        put(
            f"{n}.EDR",
            text.replace(b"20150317  0000", b"201503%02d  %02d00" % (n % 28 + 1, n % 23))
            + b"\n" * (n // 644),
        )
    wait_until(lambda: len(daemon.results) >= 1000, seconds=300)
    query = "SELECT count(*), sum(preferred) FROM records"
    wait_until(lambda: sql(daemon.database, query) == [(1000, 644)])


@needs("Linux's own calls")
def test_events_lost_to_a_full_kernel_queue_are_caught_up(put):
    room = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text("utf-8"))
    noise = [put(".one", b""), put(".two", b"")]  # in turn, since the kernel merges repeats
    with running("watch", "data") as daemon:
        logged(daemon, "caught up")
        daemon.send_signal(signal.SIGSTOP)
        wait_until(lambda: psutil.Process(daemon.pid).status() == psutil.STATUS_STOPPED)
        for count in range(room + 5000):
            os.utime(noise[count % 2])
        put("a.EDR", edr())
        daemon.send_signal(signal.SIGCONT)
        logged(daemon, "a.EDR (5 records)")
    assert any("events were lost" in line for line in daemon.log)


def test_the_periodic_rescan_catches_up(watch, put, monkeypatch):
    monkeypatch.setattr(events.Handler, "on_any_event", lambda self, event: None)
    daemon = watch(rescan_seconds=0.1)
    put("a.EDR", edr())
    daemon.holds(a=("ok", 5))


@pytest.mark.parametrize("when", ["at the start", "later"])
@needs("Linux's own calls")
def test_running_out_of_watches_falls_back_to_polling(watch, put, monkeypatch, when):
    def none_left(*_):
        ctypes.set_errno(errno.ENOSPC)
        return -1

    daemon = watch() if when == "later" else None
    monkeypatch.setattr("watchdog.observers.inotify_c.inotify_add_watch", none_left)
    daemon = daemon or watch()
    put("new/a.EDR", edr([0]))
    daemon.says("polling instead")
    daemon.holds(a=("ok", 1))
    put("new/b.EDR", edr([1]))
    daemon.holds(a=("ok", 1), b=("ok", 1))


@pytest.mark.parametrize("mount_point_stays", [False, True])
def test_the_folder_vanishes_and_returns(watch, put, data, tmp_path, mount_point_stays):
    put("a.EDR", edr())
    daemon = watch()
    data.rename(tmp_path / "away")
    data.mkdir() if mount_point_stays else daemon.says("has vanished")
    daemon.holds(a=("missing", 5))
    (tmp_path / "away/b.EDR").write_bytes(edr([8]))
    if mount_point_stays and IS_WINDOWS:
        data.rename(tmp_path / "empty")  # A deleted folder can keep its name while it is watched.
    replace(str(tmp_path / "away"), str(data))
    daemon.holds(a=("ok", 5), b=("ok", 1))
    put("c.EDR", edr([9]))
    daemon.holds(a=("ok", 5), b=("ok", 1), c=("ok", 1))


def test_the_folder_is_deleted_and_made_again_at_once(watch, put, data):
    daemon = watch()
    shutil.rmtree(data)
    put("a.EDR", edr([0]))
    daemon.holds(a=("ok", 1))
    put("b.EDR", edr([1]))
    daemon.holds(a=("ok", 1), b=("ok", 1))


def test_the_database_inside_the_watched_folder_is_left_alone_and_may_go_with_it(watch, put, data):
    daemon = watch(database=data / "archive.db")
    put("a.EDR", edr([0]))
    daemon.holds(a=("ok", 1))
    data.rename("away")
    daemon.says("Trying again")
    Path("away/b.EDR").write_bytes(edr([1]))
    os.rename("away", data)
    daemon.holds(a=("ok", 1), b=("ok", 1))
    wait_until(lambda: any(result.path.endswith("b.EDR") for result in daemon.results))
    assert {Path(result.path).name for result in daemon.results} == {"a.EDR", "b.EDR"}


def test_a_bad_file_is_logged_and_read_again_once_mended(watch, put):
    daemon = watch()
    put("a.EDR", b"<html>")
    put("b.EDR", edr([9]))
    daemon.holds(a=("failed", 0), b=("ok", 1))
    put("a.EDR", edr())
    daemon.holds(a=("ok", 5), b=("ok", 1))
    assert any(result.has_errors for result in daemon.results)


def test_a_locked_database_is_logged_and_tried_again(watch, put):
    daemon = watch()
    with closing(sqlite3.connect(daemon.database)) as other:
        other.execute("BEGIN EXCLUSIVE")
        put("a.EDR", edr())
        daemon.says("database is locked. Trying again")
    daemon.holds(a=("ok", 5))


@needs("Linux's own calls")
def test_a_full_disk_is_logged_and_tried_again(archive, put):
    """A limit on the size of the daemon's files makes its writes fail as a full disk does."""
    import resource

    with running("watch", "data") as daemon:
        logged(daemon, "caught up")
        usual = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (100_000, usual[1]))
        put("a.EDR", edr())
        logged(daemon, "Trying again")
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, usual)
        logged(daemon, "a.EDR (5 records)")
    assert archive.coverage()[0].covered_minutes == 5


@pytest.mark.parametrize("closed", ["file", "folder", "folder from the start"])
def test_what_chmod_opens_is_read_and_watched(put, data, tmp_path, closed):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "a.EDR").write_bytes(edr([0]))
    name = "new/a.EDR" if closed == "file" else "new"
    if closed == "folder from the start":
        os.rename("new", data / "new")
    (data / name if closed == "folder from the start" else tmp_path / name).chmod(0o200)
    with running("watch", "data", prefix=obeying_permissions()) as daemon:
        logged(daemon, "caught up")
        if os.path.exists("new"):
            os.rename("new", data / "new")
        logged(daemon, "Permission denied")
        (data / name).chmod(0o700)
        logged(daemon, "a.EDR (1 record)")
        for number in range(1, 3):  # the first may be found by the scan that follows the chmod
            put(f"new/{number}.EDR", edr([number]))
            logged(daemon, f"{number}.EDR (1 record)")


@needs("symbolic links")
def test_a_watched_link_is_followed_to_its_new_folder(put, data):
    put("first/a.EDR", edr([0]))
    put("second/b.EDR", edr([1]))
    os.symlink(data / "first", "current")
    with running("watch", "current") as daemon:
        logged(daemon, "caught up")
        os.symlink(data / "second", "next")
        os.rename("next", "current")
        logged(daemon, "second/b.EDR (1 record)")
        put("second/c.EDR", edr([2]))
        logged(daemon, "second/c.EDR (1 record)")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize(
    ("owner", "method"),
    [
        (events.Handler, "on_any_event"),
        ("inotify.InotifyEmitter", "build_and_queue_event"),
        ("inotify_c.InotifyFD", "_read_event_buffer"),
    ],
)
def test_a_thread_of_the_observer_that_dies_is_replaced(watch, put, monkeypatch, owner, method):
    if isinstance(owner, str):
        skip_without("Linux's own calls")
        owner = pkgutil.resolve_name(f"watchdog.observers.{owner}")
    daemon, died = watch(), threading.Event()

    def die(*_, **__):
        died.set()
        raise RuntimeError("a fault in the thread")

    with monkeypatch.context() as patch:
        patch.setattr(owner, method, die)
        wait_until(lambda: put("a.EDR", edr([0])) and died.is_set())
    daemon.holds(a=("ok", 1))
    put("b.EDR", edr([1]))
    daemon.holds(a=("ok", 1), b=("ok", 1))


def test_rescue_files_in_the_watched_folder_are_left_alone(watch, put, data):
    daemon = watch(database=data / "a.db")
    for count in (3, 1):
        put("a.EDR", edr(range(count)))
        daemon.holds(a=("ok", count))
    put("b.EDR", edr([9]))
    daemon.holds(a=("ok", 1), b=("ok", 1))
    assert len(os.listdir(data / "a.db-rescued")) == 1
