"""`watch`."""

from contextlib import suppress
from typing import Annotated

from edrarchive.archive import Archive
from edrarchive.cli.ingest import MOST_WORKERS
from edrarchive.cli.shared import (
    Db,
    IndexOnly,
    NoRescue,
    Quiet,
    Workers,
    argument,
    flag,
    option,
    say,
    whole_number,
)
from edrarchive.common.escaping import counted
from edrarchive.common.times import iso, now
from edrarchive.ingest.outcomes import FileResult, Listener

_MOST_PROBLEMS_LOGGED = 5


def watch(
    folders: Annotated[list[str], argument("DIR...", "Folders to watch, with all below them.")],
    poll: Annotated[
        bool, flag("--poll", help="Scan again and again, for NFS and SMB, which send no events.")
    ] = False,
    rescan: Annotated[
        str | None,
        option(
            "--rescan",
            metavar="SECONDS",
            help="Time between full scans. Default: 600; when polling, 1 or more to suit the size.",
        ),
    ] = None,
    index_only: IndexOnly = False,
    no_rescue: NoRescue = False,
    workers: Workers = None,
    quiet: Quiet = False,
    db: Db = None,
) -> None:
    """Keep the archive current as files arrive, until stopped.

    Example: `edrarchive watch /data/ssies --db ssies.db`
    """
    with suppress(KeyboardInterrupt):
        Archive(db).watch(
            folders,
            poll=poll,
            rescan=whole_number(rescan, "--rescan", 1, 10**7),
            index_only=index_only,
            workers=whole_number(workers, "--workers", 1, MOST_WORKERS),
            rescue=not no_rescue,
            _listener=_Log(quiet),
        )
    _Log(quiet).routine_notice("stopped")


class _Log(Listener):
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet

    def routine_notice(self, message: str) -> None:
        if not self._quiet:
            self.notice(message)

    def result(self, result: FileResult) -> None:
        if self._quiet and not result.needs_attention:
            return
        if result.outcome in ("unchanged", "skipped") and not result.note:
            return
        details = [result.note or counted(result.records, "record")]
        if result.problems:
            details.append(counted(len(result.problems), "problem"))
        self.notice(f"{result.outcome} {result.path} ({', '.join(details)})")
        for problem in result.problems[:_MOST_PROBLEMS_LOGGED]:
            self.notice(problem.describe(result.path))

    def notice(self, message: str) -> None:
        with suppress(OSError):  # a log on a full disk must not end the daemon
            say(f"{iso(now())} {message}")
