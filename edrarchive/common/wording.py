"""Name an option as the reader of a message would write it: in Python, or in a command."""

from collections.abc import Iterator
from contextlib import contextmanager

_is_command_line = False


@contextmanager
def for_command_line() -> Iterator[None]:
    """It holds for the whole process, since messages are also made in other threads."""
    global _is_command_line
    _is_command_line = True
    try:
        yield
    finally:
        _is_command_line = False


def either(command_line: str, python: str) -> str:
    return command_line if _is_command_line else python


def option(keyword: str, short: str = "") -> str:
    return either(short or f"--{keyword.replace('_', '-')}", f"{keyword}=")


def flag(keyword: str) -> str:
    return either(option(keyword), f"{keyword}=True")
