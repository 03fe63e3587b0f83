"""Collect file system events, and wait until each path has stopped changing."""

import os
import threading
import time
from collections.abc import Callable

from watchdog import events

from edrarchive.common.file_names import why_ignored
from edrarchive.store.access import own_files, rescue_folder

# A file is read once it has been left alone this long, or at the latest after the longer wait.
QUIET_SECONDS = 0.5
LONGEST_WAIT_SECONDS = 30.0

# Opening and closing are left out, since our own reads would cause events.
WATCHED_EVENTS: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent,
    events.FileModifiedEvent,
    events.FileAttribEvent,
    events.FileMovedEvent,
    events.FileDeletedEvent,
    events.DirCreatedEvent,
    events.DirAttribEvent,
    events.DirMovedEvent,
    events.DirDeletedEvent,
    events.EventsLostEvent,
]


class Changes:
    """The paths to look at, and when. Watchdog's thread adds to it; the watcher takes from it."""

    def __init__(self) -> None:
        self.arrived = threading.Event()
        self._lock = threading.Lock()
        self._due: dict[str, tuple[float, float]] = {}  # when it will be quiet; the latest time
        self._renamed_from: dict[str, str] = {}

    def add(self, path: str, *, at_once: bool = False, old_path: str | None = None) -> None:
        now = time.monotonic()
        with self._lock:
            is_new = path not in self._due
            latest = now + LONGEST_WAIT_SECONDS if is_new else self._due[path][1]
            self._due[path] = (now if at_once else now + QUIET_SECONDS, latest)
            if old_path:
                self._renamed_from[path] = self._renamed_from.pop(old_path, old_path)
        if is_new:
            self.arrived.set()

    def take(self) -> tuple[list[str], dict[str, str], set[str]]:
        """The paths that are due, the earlier names of those renamed, and the paths not yet due."""
        now = time.monotonic()
        with self._lock:
            due = [path for path, times in self._due.items() if min(times) <= now]
            for path in due:
                del self._due[path]
            renamed = {p: self._renamed_from.pop(p) for p in due if p in self._renamed_from}
            return due, renamed, set(self._due)

    def seconds_to_next(self, at_most: float) -> float:
        now = time.monotonic()
        with self._lock:
            return max(0, min([at_most, *(min(times) - now for times in self._due.values())]))


class Handler(events.FileSystemEventHandler):
    """Turns the events under one root into changes."""

    def __init__(
        self, root: str, changes: Changes, database: str, notify: Callable[[str], None]
    ) -> None:
        self._notify = notify
        self._root = root
        self._changes = changes
        self._excluded = set(own_files(database))
        self._rescue_folder = rescue_folder(database) + os.sep
        # Watchdog skips a folder that it may not read, and never tries it again.
        self.stale_since: float | None = None

    def on_attrib(self, event: events.DirAttribEvent | events.FileAttribEvent) -> None:
        if event.is_directory and self._matters(os.fsdecode(event.src_path)):
            self.stale_since = self.stale_since or time.monotonic()

    def on_events_lost(self, event: events.EventsLostEvent) -> None:
        self._notify(f"events were lost under {self._root}; scanning it again")
        self._changes.add(self._root)

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        if isinstance(event, events.EventsLostEvent):
            return
        source, destination = os.fsdecode(event.src_path), os.fsdecode(event.dest_path)
        for path, old_path in ((destination, source), (source, None)):
            if not path or not self._matters(path):
                continue
            if event.is_directory or os.path.isdir(path):
                # A rescan is cheap, and it is right however the events within were reported.
                self._changes.add(self._root)
            else:
                self._changes.add(path, old_path=old_path)

    def _matters(self, path: str) -> bool:
        names = path[len(self._root) :].split(os.sep)
        if (path + os.sep).startswith(self._rescue_folder):
            return (self._root + os.sep).startswith(self._rescue_folder)
        return path not in self._excluded and not any(map(why_ignored, names))
