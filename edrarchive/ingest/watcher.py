"""Watch some folders, and keep the database up to date with them."""

import errno
import logging
import os
import sqlite3
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from watchdog.observers import Observer
from watchdog.observers.api import ObservedWatch

from edrarchive.errors import EdrArchiveError
from edrarchive.ingest.backfill import fill_in_summaries
from edrarchive.ingest.events import WATCHED_EVENTS, Changes, Handler
from edrarchive.ingest.run import Run
from edrarchive.progress import Progress
from edrarchive.store.connection import is_locked
from edrarchive.store.paths import Identity, identity_of
from edrarchive.store.writer import Writer

RESCAN_SECONDS = 600.0
_TICK_SECONDS = 1.0
# Polling waits this many times as long as a scan takes, so a large archive stays nearly idle.
_POLL_REST_FACTOR = 50
_LOCK_PATIENCE_SECONDS = 2.0
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.5, 30.0
# After a folder's permissions change, the watches are set up again, at most this often.
_REWATCH_SECONDS = 1.0
_OUT_OF_WATCHES = (errno.ENOSPC, errno.EMFILE)


@dataclass
class _Root:
    """A folder that the user named. It is watched, or polled, or absent for now."""

    given: str
    path: str  # `given`, with links resolved
    identity: Identity = None  # None while the folder is absent
    watch: ObservedWatch | None = None  # None while it is polled, absent or not readable
    handler: Handler | None = None

    @property
    def has_stale_watch(self) -> bool:
        """Whether permissions have changed, so that the watch may lack some subfolders."""
        since = self.watch and self.handler and self.handler.stale_since
        return bool(since and time.monotonic() > since + _REWATCH_SECONDS)


class _WatchLimitAlarm(logging.Handler):
    """Detects that a new subfolder got no inotify watch, which Watchdog only logs."""

    rang = False

    def emit(self, record: logging.LogRecord) -> None:
        causes = (*(record.args or ()), *(record.exc_info or ()))
        self.rang |= any(isinstance(c, OSError) and c.errno in _OUT_OF_WATCHES for c in causes)


class Watcher:
    """At each tick it renews the watches that need it, and ingests the paths that have changed.

    It starts with a scan of all the folders, and is then caught up. It scans again at intervals,
    which is all that polling is. After a failure it closes the database and waits, longer each
    time. Opening the database always leads to a scan, so no change is missed.
    """

    def __init__(
        self,
        database: str,
        roots: list[str],
        progress: Progress,
        *,
        poll: bool = False,
        index_only: bool = False,
        workers: int | None = None,
        rescan_seconds: float | None = None,
        rescue: bool = True,
    ) -> None:
        self._database = database
        self._roots = [_Root(path, os.path.realpath(path)) for path in dict.fromkeys(roots)]
        self._progress = progress
        self._polling = poll
        self._index_only = index_only
        self._workers = workers
        self._rescan_seconds = rescan_seconds
        self._rescue = rescue
        self._changes = Changes()
        self._observer = Observer()
        self._observer_threads: set[threading.Thread] = set()
        self._alarm = _WatchLimitAlarm()
        self._writer: Writer | None = None  # None before the first scan, and after a failure
        self._database_identity: Identity = None  # None until the database has been opened once
        self._schema_version: object = None  # by which a restore is noticed
        self._last_rescan = 0.0
        self._idle_scan_seconds = 0.0  # of the last scan that found nothing to ingest
        self._retry_seconds = 0.0  # the last wait after a failure; 0 after a success
        self._retry_at = 0.0
        self._caught_up = False  # whether the first scan has ended
        self._stopping = False

    def stop(self) -> None:
        """From another thread: make `run` return once the current work is done."""
        self._stopping = True
        self._changes.arrived.set()

    def run(self) -> None:
        """Watch until stopped or interrupted. Raises only if the database is unusable at first."""
        logging.getLogger("watchdog").addHandler(self._alarm)
        self._observer.start()
        try:
            while not self._stopping:
                self._changes.arrived.clear()
                self._maintain_watches()
                if time.monotonic() >= self._retry_at:
                    self._work()
                pause = self._changes.seconds_to_next(_TICK_SECONDS)
                pause = max(pause, self._retry_at - time.monotonic())
                self._changes.arrived.wait(min(pause, _TICK_SECONDS))
        finally:
            logging.getLogger("watchdog").removeHandler(self._alarm)
            self._observer.stop()
            self._close_database()

    def _maintain_watches(self) -> None:
        if self._alarm.rang and not self._polling:
            self._poll_instead("no inotify watches are left (see fs.inotify.max_user_watches)")
        if not all(thread.is_alive() for thread in (self._observer, *self._observer_threads)):
            self._restart_observer()
        living = {emitter.watch for emitter in self._observer.emitters if emitter.is_alive()}
        for root in self._roots:
            self._maintain_watch(root, living)

    def _maintain_watch(self, root: _Root, living: set[ObservedWatch]) -> None:
        path, identity = os.path.realpath(root.given), identity_of(root.given)
        is_same_folder = (path, identity) == (root.path, root.identity)
        had_watch, is_stale = bool(root.watch), root.has_stale_watch
        needs_no_watch = self._polling or not identity
        is_in_order = root.watch in living and not is_stale if had_watch else needs_no_watch
        if is_same_folder and is_in_order:
            return
        if path != root.path:
            self._progress.message(f"{root.given} now leads to {path}")
            self._changes.add(root.path)  # once the files have been looked for in the new place
        elif self._caught_up and (identity is None) != (root.identity is None):
            state = "is back" if identity else "has vanished; its records are kept"
            self._progress.message(f"{root.path} {state}")
        root.path, root.identity = path, identity
        self._unwatch(root)
        if not needs_no_watch:
            self._watch(root)
        if not is_same_folder or had_watch or root.watch:  # so events may have been missed
            self._changes.add(root.path, at_once=not is_stale)

    def _restart_observer(self) -> None:
        self._progress.message("the thread that follows events has died; starting it again")
        self._observer.stop()
        self._observer, self._observer_threads = Observer(), set()
        self._observer.start()
        for root in self._roots:
            root.watch = None

    def _watch(self, root: _Root) -> None:
        root.handler = Handler(root.path, self._changes, self._database, self._progress.message)
        try:
            root.watch = self._observer.schedule(
                root.handler, root.path, recursive=True, event_filter=WATCHED_EVENTS
            )
        except FileNotFoundError:
            root.identity = None
        except PermissionError:
            pass  # tried again at each tick
        except OSError as error:
            self._poll_instead(f"cannot watch {root.path}: {error.strerror or error}")
        # On Linux a further thread reads the kernel's events, and has no public name.
        if reader := getattr(self._observer, "_inotify_fd", None):
            self._observer_threads.add(reader)

    def _unwatch(self, root: _Root) -> None:
        if root.watch:
            with suppress(KeyError, OSError):
                self._observer.unschedule(root.watch)
            root.watch = None

    def _poll_instead(self, reason: str) -> None:
        self._progress.message(f"{reason}; polling instead")
        self._polling = True
        for root in self._roots:
            self._unwatch(root)

    def _rescan_is_due(self) -> bool:
        polling_rest = max(0.9 * _TICK_SECONDS, _POLL_REST_FACTOR * self._idle_scan_seconds)
        rest = self._rescan_seconds or (polling_rest if self._polling else RESCAN_SECONDS)
        return time.monotonic() >= self._last_rescan + rest

    def _was_restored(self) -> bool:
        """Whether a restore happened since the last call. SQLite counts it as a schema change."""
        assert self._writer
        before = self._schema_version
        with suppress(sqlite3.Error):
            self._schema_version = self._writer.db.execute("PRAGMA schema_version").fetchone()
        return before != self._schema_version

    def _work(self) -> None:
        paths, renamed_from, postponed = self._changes.take()
        if self._writer and identity_of(self._database) != self._database_identity:
            self._close_database()  # it went with its folder, or was replaced
        rescanning = not self._writer or self._rescan_is_due() or self._was_restored()
        if rescanning:
            paths = [root.path for root in self._roots]
        if not paths:
            return
        try:
            writer = self._open()
            run = Run(
                writer,
                self._progress,
                index_only=self._index_only,
                workers=self._workers,
                rescue=self._rescue,
            )
            started = time.monotonic()  # only now, since opening may have meant an upgrade
            summary = run.over(paths, renamed_from=renamed_from, postponed=postponed)
            scan_seconds = time.monotonic() - started
            if rescanning:
                fill_in_summaries(writer, self._progress)
        except Exception as error:
            if not self._database_identity and not is_locked(error.__cause__):
                raise
            self._retry_later(error)
            for path, old_path in renamed_from.items():
                self._changes.add(path, at_once=True, old_path=old_path)
            return
        self._retry_seconds = 0
        if rescanning:
            self._last_rescan = time.monotonic()
            if not (summary.new or summary.changed or summary.duplicate or summary.moved):
                self._idle_scan_seconds = scan_seconds
        if not self._caught_up:
            self._caught_up = True
            how = "polling" if self._polling else "watching"
            folders = ", ".join(root.path for root in self._roots)
            self._progress.message(f"caught up; {how} {folders}", is_routine=True)

    def _retry_later(self, error: Exception) -> None:
        self._retry_seconds = min(
            2 * self._retry_seconds or _FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS
        )
        self._retry_at = time.monotonic() + self._retry_seconds
        cause = str(error) if isinstance(error, EdrArchiveError) else f"{error!r}."
        self._progress.message(f"{cause} Trying again in {self._retry_seconds:g} s.")
        self._close_database()

    def _open(self) -> Writer:
        if not self._writer:
            # Created only at the start: later, an absent database means an absent disk.
            self._writer = Writer(
                self._database,
                create=self._database_identity is None,
                patience=_LOCK_PATIENCE_SECONDS,
                progress=self._progress,
            )
            self._database_identity = identity_of(self._database)
            self._was_restored()
        return self._writer

    def _close_database(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None
