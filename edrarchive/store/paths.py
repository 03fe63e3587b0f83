"""Paths as the database stores them, and file signatures for detecting changes."""

import os
import time
from typing import NamedTuple

from edrarchive.errors import EdrArchiveError

# A byte of a name that is not UTF-8 reaches Python as a lone surrogate, which SQLite cannot hold.
# Characters at the far end of Unicode's private use area stand in for those.
_TO_STORED = {0xDC00 + byte: 0x10FE00 + byte for byte in range(0x80, 0x100)}
_TO_DISK = {stored: disk for disk, stored in _TO_STORED.items()}

LARGEST = 2**63 - 1  # the largest integer that SQLite can store

Identity = tuple[int, int] | None


class Signature(NamedTuple):
    size: int
    mtime_ns: int | None
    ctime_ns: int | None
    inode: int | None


UNKNOWN = Signature(0, None, None, None)
# A stored ctime that no file has, so that the next ingest hashes the file.
UNVERIFIED = 0

# File systems keep times to a clock tick, or else to one or two whole seconds.
_SECOND_NS = 10**9
_TICK_NS = 20_000_000
_COARSE_TICK_NS = 3 * _SECOND_NS


def signature_of(status: os.stat_result) -> Signature:
    mtime_ns = status.st_mtime_ns
    return Signature(
        status.st_size,
        mtime_ns if -LARGEST < mtime_ns < LARGEST else LARGEST,
        status.st_ctime_ns,
        status.st_ino & LARGEST,
    )


def signature_before_reading(path: str) -> Signature:
    """Return a signature that will differ if the file changes from now on.

    A second change within one clock tick leaves the file's times the same. So if the tick is short,
    wait for it to end. If it is long, mark a recent time as unverified.
    """
    status, now = os.stat(path), time.time_ns()
    signature, changed = signature_of(status), status.st_ctime_ns
    if status.st_mtime_ns < now + _COARSE_TICK_NS:  # or it was set by hand
        changed = max(changed, status.st_mtime_ns)
    if changed % _SECOND_NS == 0:
        is_recent = now < changed + _COARSE_TICK_NS
        return signature._replace(ctime_ns=UNVERIFIED) if is_recent else signature
    if abs(now - changed) < _TICK_NS:
        time.sleep((changed + _TICK_NS - now) / _SECOND_NS)
    return signature


def identity_of(path: str) -> Identity:
    """The device and inode of a file or folder, or None if it cannot be reached."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def to_stored(path: str) -> str:
    """Convert a path for storing. Uses its bytes, so that the locale does not matter."""
    if path.isascii():
        return path
    return os.fsencode(path).decode(errors="surrogateescape").translate(_TO_STORED)


def to_disk(path: str) -> str:
    if path.isascii():
        return path
    return os.fsdecode(path.translate(_TO_DISK).encode(errors="surrogateescape"))


def canonical(path: str | os.PathLike[str]) -> str:
    """Normalise a path. A link to a file keeps its own name, as it does in a folder scan."""
    path = os.path.expanduser(path)
    if not path:  # as from an unset shell variable; it must not come to mean the working folder
        raise EdrArchiveError("An empty path names no file.")
    if os.path.isdir(path):
        return os.path.realpath(path)
    folder, name = os.path.split(path.rstrip(os.sep))
    return os.path.normpath(os.path.join(os.path.realpath(folder), name))


def stored_forms(path: str | os.PathLike[str]) -> list[str]:
    """The forms in which a path may be stored, since a scan keeps the names of linked folders."""
    resolved = canonical(path)
    return [os.path.abspath(os.path.expanduser(path)), resolved]


def is_gone(stored_path: str) -> bool:
    """True only if the path is known not to exist: one that cannot be reached is not gone."""
    try:
        os.stat(to_disk(stored_path))
    except (FileNotFoundError, NotADirectoryError):
        return True
    except OSError:
        pass
    return False


def at_or_under(path: str) -> tuple[str, list[str]]:
    """An indexed SQL condition for a path and all below it, with its parameters."""
    stored = to_stored(path)
    stem = stored.rstrip(os.sep)
    bounds = [stored, stem + os.sep, stem + chr(ord(os.sep) + 1)]
    return "(path = ? OR (path >= ? AND path < ?))", bounds


def is_alias(path: str, other: str) -> bool:
    """Whether two paths are one name in one folder, as when one of them goes through a link."""
    (folder, name), (other_folder, other_name) = os.path.split(path), os.path.split(other)
    identity = identity_of(folder) if name == other_name else None
    return bool(identity and identity[1] and identity == identity_of(other_folder))
