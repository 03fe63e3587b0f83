"""One pass that updates the database from some paths. `ingest` and `watch` both use it."""

import os
from collections.abc import Collection, Mapping
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from typing import NamedTuple

from edrarchive.common.file_names import is_index_only_rescue_file, is_rescue_file
from edrarchive.common.wording import counted
from edrarchive.edr.layout import DATA_TABLES
from edrarchive.ingest import removal, renames, scratch
from edrarchive.ingest.filling_in import FillingInAlarm
from edrarchive.ingest.outcomes import FileResult, IngestSummary
from edrarchive.ingest.scan import FoundFile
from edrarchive.ingest.survey import Survey
from edrarchive.ingest.task import Group, Reply, Task
from edrarchive.progress import Progress
from edrarchive.store import (
    acknowledgements,
    file_changes,
    file_table,
    preferences,
    records,
    settings,
)
from edrarchive.store.connection import database_errors
from edrarchive.store.file_changes import Outcome
from edrarchive.store.file_table import FileRow
from edrarchive.store.ledger import Change
from edrarchive.store.paths import UNKNOWN, Signature, signature_of, to_disk, to_stored
from edrarchive.store.rescue.rescuer import (
    Rescuer,
    RescueResult,
)
from edrarchive.store.schema import INDEX_TABLES
from edrarchive.store.source_files import SourceText
from edrarchive.store.writer import Writer
from edrarchive.system.operating_system import command_line


class _Stored(NamedTuple):
    result: FileResult | None
    change: Change | None = None
    rescued: RescueResult = RescueResult()


class Run:
    def __init__(
        self,
        writer: Writer,
        progress: Progress,
        *,
        index_only: bool,
        workers: int | None,
        rescue: bool = True,
        force: bool = False,
    ) -> None:
        self._writer = writer
        self._db = writer.db
        self._progress = progress
        self._is_asked_index_only = self._index_only = index_only
        self._workers = workers
        self._rescue = rescue
        self._force = force
        self._summary = IngestSummary()
        self._once_preferred: set[str | None] = set()
        self._filling_in = FillingInAlarm(writer.db, progress)
        self._rescue_files: list[FileResult] = []  # reported last, once preferences are final

    def over(
        self,
        paths: list[str],
        *,
        named: bool = False,
        prune: bool = False,
        renamed_from: Mapping[str, str] | None = None,
        postponed: Collection[str] = (),
    ) -> IngestSummary:
        """Ingest new and changed files at or under the canonical `paths`, and mark missing ones.

        `renamed_from` gives the earlier names of files that are known to have been renamed.
        Files in `postponed` are still being written, and are left for a later run.
        """
        with database_errors(self._writer.path):
            self._writer.begin_command()
            self._index_only |= settings.storage(self._db) == settings.INDEX_ONLY
            self._once_preferred = {*preferences.preferred_texts(self._db)}
            survey = Survey(self._db, self._writer.archive_path, paths, named=named)
            self._summary.skipped += survey.scan.ignored_file_count
            scratch.sweep(self._writer.path)
            for result in renames.drop_second_rows(self._writer, survey, self._rescuer()):
                self._report(result)
            merged = renames.follow_links(self._writer, survey)
            last = {
                path: place for place, path in enumerate(renames.follow_swaps(self._writer, survey))
            }
            tasks: list[Task] = []
            replacing: list[Task] = []
            for path, found in survey.scan.found.items():
                entry = survey.known.get(to_stored(path))
                if path in postponed:
                    continue
                if not entry and not self._force and survey.why_skipped(found):
                    self._summary.skipped += 1
                    continue
                old_path = (renamed_from or {}).get(path)
                if task := self._plan(found, entry, old_path, is_moved=path in merged):
                    (replacing if entry else tasks).append(task)
            # New paths come first: what a changed file has lost may have gone to one of them.
            tasks += sorted(replacing, key=lambda task: last.get(task.path, -1))
            self._progress.start("Reading", len(tasks))
            if tasks:
                if not self._index_only:
                    self._filling_in.before_reading(tasks)
                self._read(tasks)
            # Only now, because a file that seemed gone may have turned up under a new name.
            self._note_gone(survey, prune)
            for result in self._rescue_files:
                self._report(self._with_advice_to_prefer(result))
            self._writer.checkpoint()
        total = self._writer.ledger.total()
        return replace(self._summary, gained=total.gained, altered=total.altered, lost=total.lost)

    def _plan(
        self, found: FoundFile, entry: FileRow | None, old_path: str | None, *, is_moved: bool
    ) -> Task | None:
        """Return a task to read the file, or None if it need not be read."""
        outcome: Outcome = "moved" if is_moved else "unchanged"
        if (
            not entry
            and not found.failure
            and (entry := renames.follow_move(self._writer, found, old_path))
        ):
            outcome = "moved"
        if entry and self._is_not_edr(entry) and not found.expected:
            entry = None  # it was an error only while the user named it
        if entry and not self._force and entry.is_current(found.signature, self._index_only):
            if entry.missing:
                self._mark_present(found.path, found.signature)
            if entry.error_count or entry.missing or outcome == "moved":
                result = self._result(found.path, outcome)
                if entry.missing:
                    result.add_note("back on disk", is_routine=True)
                self._report(result)
            else:
                self._summary.unchanged += 1
            return None
        return self._task(found, entry)

    def _task(self, found: FoundFile, entry: FileRow | None) -> Task:
        is_full = bool(entry and entry.record_count and not entry.index_only)
        index_only = self._index_only and not is_full and not self._stays_full(found.path)
        # A rehearsal needs measurements only to compare them with those that they would replace.
        stages_measurements = is_full if self._writer.is_rehearsal else not index_only
        likely_text = None
        if entry and self._may_only_be_touched(entry, found):
            likely_text = SourceText.of(self._db, entry.sha256)
        return Task(
            found.path,
            found.signature.size,
            expected=bool(entry) or found.expected,
            index_only=index_only,
            was_full=is_full,
            staged_tables=DATA_TABLES if stages_measurements else INDEX_TABLES,
            likely_text=likely_text,
            failure=found.failure,
        )

    def _rescuer(self) -> Rescuer:
        rescuer = self._writer.rescuer(self._rescue)
        rescuer.once_preferred = self._once_preferred
        return rescuer

    def _stays_full(self, path: str) -> bool:
        """The archive's own setting spares rescue files, which may hold last copies."""
        return self._index_only and not self._is_asked_index_only and is_rescue_file(path)

    def _may_only_be_touched(self, entry: FileRow, found: FoundFile) -> bool:
        """Whether a hash will do in place of a reading, if it shows the same text."""
        return entry.size == found.signature.size and not (
            self._force
            or entry.error_count
            or entry.ctime_ns is None
            or entry.needs_filling_in(self._index_only)
        )

    def _is_not_edr(self, entry: FileRow) -> bool:
        return not entry.record_count and any(
            problem.code in ("not_edr", "empty", "packed")
            for problem in file_table.problems_of(self._db, entry.id)
        )

    def _mark_present(self, path: str, signature: Signature) -> None:
        with self._writer.transaction() as db:
            if entry := file_table.row_at(db, to_stored(path)):
                file_changes.mark_present(db, entry, entry.path, signature)

    def _read(self, tasks: list[Task]) -> None:
        from edrarchive.ingest.pool import read_all  # a rescan that reads nothing starts sooner

        with (
            scratch.scratch_folder(self._writer.path) as folder,
            closing(read_all(tasks, folder, self._workers, self._writer.checkpoint)) as results,
        ):
            for group in results:
                self._store_group(group)
                with suppress(FileNotFoundError, PermissionError):  # or it goes with the folder
                    os.remove(group.scratch_path)
                self._writer.limit_size()

    def _store_group(self, group: Group) -> None:
        parsed = [reply.parsed for reply in group.replies if reply.parsed]
        is_staged = any(each.spans for each in parsed)
        with (
            records.attached(self._db, group.scratch_path) if is_staged else nullcontext(),
            self._writer.transaction(is_change=bool(parsed) or self._changes_a_status(group)),
        ):
            stored = list(map(self._store, group.tasks, group.replies))
        for result, change, rescued in stored:  # only now, when they are committed
            if result and change:
                result.with_change(change, self._writer.is_rehearsal).with_rescue(rescued)
            if result and self._may_need_advice(result):
                self._rescue_files.append(result)
            elif result:
                self._report(result)
            self._progress.advance()

    def _changes_a_status(self, group: Group) -> bool:
        """Whether a missing file is back, or a failed one now proves to be of another kind."""
        for task, reply in zip(group.tasks, group.replies, strict=True):
            entry = file_table.row_at(self._db, to_stored(task.path))
            if entry and (entry.missing or (reply.skip_reason and not entry.record_count)):
                return True
        return False

    def _store(self, task: Task, reply: Reply) -> _Stored:
        db, stored = self._db, to_stored(task.path)
        if reason := reply.skip_reason:
            file_changes.mark_skipped(db, stored, reply.signature, reason.message)
            # Give the reason only if the file may contain EDR data.
            note = None if reason.code in ("not_edr", "empty") else reason.message
            return _Stored(FileResult(task.path, "skipped", note=note))
        entry = file_table.row_at(db, stored)
        if not reply.parsed:
            if task.likely_text and reply.signature != UNKNOWN:
                if entry and entry.sha256 == task.likely_text.sha256:
                    file_changes.mark_present(db, entry, entry.path, reply.signature)
                self._summary.unchanged += 1
            return _Stored(None)
        if entry and self._was_stored_meanwhile(entry, task, reply):
            return _Stored(self._result(task.path, "unchanged"))
        if not self._index_only:
            self._filling_in.before_storing(reply.parsed)
        change = self._writer.ledger.change("added", stored)
        outcome, rescued = file_changes.store(
            change, stored, entry, reply.signature, reply.parsed, self._rescuer()
        )
        if outcome == "new":  # the common case, which needs no query
            parsed = reply.parsed
            return _Stored(
                FileResult(task.path, outcome, parsed.record_count, parsed.problems), change
            )
        return _Stored(self._result(task.path, outcome), change, rescued)

    def _was_stored_meanwhile(self, entry: FileRow, task: Task, reply: Reply) -> bool:
        """Whether another process has already stored this state of the file, or a later one."""
        signature = _signature_now(task.path)
        is_forced = self._force and signature == reply.signature
        return entry.is_current(signature, task.index_only) and not is_forced

    def _note_gone(self, survey: Survey, prune: bool) -> None:
        if prune:
            survey.refuse_to_prune_a_dropped_mount()
            still_known = (file_table.row_at(self._db, entry.path) for entry in survey.gone())
            gone = list(filter(None, still_known))
            for result in removal.forget(self._writer, "pruned", gone, self._rescuer()):
                self._report(result)
        newly_gone = [] if prune else [entry for entry in survey.gone() if not entry.missing]
        lost_folders = survey.lost_folders(newly_gone) if newly_gone else {}
        for path in (entry.path for entry in newly_gone):
            with self._writer.transaction() as db:
                if not (entry := file_table.row_at(db, path)):
                    continue
                file_changes.mark_missing(db, entry)
            outcome: Outcome = "missing" if entry.record_count else "removed"
            if not os.path.isdir(to_disk(path)):  # as when a folder can be read again
                result = FileResult(to_disk(path), outcome, entry.record_count)
                self._report(replace(result, lost_folder=lost_folders.get(path)))
            self._writer.limit_size()
        if unseen := [path for path in survey.skipped if to_disk(path) not in survey.scan.found]:
            with self._writer.transaction(is_change=False) as db:
                db.executemany("DELETE FROM skipped_files WHERE path = ?", zip(unseen))

    def _may_need_advice(self, result: FileResult) -> bool:
        is_stored = result.outcome != "skipped" and not self._writer.is_rehearsal
        return is_stored and is_rescue_file(result.path)

    def _with_advice_to_prefer(self, result: FileResult) -> FileResult:
        """Suggest `prefer` if other files outrank a rescue file, since its values are wanted."""
        entry = file_table.row_at(self._db, to_stored(result.path))
        count = entry and records.outranked_count(self._db, entry.duplicate_of or entry.id)
        if entry and count and not is_index_only_rescue_file(result.path):
            result.add_note(
                f"other files win {count:,} of its {counted(entry.record_count, 'minute')} with "
                "other values; to use the rescued ones, run "
                f"`edrarchive prefer {command_line([result.path])}`"
            )
        return result

    def _result(self, path: str, outcome: Outcome) -> FileResult:
        entry = file_table.row_at(self._db, to_stored(path))
        if not entry:
            return FileResult(path, outcome)
        problems = file_table.problems_of(self._db, entry.id)
        acknowledged = bool(problems) and "errors" in acknowledgements.faults_of(self._db, entry.id)
        return FileResult(path, outcome, entry.record_count, problems, acknowledged=acknowledged)

    def _report(self, result: FileResult) -> None:
        self._summary.add(result)
        self._progress.file_done(result)


def _signature_now(path: str) -> Signature:
    try:
        return signature_of(path)
    except OSError:
        return UNKNOWN
