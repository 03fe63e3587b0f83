"""Word a message for its reader: a Python user, a user of the commands, or a site's visitor."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_command_line = False
_is_visitor = ContextVar("is_visitor", default=False)


@contextmanager
def for_command_line() -> Iterator[None]:
    """It holds for the whole process, since messages are also made in other threads."""
    global _is_command_line
    _is_command_line = True
    try:
        yield
    finally:
        _is_command_line = False


@contextmanager
def for_visitor() -> Iterator[None]:
    """It holds for one request, since a program may serve pages and use the API too."""
    token = _is_visitor.set(True)
    try:
        yield
    finally:
        _is_visitor.reset(token)


def unless_visitor(advice: str, instead: str = "") -> str:
    """A visitor can run no command, and can give only the parameters of a page."""
    return instead if _is_visitor.get() else advice


def either(command_line: str, python: str) -> str:
    return command_line if _is_command_line else python


def option(keyword: str, short: str = "") -> str:
    written = either(short or f"--{keyword.replace('_', '-')}", f"{keyword}=")
    return unless_visitor(written, f"the {keyword} parameter")


def flag(keyword: str) -> str:
    return either(option(keyword), f"{keyword}=True")


def listed(choices: Iterable[str], word: str = "or") -> str:
    *others, last = choices
    return f"{', '.join(others)} {word} {last}" if others else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
