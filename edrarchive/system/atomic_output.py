"""Write a file or a folder whole, or not at all."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from edrarchive.errors import EdrArchiveError
from edrarchive.system.file_modes import copy_permissions
from edrarchive.system.operating_system import flush_to_disk, replace
from edrarchive.system.temporary import remove_abandoned, temporary_folder

_TEMPORARY_NAME = re.compile(r"\..*\.edrarchive-[0-9a-f]{8}\.part", re.DOTALL)


@contextmanager
def atomic_output(path: str, *, durable: bool = False, like: str | None = None) -> Iterator[str]:
    """Yield a hidden path to write to, which replaces `path` on success.

    A `durable` file is on the disk when this returns, and so survives a power cut. The file gets
    the permissions of the one that it replaces, or of `like` where those are stricter.
    """
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        yield path  # a pipe or a device cannot be replaced
        return
    folder, name = os.path.split(target := os.path.realpath(path))
    if not os.path.isdir(folder):
        raise EdrArchiveError(f"Cannot write {path}: there is no folder {folder}.")
    remove_abandoned(folder, _TEMPORARY_NAME.fullmatch)
    try:
        with temporary_folder(folder, f".{name[:50]}.edrarchive-", ".part") as temporary:
            partial = os.path.join(temporary, "new")
            yield partial
            if durable:
                _flush(partial)
            earlier_mode = os.stat(target).st_mode if os.path.exists(target) else 0o777
            copy_permissions(like or target, partial, at_most=earlier_mode & 0o777)
            replace(partial, target)
        if durable:
            _flush(folder, os.path.dirname(folder))  # the folder may be new too
    except OSError as error:
        raise EdrArchiveError(f"Cannot write {path}: {error.strerror or error}.") from error


def _flush(*paths: str) -> None:
    for path in paths:
        with suppress(PermissionError):  # a folder that can be entered, but not opened
            flush_to_disk(path)
