"""Print results on standard output, and messages on standard error."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from types import SimpleNamespace
from typing import Any

import typer

from edrarchive.archive import Archive
from edrarchive.cli.progress_bar import BAR
from edrarchive.common.escaping import for_terminal
from edrarchive.errors import EdrArchiveError
from edrarchive.formats.report_text import FORMATS, cell_text, column_names, write_rows
from edrarchive.formats.terminal import Terminal
from edrarchive.results import Rows, Table
from edrarchive.synthetic.label import is_only_demo
from edrarchive.system.operating_system import is_closed_pipe

Layout = Callable[[Sequence[Any], Terminal], list[str]]


def say(message: str) -> None:
    """Print a message on standard error, so that it does not mix with the results."""
    print(for_terminal(message), file=sys.stderr, flush=True)


def remark(message: str) -> None:
    """Like `say`, for a sentence that goes with a report, and is wrapped as that is."""
    terminal = Terminal.of(sys.stderr)
    for line in terminal.wrapped(for_terminal(message)) if terminal else [message]:
        say(line)


def print_sentences(sentences: Iterable[str]) -> None:
    """Like `remark`, for sentences that are themselves the result."""
    terminal = Terminal.of(sys.stdout)
    with until_reader_leaves():
        for sentence in map(for_terminal, sentences):
            print("\n".join(terminal.wrapped(sentence)) if terminal else sentence)


def use_utf8() -> None:
    """For CSV and JSON, which are the same on every system."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")


def checked_format(format: str) -> str:
    if format.lower() not in FORMATS:
        raise EdrArchiveError(f"{format!r} is not a format: use table, csv or json.")
    return format.lower()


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
    result: Rows[Any] | Table,
    format: str,
    *,
    brief: Iterable[str] = (),
    spare: Sequence[str] = (),
    layout: Layout | None = None,
) -> None:
    """Print rows. A table has no `brief` columns, and in a narrow terminal no `spare` ones.

    In a terminal, a `layout` takes the table's place.
    """
    BAR.clear()
    format, terminal = checked_format(format), Terminal.of(sys.stdout)
    names, rows = (result.columns, result) if isinstance(result, Rows) else _rows_of(result)
    if format == "table":
        names = [name for name in names if name not in brief]
    else:
        use_utf8()
    with until_reader_leaves():
        if format != "table" or not terminal or not rows:
            write_rows(sys.stdout, names, rows, format)
        elif layout:
            print("\n".join(layout(rows, terminal)))
        else:
            from edrarchive.formats.terminal_table import table_lines  # only a terminal needs it

            print("\n".join(table_lines(names, rows, terminal, spare)))


def show_one(row: Any, format: str) -> None:
    """Print a result of one row. For people, each column gets a line."""
    if checked_format(format) != "table":
        show(Rows(type(row), [row]), format)
        return
    BAR.clear()
    with until_reader_leaves():
        for name in column_names(type(row)):
            label, value = name.replace("_bytes", " size").replace("_", " "), getattr(row, name)
            text = cell_text(name, value) or "-"
            if isinstance(value, datetime) and sys.stdout.isatty():
                text = f"{value:%Y-%m-%d %H:%M} UTC"
            print(f"{label:24} {text}")


def finish(archive: Archive, result: Any, *, is_empty: bool = False, if_empty: str = "") -> None:
    """Print a result's notes, and exit with 1 if it leaves out a source file."""
    notes = [if_empty, *result.notes] if is_empty and if_empty else result.notes
    for note in notes:
        remark(note)
    if is_empty and (whose := on_demo(archive)):
        remark(whose)
    if result.left_out:
        raise typer.Exit(1)


def report(archive: Archive, rows: Rows[Any], format: str, if_none: str = "", **how: Any) -> None:
    """`show` and `finish`. Only a table needs `if_none`, since CSV and JSON say it themselves."""
    show(rows, format, **how)
    finish(archive, rows, is_empty=checked_format(format) == "table" and not rows, if_empty=if_none)


def on_demo(archive: Archive) -> str:
    """The demo has the default database, so an empty answer may be about the wrong archive."""
    if not is_only_demo(archive.path):
        return ""
    return f"This is the demo's synthetic archive, {archive.path}: name your own with --db."


def _rows_of(table: Table) -> tuple[list[str], list[Any]]:
    columns = (
        [None if value != value else value for value in each.tolist()] for each in table.values()
    )
    rows = [
        SimpleNamespace(**dict(zip(table, row, strict=True))) for row in zip(*columns, strict=True)
    ]
    return list(table), rows
