"""Verify the database and its source files."""

import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from edrarchive.common.times import iso
from edrarchive.common.wording import counted, either, flag
from edrarchive.edr.problems import FaultError, root_cause
from edrarchive.edr.signatures import UNPACK_IT
from edrarchive.errors import EdrArchiveError
from edrarchive.ingest.scan import FoundFile
from edrarchive.ingest.survey import Survey
from edrarchive.progress import Progress
from edrarchive.store import acknowledgements, file_table
from edrarchive.store.connection import connected, reading
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import signature_of, to_disk, to_stored
from edrarchive.store.source_files import has_changed
from edrarchive.upkeep.check_database import inconsistencies
from edrarchive.upkeep.packed_files import on_packed_files


@dataclass(slots=True)
class Finding:
    check: str
    subject: str
    message: str


@dataclass(slots=True)
class Skipped:
    path: str
    reason: str


def check(
    path: str, folders: list[str], progress: Progress, *, deep: bool
) -> tuple[list[Finding], list[str]]:
    """Returns what is wrong, and notes on what may be."""
    findings: list[Finding] = []
    with connected(path) as db:
        try:
            notes = _on_other_files(db, folders)
            progress.start("Checking the database", 1)
            db.execute("BEGIN")
            findings += (Finding(*found) for found in inconsistencies(db))
            entries = file_table.rows_where(db, "1 ORDER BY path", [])
            # A transaction for each file from here on, so that a writer is not held up for long.
            db.rollback()
            progress.advance()
            progress.start("Checking the files", len(entries))
            for entry in entries:
                for kind, why in _check_file(db, entry, deep):
                    findings.append(Finding(kind, to_disk(entry.path), why))
                progress.advance()
            survey = Survey(db, path, folders, named=False)
            reasons = _skipped_earlier(db)
        except sqlite3.DatabaseError as error:
            return [*findings, Finding("integrity", path, str(error))], []
        for found in _unknown_files(survey):
            if found.failure:
                message = f"cannot be read: {found.failure}"
                findings.append(Finding("unreadable", found.path, message))
            elif reason := _why_no_edr_file(found):
                reasons[found.path] = reason
            else:
                findings.append(Finding("not_ingested", found.path, "the file was never ingested"))
        packed = [each for each in sorted(reasons) if reasons[each].endswith(UNPACK_IT)]
        return findings, notes + on_packed_files(db, packed)


def _on_other_files(db: sqlite3.Connection, paths: list[str]) -> list[str]:
    """A file such as an export cannot be checked, and must not seem to have passed."""
    others = [path for path in paths if _is_other_file(db, path)]
    if not others:
        return []
    if len(others) < len(paths):
        return [
            f"This leaves out {counted(len(others), 'file')} of another kind, such as {others[0]}."
        ]
    written = iso(datetime.fromtimestamp(os.path.getmtime(others[0]), UTC))
    how = either(
        f"`edrarchive history --all --since {written}`", f"history(all=True, since={written!r})"
    )
    raise EdrArchiveError(
        f"{others[0]} holds no EDR data, so it cannot be checked. If it is an "
        f"export, {how} lists the changes since this file was written. For a copy, give the time "
        "of the export itself."
    )


def _is_other_file(db: sqlite3.Connection, path: str) -> bool:
    if os.path.isdir(path):  # a partitioned export has only Parquet files
        names = (name for _, _, names in os.walk(path) for name in names)
        return next(names, "").endswith(".parquet") and all(n.endswith(".parquet") for n in names)
    if not os.path.isfile(path) or file_table.row_at(db, to_stored(path)):
        return False
    reason = _why_no_edr_file(FoundFile(path, signature_of(path)))
    return bool(reason) and not reason.endswith(UNPACK_IT)


def skipped(path: str, folders: list[str]) -> list[Skipped]:
    """List the files that a scan of the folders skips. With no folders, those skipped earlier."""
    with reading(path) as db:
        if not folders:
            return [Skipped(*each) for each in _skipped_earlier(db).items()]
        survey = Survey(db, path, folders, named=False)
    reasons = dict(survey.scan.ignored)
    for found in survey.scan.found.values():
        if found.failure:
            reasons[found.path] = f"cannot be read: {found.failure}"
        elif to_stored(found.path) not in survey.known:
            reasons[found.path] = survey.why_skipped(found) or _why_no_edr_file(found)
    return [Skipped(each, reasons[each]) for each in sorted(reasons) if reasons[each]]


def _skipped_earlier(db: sqlite3.Connection) -> dict[str, str]:
    rows = db.execute("SELECT path, reason FROM skipped_files ORDER BY path")
    return {to_disk(stored): reason for stored, reason in rows}


def _unknown_files(survey: Survey) -> Iterator[FoundFile]:
    for found in survey.scan.found.values():
        is_known = to_stored(found.path) in survey.known or found.path in survey.aliases
        if not is_known and not survey.why_skipped(found):
            yield found


def _why_no_edr_file(found: FoundFile) -> str:
    """Why ingest would not accept this as an EDR file. Empty if it would."""
    from edrarchive.edr.reader import Reader

    if not found.expected:
        reader = Reader(found.path, hashed=False, must_start_like_edr=True)
        try:
            next(reader.batches(), None)
        except FaultError as fault:
            return "" if reader.recognised else str(fault)
        except OSError:
            pass
    return ""


def _check_file(db: sqlite3.Connection, entry: FileRow, deep: bool) -> Iterator[tuple[str, str]]:
    acknowledged = acknowledgements.faults_of(db, entry.id)
    if "errors" not in acknowledged:
        yield from _known_errors(db, entry)
    if entry.record_count and not entry.duplicate_of:
        yield from _changed_values(db, entry, deep)
    # A file that could not be read has that as its error.
    is_unread = "errors" in acknowledged and entry.mtime_ns is None
    try:
        if why := _change_on_disk(db, entry, deep, "errors" in acknowledged):
            yield "changed", why
    except (FileNotFoundError, NotADirectoryError):
        if "absence" not in acknowledged and not (is_unread and not entry.record_count):
            yield "missing", f"the file is gone; its {entry.record_count:,} records are kept"
    except OSError as error:
        if not is_unread:
            yield "unreadable", f"cannot be read: {error.strerror}"


def _known_errors(db: sqlite3.Connection, entry: FileRow) -> Iterator[tuple[str, str]]:
    if entry.suspect:
        yield "suspect", "its compressed data is corrupt, so the stored values may be wrong"
    elif entry.error_count and not entry.outdated:
        others = entry.error_count - 1
        more = f" (and {counted(others, 'more error')})" if others else ""
        if first := root_cause(file_table.problems_of(db, entry.id)):
            yield "damaged", f"line {first.line}: {first.message}{more}"


def _changed_values(db: sqlite3.Connection, entry: FileRow, deep: bool) -> list[tuple[str, str]]:
    from edrarchive.upkeep.check_values import changed_values, has_wrong_summaries

    found = []
    db.execute("BEGIN")
    if file_table.row_at(db, entry.path) == entry:
        if deep and (message := changed_values(db, entry)):
            found.append(("values", message))
        elif has_wrong_summaries(db, entry, deep=deep):
            cure = f"ingest it with {flag('force')}"
            if entry.index_only:
                cure += f" {flag('index_only')}"
            found.append(("summary", f"its minute summaries differ from its records: {cure}"))
    db.rollback()
    return found


def _change_on_disk(
    db: sqlite3.Connection, entry: FileRow, deep: bool, is_acknowledged: bool
) -> str | None:
    path = to_disk(entry.path)
    signature = signature_of(path)
    if entry.outdated and not is_acknowledged:
        return "the file is damaged, and the stored records are from an earlier state"
    if deep and entry.sha256 and not entry.outdated:
        from edrarchive.edr.unpacked import content_hash

        if not os.path.isfile(path) or content_hash(path) != entry.sha256:
            return "the content's hash is not that of the stored records"
    return (
        "the file has changed since it was read"
        if has_changed(db, entry, path, signature)
        else None
    )
