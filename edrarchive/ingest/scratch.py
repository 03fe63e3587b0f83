"""A run's scratch folder, hidden beside the database, and the sweeping up after killed runs.

A run proves that it is alive by holding an SQLite lock in its folder, which the system releases
however the run ends. Folders are made and swept under the archive's write lock, so that none is
seen between its making and its locking.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from edrarchive.errors import EdrArchiveError
from edrarchive.store.writer import Writer


def _home(writer: Writer) -> str:
    folder, name = os.path.split(os.path.realpath(writer.path))
    return os.path.join(folder, f".{name}-scratch")


@contextmanager
def _locked(folder: str) -> Iterator[None]:
    with closing(sqlite3.connect(os.path.join(folder, "lock"), timeout=0)) as lock:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        yield


@contextmanager
def scratch_folder(writer: Writer) -> Iterator[str]:
    folder = os.path.join(_home(writer), os.urandom(8).hex())
    with ExitStack() as stack:
        stack.callback(_remove, folder)
        with writer.transaction(is_change=False):
            try:
                os.makedirs(folder)
            except FileNotFoundError:  # another run just removed the empty home
                os.makedirs(folder)
            except OSError as error:
                raise EdrArchiveError(f"Cannot create {folder}: {error.strerror}.") from error
            stack.enter_context(_locked(folder))
        yield folder


def sweep(writer: Writer) -> None:
    home = _home(writer)
    if not os.path.exists(home):
        return
    with writer.transaction(is_change=False), suppress(OSError):
        for name in os.listdir(home):
            with suppress(sqlite3.OperationalError):
                with _locked(os.path.join(home, name)):
                    pass
                _remove(os.path.join(home, name))
        os.rmdir(home)


def _remove(folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        os.rmdir(os.path.dirname(folder))
