"""Hidden, private temporary folders. A later run removes any that a killed run left behind.

A folder is in use for as long as a process holds the lock in it.
"""

import os
import re
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

from edrarchive.system.file_lock import file_lock
from edrarchive.system.operating_system import patiently, user_id

_LOCK = "lock"
_WAIT_SECONDS = 5
_LOOSE_NAME = re.compile(r"edrarchive-[0-9a-f]{8}\.part")


@contextmanager
def temporary_folder(parent: str, prefix: str = "", suffix: str = "") -> Iterator[str]:
    while True:
        folder = os.path.join(parent, prefix + os.urandom(4).hex() + suffix)
        with ExitStack() as stack:
            stack.callback(_remove, folder)
            os.mkdir(folder, 0o700)
            with suppress(sqlite3.OperationalError):  # some network file systems have no locks
                stack.enter_context(file_lock(os.path.join(folder, _LOCK), _WAIT_SECONDS))
            if os.path.isdir(folder):  # or another run removed it just before it was locked
                yield folder
                return


def _remove(folder: str) -> None:
    with suppress(OSError):
        patiently(shutil.rmtree, folder)


def loose_folder() -> AbstractContextManager[str]:
    """One in the system's temporary folder."""
    return temporary_folder(remove_abandoned_loose(), "edrarchive-", ".part")


def remove_abandoned_loose() -> str:
    """Returns the system's temporary folder."""
    from tempfile import gettempdir

    remove_abandoned(gettempdir(), _LOOSE_NAME.fullmatch)
    return gettempdir()


def remove_abandoned(parent: str, is_temporary: Callable[[str], object]) -> None:
    """Remove this user's folders in `parent` that have a temporary name and are not in use."""
    with suppress(OSError):
        for name in filter(is_temporary, os.listdir(parent)):
            folder = os.path.join(parent, name)
            with suppress(OSError, sqlite3.OperationalError):
                if _is_own_folder(folder):
                    with file_lock(lock := os.path.join(folder, _LOCK)):
                        shutil.rmtree(folder, ignore_errors=True)
                    os.remove(lock)  # which Windows cannot delete while it is open
                    os.rmdir(folder)


def _is_own_folder(path: str) -> bool:
    is_own = os.lstat(path).st_uid == user_id()
    return is_own and os.path.isdir(path) and not os.path.islink(path)
