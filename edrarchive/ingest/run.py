"""One pass that brings the database level with some paths. `ingest` and `watch` both use it."""

import os
from collections.abc import Collection, Mapping
from contextlib import closing, nullcontext, suppress

from edrarchive.errors import EdrArchiveError
from edrarchive.ingest import scratch
from edrarchive.ingest.results import FileResult, IngestSummary, Listener
from edrarchive.ingest.scan import Found, Scan
from edrarchive.ingest.task import Reply, Task
from edrarchive.store import files, records, summary
from edrarchive.store.connection import Writer, explained, own_files
from edrarchive.store.files import Entry, Outcome
from edrarchive.store.paths import (
    UNKNOWN,
    Signature,
    at_or_under,
    is_gone,
    signature_of,
    to_disk,
    to_stored,
)


class Run:
    def __init__(
        self, writer: Writer, listener: Listener, *, index_only: bool, workers: int | None
    ) -> None:
        self._writer = writer
        self._db = writer.db
        self._listener = listener
        self._index_only = index_only
        self._workers = workers
        self._summary = IngestSummary()

    def over(
        self,
        paths: list[str],
        *,
        named: bool = False,
        prune: bool = False,
        renamed_from: Mapping[str, str] | None = None,
        postponed: Collection[str] = (),
    ) -> IngestSummary:
        """Take in what is new at or under `paths`, which are canonical, and note what has gone.

        `renamed_from` gives the earlier names of files that are known to have been renamed.
        Files in `postponed` are still being written, and are left for a later run.
        """
        with explained(self._writer.path):
            scan = Scan(paths, named=named, excluded=own_files(self._writer.path))
            self._summary.skipped += scan.passed_over
            known, skipped = self._known(paths)
            scratch.sweep(self._writer)
            tasks = []
            for path, found in scan.found.items():
                stored = to_stored(path)
                entry, was_skipped = known.pop(stored, None), skipped.pop(stored, None)
                if path in postponed:
                    continue
                if not entry and not found.named and was_skipped == found.signature[:3]:
                    self._summary.skipped += 1
                elif task := self._plan(found, entry, (renamed_from or {}).get(path)):
                    tasks.append(task)
            self._listener.planned(len(tasks))
            if tasks:
                self._read(tasks)
            if prune:
                self._refuse_to_prune_empty(paths, scan)
            # Only now, because a file that seemed gone may have turned up under a new name.
            self._note_gone(known.values(), skipped, prune)
            self._writer.checkpoint()
        return self._summary

    def _known(self, paths: list[str]) -> tuple[dict[str, Entry], dict[str, tuple[int, ...]]]:
        known: dict[str, Entry] = {}
        skipped: dict[str, tuple[int, ...]] = {}
        for path in paths:
            condition, bounds = at_or_under(path)
            known.update(
                (entry.path, entry) for entry in files.entries(self._db, condition, bounds)
            )
            query = f"SELECT path, size, mtime_ns, ctime_ns FROM skipped_files WHERE {condition}"
            skipped.update((row[0], row[1:]) for row in self._db.execute(query, bounds))
        return known, skipped

    def _plan(self, found: Found, entry: Entry | None, old_path: str | None) -> Task | None:
        """Settle a file from what is known of it, or else say how to read it."""
        outcome: Outcome = "unchanged"
        if not entry and not found.failure and (entry := self._follow_move(found, old_path)):
            outcome = "moved"
        if entry and self._is_other_kind(entry) and not found.expected:
            entry = None  # it was an error only while the user named it
        if entry and entry.is_current(found.signature, self._index_only):
            if entry.missing:
                self._mark_present(found.path, found.signature)
            if entry.error_count or entry.missing or outcome == "moved":
                self._report(found.path, outcome, "back on disk" if entry.missing else None)
            else:
                self._summary.unchanged += 1
            return None
        if not entry:
            return Task(
                found.path,
                found.signature.size,
                found.expected,
                self._index_only,
                None,
                found.failure,
            )
        is_full = bool(entry.record_count and not entry.index_only)
        only_touched = entry.size == found.signature.size and not (
            entry.error_count or entry.lacks_bulk(self._index_only)
        )
        return Task(
            found.path,
            found.signature.size,
            expected=True,
            index_only=self._index_only and not is_full,
            likely_sha256=entry.sha256 if only_touched else None,
            failure=found.failure,
        )

    def _is_other_kind(self, entry: Entry) -> bool:
        return not entry.record_count and any(
            problem.code in ("not_edr", "empty", "packed")
            for problem in files.problems_of(self._db, entry.id)
        )

    def _follow_move(self, found: Found, old_path: str | None) -> Entry | None:
        """If a new path is a known file under another name, move its row without reading it."""
        size, mtime_ns, _, inode = found.signature
        condition = "(inode = ? AND size = ? AND mtime_ns = ?) OR path = ?"
        identity = [inode, size, mtime_ns, old_path and to_stored(old_path)]
        if not any(is_gone(entry.path) for entry in files.entries(self._db, condition, identity)):
            return None
        stored = to_stored(found.path)
        with self._writer.transaction() as db:
            for entry in files.entries(db, condition, identity):
                if entry.record_count and is_gone(entry.path) and not files.entry_at(db, stored):
                    changed = (entry.size, entry.mtime_ns) != (size, mtime_ns)
                    files.mark_present(db, entry, stored, UNKNOWN if changed else found.signature)
            return files.entry_at(db, stored)

    def _mark_present(self, path: str, signature: Signature, sha256: str | None = None) -> None:
        with self._writer.transaction(is_change=sha256 is None) as db:
            entry = files.entry_at(db, to_stored(path))
            if entry and sha256 in (None, entry.sha256):
                files.mark_present(db, entry, entry.path, signature)

    def _read(self, tasks: list[Task]) -> None:
        from edrarchive.ingest.pool import read_all  # a rescan that reads nothing starts sooner

        with (
            scratch.scratch_folder(self._writer) as folder,
            closing(read_all(tasks, folder, self._workers)) as results,
        ):
            for task, reply, scratch_path in results:
                self._store(task, reply, scratch_path)
                with suppress(FileNotFoundError):
                    os.remove(scratch_path)
                self._listener.advanced()
                self._writer.bound_wal()

    def _store(self, task: Task, reply: Reply, scratch_path: str) -> None:
        stored, content = to_stored(task.path), reply.content
        if reply.skip_reason:
            with self._writer.transaction(is_change=False) as db:
                files.mark_skipped(db, stored, reply.signature, reply.skip_reason.message)
            # Worth a word only if EDR data may be inside.
            note = (
                None
                if reply.skip_reason.code in ("not_edr", "empty")
                else reply.skip_reason.message
            )
            self._tell(FileResult(task.path, "skipped", note=note))
        elif content:
            note = None
            attachment = (
                records.attached(self._db, scratch_path) if content.spans else nullcontext()
            )
            with attachment, self._writer.transaction() as db:
                entry = files.entry_at(db, stored)
                # Another process may have stored this file meanwhile, even a later state of it.
                if entry and entry.is_current(_signature_now(task.path), task.index_only):
                    outcome: Outcome = "unchanged"
                else:
                    held = records.minutes_of(db, entry.id) if entry else {}
                    outcome = files.store(db, stored, reply.signature, content)
                    if lost := summary.uncovered(db, held):
                        note = f"the archive no longer has {lost:,} of the minutes that it held"
            self._report(task.path, outcome, note)
        elif reply.signature != UNKNOWN:
            self._mark_present(task.path, reply.signature, task.likely_sha256)
            self._summary.unchanged += 1

    def _refuse_to_prune_empty(self, roots: list[str], scan: Scan) -> None:
        """An empty root is more often a dropped mount than an archive deleted on purpose."""
        for root in filter(os.path.isdir, roots):
            entries = files.entries(self._db, *at_or_under(root))
            if not any(each.record_count and to_disk(each.path) in scan.found for each in entries):
                raise EdrArchiveError(
                    f"Will not prune: {root} holds no EDR file, as when a disk is not mounted. "
                    "To forget its files all the same, use `edrarchive remove`."
                )

    def _note_gone(self, unseen: Collection[Entry], skipped: Collection[str], prune: bool) -> None:
        for path in (entry.path for entry in unseen if prune or not entry.missing):
            # A folder is listed only for as long as it cannot be read.
            if not is_gone(path) and not os.path.isdir(to_disk(path)):
                continue
            with self._writer.transaction() as db:
                if not (entry := files.entry_at(db, path)):
                    continue
                if prune:
                    files.forget(db, entry.id)
                else:
                    files.mark_missing(db, entry)
            outcome: Outcome = "removed" if prune or not entry.record_count else "missing"
            self._tell(FileResult(to_disk(path), outcome, entry.record_count))
            self._writer.bound_wal()
        if skipped:
            with self._writer.transaction(is_change=False) as db:
                db.executemany("DELETE FROM skipped_files WHERE path = ?", zip(skipped))

    def _report(self, path: str, outcome: Outcome, note: str | None = None) -> None:
        entry = files.entry_at(self._db, to_stored(path))
        count, problems = (
            (entry.record_count, files.problems_of(self._db, entry.id)) if entry else (0, [])
        )
        self._tell(FileResult(path, outcome, count, problems, note))

    def _tell(self, result: FileResult) -> None:
        self._summary._count(result)
        self._listener.result(result)


def _signature_now(path: str) -> Signature:
    try:
        return signature_of(os.stat(path))
    except OSError:
        return UNKNOWN
