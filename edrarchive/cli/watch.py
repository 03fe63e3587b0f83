"""`watch`."""

import os
from contextlib import suppress
from typing import Annotated

from edrarchive.archive import Archive
from edrarchive.cli.file_lines import Mail
from edrarchive.cli.ingest import MOST_WORKERS
from edrarchive.cli.shared import (
    Db,
    IndexOnly,
    Messages,
    NoRescue,
    Quiet,
    Workers,
    argument,
    flag,
    option,
    whole_number,
)
from edrarchive.common.times import iso, now
from edrarchive.common.wording import counted
from edrarchive.ingest.outcomes import FileResult

_MOST_PROBLEMS_LOGGED = 5


def watch(
    folders: Annotated[list[str], argument("DIR", "Folders to watch, with their subfolders.")],
    poll: Annotated[
        bool,
        flag("--poll", help="Scan repeatedly. Needed on NFS and SMB, which do not report changes."),
    ] = False,
    rescan: Annotated[
        str | None,
        option(
            "--rescan",
            metavar="SECONDS",
            help="Time between full scans. Default: 600. "
            "With `--poll`: 1, or more if a scan is slow.",
        ),
    ] = None,
    index_only: IndexOnly = False,
    no_rescue: NoRescue = False,
    workers: Workers = None,
    quiet: Quiet = False,
    db: Db = None,
) -> None:
    """Ingest new and changed files as they arrive, until stopped.

    Example: `edrarchive watch /data/ssies --db ssies.db`
    """
    log = _Log(quiet, list(map(os.path.realpath, folders)))
    with suppress(KeyboardInterrupt):
        Archive(db, progress=log).watch(
            folders,
            poll=poll,
            rescan=whole_number(rescan, "--rescan", 1, 10**7),
            index_only=index_only,
            workers=whole_number(workers, "--workers", 1, MOST_WORKERS),
            rescue=not no_rescue,
        )
    log.message("stopped", is_routine=True)


class _Log(Messages):
    def __init__(self, quiet: bool, folders: list[str]) -> None:
        super().__init__(quiet)
        self._mail, self._folders = Mail(), folders

    def start(self, task: str, total: int) -> None:
        super().start(task, 0 if task == "Reading" else total)  # each file gets a line instead

    def file_done(self, result: FileResult) -> None:
        if self.quiet:
            # The watcher itself tells of a watched folder that has vanished.
            if (line := self._mail.line(result)) and not self._has_vanished(result.path):
                self.message(line)
            return
        if result.outcome in ("unchanged", "skipped") and not result.note:
            return
        details = [result.note or counted(result.records, "record")]
        if result.problems:
            details.append(counted(len(result.problems), "problem"))
        self.message(f"{result.outcome} {result.path} ({', '.join(details)})")
        for problem in result.problems[:_MOST_PROBLEMS_LOGGED]:
            self.message(problem.describe(result.path))

    def _has_vanished(self, path: str) -> bool:
        return any(
            path.startswith(folder + os.sep) and not os.path.exists(folder)
            for folder in self._folders
        )

    def message(self, text: str, *, is_routine: bool = False) -> None:
        with suppress(OSError):  # a log on a full disk must not end the daemon
            super().message(f"{iso(now())} {text}", is_routine=is_routine)
