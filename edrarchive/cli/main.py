"""The entry point: builds the app, and turns failures into a message and an exit status."""

import io
import sys
import warnings
from functools import partial
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from edrarchive import __version__
from edrarchive.cli.output import (
    discard_output,
    remark,
    say,
)
from edrarchive.cli.progress_bar import BAR
from edrarchive.cli.shared import interrupt_on_signals
from edrarchive.common.places import is_coordinate
from edrarchive.common.wording import for_command_line
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.system import operating_system
from edrarchive.system.operating_system import is_closed_pipe

# Each command's module and its heading in the help, in the order shown there.
COMMANDS = {
    "demo": ("demo", "Add data"),
    "ingest": ("ingest", "Add data"),
    "watch": ("watch", "Add data"),
    "wanted": ("inventory", "Add data"),
    "coverage": ("coverage", "Inspect the archive"),
    "gaps": ("coverage", "Inspect the archive"),
    "status": ("inventory", "Inspect the archive"),
    "files": ("inventory", "Inspect the archive"),
    "versions": ("inventory", "Inspect the archive"),
    "overlaps": ("inventory", "Inspect the archive"),
    "problems": ("inventory", "Inspect the archive"),
    "skipped": ("inventory", "Inspect the archive"),
    "serve": ("serve", "Inspect the archive"),
    "passes": ("science", "Export and analyse"),
    "export": ("science", "Export and analyse"),
    "stats": ("science", "Export and analyse"),
    "plot": ("science", "Export and analyse"),
    "table": ("table", "Export and analyse"),
    "check": ("upkeep", "Maintain the archive"),
    "acknowledge": ("upkeep", "Maintain the archive"),
    "history": ("upkeep", "Maintain the archive"),
    "remove": ("upkeep", "Maintain the archive"),
    "relocate": ("upkeep", "Maintain the archive"),
    "prefer": ("upkeep", "Maintain the archive"),
    "storage": ("upkeep", "Maintain the archive"),
    "backup": ("upkeep", "Maintain the archive"),
    "restore": ("upkeep", "Maintain the archive"),
}


def _unchecked(parameters: list[Any]) -> list[Any]:
    """Make the parameters pass their values on without validation.

    All our parameters are text or flags. The commands parse them, to give the same messages as the
    API. Typer would first validate the text with pydantic, which takes longer to import than a
    report takes to run.
    """
    for parameter in parameters:
        parameter.process_value = partial(_process_value, parameter)
        # The help would show a Python type, such as <bool>, as if that were a value to give.
        if parameter.param_type_name == "argument" or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
    return parameters


def _process_value(parameter: Any, ctx: Any, value: Any) -> Any:
    if parameter.callback if value else parameter.required:  # --help, or a missing argument
        return type(parameter).process_value(parameter, ctx, value)
    return value


class _Command(TyperCommand):
    allow_extra_args = True  # so that `invoke` can say what probably went wrong

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:
            raise EdrArchiveError(
                f"{ctx.args[0]!r} belongs to no option: join a range with a comma, as in 40,70, "
                "and quote a time that has a space."
            )
        try:
            return super().invoke(ctx)
        finally:
            BAR.clear()

    def get_params(self, ctx: Any) -> list[Any]:
        return _unchecked(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _unchecked(super().get_params(ctx))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"edrarchive {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Index DMSP SSIES EDR files in SQLite, and report which minutes have data.

    Start with `edrarchive demo`.
    """


def build_app(only: str | None = None) -> typer.Typer:
    """The app with all its commands, or with the `only` one that is about to run."""
    app = typer.Typer(
        cls=_Group,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_root)
    for name, (module, panel) in COMMANDS.items():
        if only == name or only not in COMMANDS:
            function = getattr(import_module(f"edrarchive.cli.{module}"), name)
            app.command(name, cls=_Command, rich_help_panel=panel)(function)
    return app


def _with_sites_joined(words: list[str]) -> list[str]:
    """Let `--near 69.6N 19.2E` go without quotes."""
    for place in range(len(words) - 2):
        if words[place] == "--near" and all(map(is_coordinate, words[place + 1 : place + 3])):
            return [
                *words[: place + 1],
                " ".join(words[place + 1 : place + 3]),
                *words[place + 3 :],
            ]
    return words


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if operating_system.is_windows else None  # not the old code page
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    words = _with_sites_joined(operating_system.with_wildcards_expanded(sys.argv[1:]))
    interrupt_on_signals()
    try:
        try:
            with warnings.catch_warnings(), for_command_line():
                warnings.simplefilter("default", EdrWarning)  # whatever $PYTHONWARNINGS says
                warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
                # Left to find the words itself, Typer would expand `[1]` and `$NAME` on Windows.
                build_app(next(iter(words), None))(words, "edrarchive")
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:  # before the command had begun
        sys.exit(130)
    except EdrArchiveError as error:
        remark(str(error))
        sys.exit(2)
    except OSError as error:
        discard_output()
        if is_closed_pipe(error):
            sys.exit(0)
        say(
            f"{error.strerror}: {error.filename}."
            if error.filename
            else f"{error.strerror or error}."
        )
        sys.exit(2)
