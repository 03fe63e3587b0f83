"""Paths as the database stores them, and file signatures for detecting changes."""

import ntpath
import os
import re
import time
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from edrarchive.errors import EdrArchiveError
from edrarchive.system.operating_system import change_time_ns

# A byte of a name that is not UTF-8 reaches Python as a lone surrogate, which SQLite cannot hold.
# Characters at the far end of Unicode's private use area stand in for those.
_TO_STORED = {0xDC00 + byte: 0x10FE00 + byte for byte in range(0x80, 0x100)}
_TO_DISK = {stored: disk for disk, stored in _TO_STORED.items()}

LARGEST = 2**63 - 1  # the largest integer that SQLite can store

_WINDOWS_ROOT = re.compile(r"[A-Za-z]:([\\/]|$)|\\\\")

Identity = tuple[int, int] | None
Listing = Callable[[str], list[str]]  # of a folder's names


class Signature(NamedTuple):
    size: int
    mtime_ns: int | None
    ctime_ns: int | None
    inode: int | None

    def has_size_and_mtime_of(self, other: "Signature") -> bool:
        """Those two outlast a rename, and a copy that keeps times."""
        return self.size == other.size and self.mtime_ns == other.mtime_ns


UNKNOWN = Signature(0, None, None, None)
# A stored ctime that no file has, so that the next ingest hashes the file.
UNVERIFIED = 0

# File systems keep times to a clock tick, or else to one or two whole seconds.
_SECOND_NS = 10**9
_TICK_NS = 20_000_000
_COARSE_TICK_NS = 3 * _SECOND_NS


def signature_of(path: str, status: os.stat_result | None = None) -> Signature:
    status = status or os.stat(path)
    mtime_ns = status.st_mtime_ns
    return Signature(
        status.st_size,
        mtime_ns if -LARGEST < mtime_ns < LARGEST else LARGEST,
        change_time_ns(path, status),
        status.st_ino & LARGEST,
    )


def signature_before_reading(path: str) -> Signature:
    """Return a signature that will differ if the file changes from now on.

    A second change within one clock tick leaves the file's times the same. So if the tick is short,
    wait for it to end. If it is long, mark a recent time as unverified.
    """
    status, now = os.stat(path), time.time_ns()
    signature = signature_of(path, status)
    changed = signature.ctime_ns or 0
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
    try:
        return os.fsdecode(path.translate(_TO_DISK).encode(errors="surrogateescape"))
    except UnicodeDecodeError:  # a name from another system, which Windows cannot have
        return path


def separator_of(path: str) -> str:
    """By the form of an absolute path, since the archive may come from another system."""
    return "\\" if _WINDOWS_ROOT.match(path) else "/"


def file_name(path: str) -> str:
    return path.rpartition(separator_of(path))[2]


def folded(name: str) -> str:
    """The same for all spellings of a name that Windows or macOS takes for one."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFD", name).casefold()


def as_listed(path: str, listing: Listing = os.listdir) -> str:
    """The path, with its last name spelled as in its folder, on a disk that takes several."""
    folder, name = os.path.split(path)
    spellings = {name.swapcase(), *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))}
    if any(os.path.lexists(os.path.join(folder, other)) for other in spellings - {name}):
        with suppress(OSError):
            if os.path.lexists(path) and name not in (names := listing(folder)):
                name = next((each for each in names if folded(each) == folded(name)), name)
    return os.path.join(folder, name)


def on_disk_speller(listing: Listing = os.listdir) -> Callable[[str], str]:
    """A function that spells each name of a path as its folder does. It remembers its answers."""

    @cache
    def spelled(path: str) -> str:
        parent, name = os.path.split(path)
        return as_listed(os.path.join(spelled(parent), name), listing) if name else path

    return spelled


def _real_folder(path: str) -> str:
    return on_disk_speller()(os.path.realpath(path))


def canonical(path: str | os.PathLike[str]) -> str:
    """Normalise a path. A link to a file keeps its own name, as it does in a folder scan."""
    path = os.path.expanduser(path)
    if not path:  # as from an unset shell variable; it must not come to mean the working folder
        raise EdrArchiveError("An empty path names no file.")
    if os.path.isdir(path):
        return _real_folder(path)
    folder, name = os.path.split(path.rstrip(os.sep + "/"))
    return os.path.normpath(os.path.join(_real_folder(folder), name))


def stored_forms(path: str | os.PathLike[str]) -> list[str]:
    """The forms in which a path may be stored, since a scan keeps the names of linked folders.

    The last is the one to name in a message.
    """
    resolved, given = as_listed(canonical(path)), os.path.expanduser(path)
    forms = [os.path.abspath(given), resolved]
    # Or the archive may have come from another system.
    if _WINDOWS_ROOT.match(given):
        return [*forms, ntpath.normpath(given[0].upper() + given[1:])]
    return [*forms, given.rstrip("/") or "/"] if os.sep != "/" and given.startswith("/") else forms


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
    stem = stored.rstrip(separator := separator_of(stored))
    bounds = [stored, stem + separator, stem + chr(ord(separator) + 1)]
    return "(path = ? OR (path >= ? AND path < ?))", bounds


def is_alias(path: str, other: str, listing: Listing = os.listdir) -> bool:
    """Whether two paths are one name in one folder, through a link or in another spelling."""
    (folder, name), (other_folder, other_name) = os.path.split(path), os.path.split(other)
    identity = identity_of(folder) if folded(name) == folded(other_name) else None
    if not (identity and identity[1] and identity == identity_of(other_folder)):
        return False
    spellings = {name, other_name}
    return (
        len(spellings) == 1
        or len({as_listed(os.path.join(folder, n), listing) for n in spellings}) == 1
    )
