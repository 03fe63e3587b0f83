"""Options shared by the commands, and functions that print results and messages."""

import io
import os
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Annotated, Any

import typer

from edrarchive.archive import Archive
from edrarchive.cli.progress_bar import BAR
from edrarchive.common.escaping import for_terminal
from edrarchive.errors import EdrArchiveError
from edrarchive.formats.report_text import FORMATS, cell_text, column_names, write_rows
from edrarchive.progress import Progress
from edrarchive.results import Rows, Table
from edrarchive.system.operating_system import is_closed_pipe, stop_signals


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


def say(message: str) -> None:
    """Print a message on standard error, so that it does not mix with the results."""
    print(for_terminal(message), file=sys.stderr, flush=True)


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


def checked_format(format: str) -> str:
    if format.lower() not in FORMATS:
        raise EdrArchiveError(f"{format!r} is not a format: use table, csv or json.")
    return format.lower()


def whole_number(text: str | None, name: str, least: int, most: int) -> int | None:
    if text is None:
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
        raise EdrArchiveError(
            f"{name} must be a whole number from {least} to {most}, not {text!r}."
        )
    return int(text)


@contextmanager
def until_reader_leaves() -> Iterator[None]:
    """Stop writing, with no error, when the reader of a pipe (such as `head`) closes it."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        discard_output()


def discard_output() -> None:
    """Once standard output has failed, keep Python from flushing it again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show(
    result: Rows[Any] | Table, format: str, *, if_none: str, brief: Iterable[str] = ()
) -> None:
    BAR.clear()
    names, rows = (result.columns, result) if isinstance(result, Rows) else _rows_of(result)
    if checked_format(format) != "table" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    with until_reader_leaves():
        write_rows(sys.stdout, names, rows, checked_format(format), brief)
    if if_none and not rows and checked_format(format) == "table":
        say(if_none)


def show_one(row: Any, format: str) -> None:
    """Print a result of one row. For people, each column gets a line."""
    if checked_format(format) != "table":
        show(Rows(type(row), [row]), format, if_none="")
        return
    BAR.clear()
    with until_reader_leaves():
        for name in column_names(type(row)):
            label = name.replace("_bytes", " size").replace("_", " ")
            print(f"{label:24} {cell_text(name, getattr(row, name)) or '-'}")


def finish(result: Any) -> None:
    """Print a result's notes, and exit with 1 if it leaves out a source file."""
    for note in result.notes:
        say(note)
    if result.left_out:
        raise typer.Exit(1)


def _rows_of(table: Table) -> tuple[list[str], list[Any]]:
    columns = (
        [None if value != value else value for value in each.tolist()] for each in table.values()
    )
    rows = [
        SimpleNamespace(**dict(zip(table, row, strict=True))) for row in zip(*columns, strict=True)
    ]
    return list(table), rows


def interrupt_on_signals() -> None:
    """Treat SIGTERM and SIGHUP like Ctrl-C, so that workers stop and partial files are deleted."""
    names = stop_signals()

    def interrupt(*_: object) -> None:
        for name in names:  # a second signal must not interrupt the cleanup
            signal.signal(name, signal.SIG_IGN)
        raise KeyboardInterrupt

    for name in names:
        signal.signal(name, interrupt)
