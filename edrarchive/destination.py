"""Write a file or a folder whole, or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from edrarchive.errors import EdrArchiveError


@contextmanager
def whole(path: str, *, durable: bool = False) -> Iterator[str]:
    """Gives a hidden name to write to, which takes the place of `path` on success.

    A `durable` file is on the disk when this returns, and so survives a power cut.
    """
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        yield path  # a pipe or a device cannot be replaced
        return
    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise EdrArchiveError(f"Cannot write {path}: there is no folder {folder}.")
    partial = os.path.join(folder, f".{name[:50]}.{os.urandom(4).hex()}.part")
    try:
        yield partial
        if durable:
            _flush(partial)
        os.replace(partial, os.path.join(folder, name))
        if durable:
            _flush(folder, os.path.dirname(folder))  # the folder may be new too
    except OSError as error:
        raise EdrArchiveError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        with suppress(OSError):
            os.remove(partial)


def _flush(*paths: str) -> None:
    for path in paths:
        with suppress(PermissionError):  # a folder that can be entered, but not opened
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
