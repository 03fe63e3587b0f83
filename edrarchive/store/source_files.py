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
    """One EDR text: its hash, the files that had it, and the known hashes of those files."""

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
        """Find a file that still holds the text, by hashing. Returns its path and signature."""
        for path in (to_disk(duplicate.path) for duplicate in self.duplicates):
            with suppress(OSError):
                status = os.stat(path)
                if stat.S_ISREG(status.st_mode) and self.is_at(path):
                    return path, signature_of(path, status)
        return None

    def seems_intact(self) -> bool:
        """Whether some file still holds the text. Files that look unchanged are not hashed."""
        for duplicate in self.duplicates:
            with suppress(OSError):
                signature = signature_of(to_disk(duplicate.path))
                if duplicate.is_current(signature, index_only=True) and not duplicate.outdated:
                    return True
        return self.intact_copy() is not None

    def describe_loss(self) -> str:
        """Describe a text with no intact copy: its path, and gone, changed or unreadable."""
        path = self.duplicates[0].path
        if is_gone(path):
            return f"{to_disk(path)} (gone)"
        return (
            f"{to_disk(path)} ({'changed' if os.access(to_disk(path), os.R_OK) else 'unreadable'})"
        )


def is_as_last_read(db: sqlite3.Connection, entry: FileRow, path: str) -> bool:
    """Check by hash that `path` matches the entry's file as last read. May raise OSError."""
    from edrarchive.edr.unpacked import file_hash

    if not stat.S_ISREG(os.stat(path).st_mode):
        return False
    if known := file_table.last_read_hash(db, entry.id):
        return file_hash(path) == known
    return bool(entry.sha256 and not entry.outdated and SourceText.of(db, entry.sha256).is_at(path))


def has_changed(db: sqlite3.Connection, entry: FileRow, path: str, signature: Signature) -> bool:
    """Whether the file changed since it was last read. Hashes it only if its signature differs."""
    if entry.has_signature(signature):
        return False
    if file_table.last_read_hash(db, entry.id) or (entry.sha256 and not entry.outdated):
        return not is_as_last_read(db, entry, path)
    # No hash of it is known.
    return entry.mtime_ns is not None and not signature.has_size_and_mtime_of(entry.signature)
