"""Read one file into a scratch database: in the caller's process, or as a worker process."""

import os
import pickle
import sqlite3
import sys

from edrarchive.edr.content import content_hash
from edrarchive.edr.reader import Reader
from edrarchive.ingest.task import Reply, Task, unreadable
from edrarchive.problems import FaultError, Problem
from edrarchive.store.content import Content
from edrarchive.store.paths import UNKNOWN, signature_of
from edrarchive.store.staging import stage


def read_file(task: Task, scratch_path: str) -> Reply:
    """Raises sqlite3.Error if the scratch database cannot be written, which is no file's fault."""
    if task.failure:
        return unreadable(task, task.failure)
    reader = Reader(task.path, must_start_like_edr=not task.expected)
    try:
        # Taken first, so that a change during the read shows as a change next time.
        signature = signature_of(os.stat(task.path))
        if task.likely_sha256 and content_hash(task.path) == task.likely_sha256:
            return Reply(signature)
        return Reply(signature, stage(reader, scratch_path, task.index_only))
    except FaultError as fault:
        problem = Problem(1, "error", fault.code, str(fault))
        if task.expected or reader.recognised:
            return Reply(signature, Content([problem]))
        return Reply(signature, skip_reason=problem)
    except FileNotFoundError:
        return Reply(UNKNOWN)
    except OSError as error:
        return unreadable(task, error.strerror or str(error))


def serve() -> None:
    """Answer requests until the pipe closes, as it does however the parent ends."""
    if hasattr(os, "nice"):
        os.nice(5)  # all work passes through the one writer, so it should never wait for a core
    try:
        while True:
            reply: Reply | sqlite3.Error
            try:
                reply = read_file(*pickle.load(sys.stdin.buffer))
            except sqlite3.Error as error:
                reply = error
            sys.stdout.buffer.write(pickle.dumps(reply))
            sys.stdout.buffer.flush()
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)
