"""Read some files into a scratch database: in the caller's process, or as a worker process."""

import os
import sqlite3
from contextlib import closing, suppress

from edrarchive.edr.problems import FaultError, Problem
from edrarchive.edr.reader import Reader
from edrarchive.edr.small_files import read_small_files
from edrarchive.edr.unpacked import file_hash
from edrarchive.ingest.staging import Staging
from edrarchive.ingest.task import Reply, Task, unreadable
from edrarchive.store.parsed_file import ParsedFile
from edrarchive.store.paths import UNKNOWN, Signature, signature_before_reading, signature_of
from edrarchive.system.worker_process import PIPE_ERRORS, Parent

_SMALL_FILE_BYTES = 1 << 20


def read_files(tasks: list[Task], scratch_path: str) -> list[Reply]:
    """Raises sqlite3.Error if the scratch database cannot be written, since no file is at fault."""
    signatures = [_signature_if_small(task) for task in tasks]
    small = read_small_files(
        each and task.path for task, each in zip(tasks, signatures, strict=True)
    )
    with closing(Staging(scratch_path, tasks[0].staged_tables)) as staging:
        replies = [
            Reply(signature, staging.add(file, task.index_only))
            if signature and file
            else read_file(task, staging)
            for task, signature, file in zip(tasks, signatures, small, strict=True)
        ]
        staging.finish()
    return replies


def _signature_if_small(task: Task) -> Signature | None:
    if task.size <= _SMALL_FILE_BYTES and not (task.failure or task.likely_text):
        with suppress(OSError):  # which `read_file` reports
            return signature_before_reading(task.path)
    return None


def read_file(task: Task, staging: Staging) -> Reply:
    if task.failure:
        return unreadable(task, task.failure)
    try:
        signature = signature_before_reading(task.path)
        if task.likely_text and task.likely_text.is_at(task.path):
            return Reply(signature)
        return _read(task, signature, staging)
    except FileNotFoundError:
        return Reply(UNKNOWN)
    except OSError as error:
        return unreadable(task, error.strerror or str(error))


def _read(task: Task, signature: Signature, staging: Staging) -> Reply:
    reader = Reader(task.path, must_start_like_edr=not task.expected)
    try:
        parsed = staging.add(reader, task.index_only)
    except FaultError as fault:
        problem = Problem(1, "error", fault.code, str(fault))
        if not (task.expected or reader.recognised):
            return Reply(signature, skip_reason=problem)
        parsed = ParsedFile([problem])
        if fault.code == "too_large":  # reject it quickly, without hashing it
            return Reply(signature, parsed)
    if not parsed.file_hash:  # damage kept the reader from the file's end
        parsed.file_hash = _hash_if_unchanged(task.path, signature)
    return Reply(signature, parsed)


def _hash_if_unchanged(path: str, signature: Signature) -> str | None:
    found = file_hash(path)
    return found if signature_of(path) == signature else None


def serve(parent: Parent) -> None:
    """Answer requests until the pipe closes, which happens whenever the parent ends."""
    try:
        while True:
            reply: list[Reply] | sqlite3.Error
            try:
                reply = read_files(*parent.receive())
            except sqlite3.Error as error:
                reply = error
            parent.send(reply)
    except PIPE_ERRORS:
        os._exit(0)
