"""Scratch folders, in one hidden folder beside the database."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from edrarchive.errors import EdrArchiveError
from edrarchive.store.access import make_folder
from edrarchive.system.temporary import remove_abandoned, temporary_folder


def _home(database: str) -> str:
    folder, name = os.path.split(os.path.realpath(database))
    return os.path.join(folder, f".{name}-scratch")


@contextmanager
def scratch_folder(database: str) -> Iterator[str]:
    home, folder = _home(database), None
    if not os.path.isdir(parent := os.path.dirname(home)):
        raise EdrArchiveError(f"Cannot create {database}: there is no folder {parent}.")
    sweep(database)
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, home)
        while not folder:
            try:
                make_folder(home, database)
                folder = stack.enter_context(temporary_folder(home))
            except OSError as error:
                # Another run may just have removed the empty home.
                if not (isinstance(error, FileNotFoundError) and os.path.isdir(parent)):
                    raise EdrArchiveError(f"Cannot create {home}: {error.strerror}.") from error
        yield folder


def sweep(database: str) -> None:
    """Remove scratch folders left by killed runs."""
    remove_abandoned(_home(database), lambda name: True)
    _remove_if_empty(_home(database))


def _remove_if_empty(folder: str) -> None:
    with suppress(OSError):
        os.rmdir(folder)
