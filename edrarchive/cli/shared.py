"""Options shared by the commands, and their progress and signals."""

import signal
import time
from typing import Annotated, Any

import typer

from edrarchive.archive import Archive
from edrarchive.cli.output import say
from edrarchive.cli.progress_bar import BAR
from edrarchive.errors import EdrArchiveError
from edrarchive.progress import Progress
from edrarchive.system.operating_system import stop_signals


def option(*names: str, metavar: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=help, rich_help_panel=panel, show_default=False
    )


def flag(*names: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help, show_default=False)


Db = Annotated[
    str | None,
    option(
        "--db", metavar="PATH", help="The database. Default: `$EDRARCHIVE_DB`, or edrarchive.db."
    ),
]
Format = Annotated[
    str, option("--format", metavar="FORMAT", help="`table` (the default), `csv` or `json`.")
]
IndexOnly = Annotated[
    bool,
    flag(
        "--index-only",
        help="Do not store samples, potentials, CkL and sweeps. "
        "They are read from the EDR files when needed.",
    ),
]
DryRun = Annotated[
    bool,
    flag("--dry-run", help="Show what would be done, forgotten and rescued. Change nothing."),
]
NoRescue = Annotated[
    bool,
    flag(
        "--no-rescue",
        help="Do not save the last copy of a record to a rescue file before deleting it.",
    ),
]
Quiet = Annotated[
    bool, flag("--quiet", "-q", help="Print only what needs attention. Useful with cron.")
]
Workers = Annotated[
    str | None,
    option(
        "--workers",
        metavar="N",
        help="Number of processes that read files. Default: one per core, up to 4.",
    ),
]


class Messages(Progress):
    """Prints an archive's messages, and shows a bar once the command has taken a second.

    If `quiet`, there is no bar, and only the messages that need action are printed.
    """

    def __init__(self, quiet: bool = False, bar_after_seconds: float | None = 1) -> None:
        self.quiet = quiet
        self._has_bar = not quiet and bar_after_seconds is not None
        self._bar_time = time.monotonic() + (bar_after_seconds or 0)

    def start(self, task: str, total: int) -> None:
        BAR.start(task, total if self._has_bar else 0, self._bar_time)

    def advance(self) -> None:
        BAR.advance()

    def message(self, text: str, *, is_routine: bool = False) -> None:
        if not (self.quiet and is_routine):
            say(text)


def archive_at(db: str | None) -> Archive:
    return Archive(db, progress=Messages())


def whole_number(text: str | None, name: str, least: int, most: int) -> int | None:
    if text is None:
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
        raise EdrArchiveError(
            f"{name} must be a whole number from {least} to {most}, not {text!r}."
        )
    return int(text)


def interrupt_on_signals() -> None:
    """Treat SIGTERM and SIGHUP like Ctrl-C, so that workers stop and partial files are deleted."""
    names = stop_signals()

    def interrupt(*_: object) -> None:
        for name in names:  # a second signal must not interrupt the cleanup
            signal.signal(name, signal.SIG_IGN)
        raise KeyboardInterrupt

    for name in names:
        signal.signal(name, interrupt)
