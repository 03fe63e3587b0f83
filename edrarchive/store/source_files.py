"""Whether the text that was indexed is still on disk, and where."""

import os
import sqlite3
import stat
from contextlib import suppress
from typing import NamedTuple

from edrarchive.store import file_table
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import Signature, is_gone, signature_of, to_disk


class SourceText(NamedTuple):
    """One content, the files that had it, and the hashes of the bytes known to unpack to it."""

    sha256: str
    duplicates: list[FileRow]
    file_hashes: set[str]

    @classmethod
    def of(cls, db: sqlite3.Connection, sha256: str | None) -> "SourceText":
        assert sha256
        hashes = db.execute("SELECT file_hash FROM file_hashes WHERE sha256 = ?", [sha256])
        return cls(sha256, file_table.duplicates(db, sha256), {each for (each,) in hashes})

    def is_at(self, path: str) -> bool:
        """Whether this file holds the text now, proved by hashing it. May raise OSError."""
        from edrarchive.edr.unpacked import content_hash, file_hash

        return file_hash(path) in self.file_hashes or content_hash(path) == self.sha256

    def intact_copy(self) -> tuple[str, Signature] | None:
        """A file that holds the text now, and how it looked then."""
        for path in (to_disk(duplicate.path) for duplicate in self.duplicates):
            with suppress(OSError):
                status = os.stat(path)
                if stat.S_ISREG(status.st_mode) and self.is_at(path):
                    return path, signature_of(status)
        return None

    def seems_intact(self) -> bool:
        """As `intact_copy`, but quick: a file untouched since it was read is taken on trust."""
        for duplicate in self.duplicates:
            with suppress(OSError):
                signature = signature_of(os.stat(to_disk(duplicate.path)))
                if duplicate.is_current(signature, index_only=True) and not duplicate.outdated:
                    return True
        return self.intact_copy() is not None

    def what_became_of_it(self) -> str:
        """For a text without an intact copy."""
        path = self.duplicates[0].path
        if is_gone(path):
            return f"{to_disk(path)} (gone)"
        return (
            f"{to_disk(path)} ({'changed' if os.access(to_disk(path), os.R_OK) else 'unreadable'})"
        )


def is_as_last_read(db: sqlite3.Connection, entry: FileRow, path: str) -> bool:
    """Whether `path` holds what the entry's file did, proved by hashing it. May raise OSError."""
    from edrarchive.edr.unpacked import file_hash

    if not stat.S_ISREG(os.stat(path).st_mode):
        return False
    if known := file_table.last_read_hash(db, entry):
        return file_hash(path) == known
    return bool(entry.sha256 and not entry.outdated and SourceText.of(db, entry.sha256).is_at(path))


def has_changed(db: sqlite3.Connection, entry: FileRow, path: str, signature: Signature) -> bool:
    """Whether the entry's own file is not what was last read. It is hashed if it was touched."""
    if entry[:4] == signature:
        return False
    if file_table.last_read_hash(db, entry) or (entry.sha256 and not entry.outdated):
        return not is_as_last_read(db, entry, path)
    return entry.mtime_ns is not None and entry[:2] != signature[:2]  # no hash of it is known
