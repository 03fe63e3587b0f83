"""Write a file or a folder whole, or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from edrarchive.errors import EdrArchiveError


@contextmanager
def whole(path: str) -> Iterator[str]:
    """Gives a hidden name to write to, which takes the place of `path` on success."""
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        yield path  # a pipe or a device cannot be replaced
        return
    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise EdrArchiveError(f"Cannot write {path}: there is no folder {folder}.")
    partial = os.path.join(folder, f".{name[:100]}.{os.getpid()}.part")
    try:
        yield partial
        os.replace(partial, os.path.join(folder, name))
    except OSError as error:
        raise EdrArchiveError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        with suppress(OSError):
            os.remove(partial)
