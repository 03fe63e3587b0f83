"""The request to read one file, and the reply."""

from typing import NamedTuple

from edrarchive.edr.problems import Problem
from edrarchive.store.parsed_file import ParsedFile
from edrarchive.store.paths import UNKNOWN, Signature
from edrarchive.store.source_files import SourceText


class Task(NamedTuple):
    path: str
    size: int
    expected: bool  # whether it should be an EDR file
    index_only: bool
    was_full: bool  # whether the path's present records are stored in full
    staged_tables: tuple[str, ...]
    likely_text: SourceText | None  # if the file's hash matches this, it is not parsed
    failure: str | None


class Reply(NamedTuple):
    """With no `parsed` and no `skip_reason`, the file matched `likely_text` or has vanished."""

    signature: Signature
    parsed: ParsedFile | None = None
    skip_reason: Problem | None = None


class Group(NamedTuple):
    """Files that were read into one scratch database, and are stored in one transaction."""

    tasks: list[Task]
    replies: list[Reply]
    scratch_path: str


def unreadable(task: Task, cause: str) -> Reply:
    # An unknown time makes the next ingest try again.
    return Reply(
        UNKNOWN._replace(size=task.size),
        ParsedFile([Problem(1, "error", "unreadable", f"cannot be read: {cause}")]),
    )
