"""Zip and tar files, which an ingest skips, and which may hold EDR files."""

import posixpath
import sqlite3
import tarfile
import zipfile
from collections.abc import Iterator

from edrarchive.common.escaping import counted
from edrarchive.common.file_names import is_edr_name, without_compression
from edrarchive.store.paths import file_name, is_gone, to_disk, to_stored


def on_packed_files(db: sqlite3.Connection, paths: list[str]) -> list[str]:
    """A note on those of the packed files at `paths` that seem never to have been unpacked."""
    if not paths:
        return []
    stored = db.execute("SELECT path FROM files")
    known = {without_compression(file_name(to_disk(path))) for (path,) in stored}
    waiting = [
        path for path in paths if not is_gone(to_stored(path)) and not _was_unpacked(path, known)
    ]
    if not waiting:
        return []
    return [
        f"{counted(len(waiting), 'packed file')} (zip, tar or the like), such as {waiting[0]}, "
        "may hold EDR files that the archive lacks: unpack each, and ingest again."
    ]


def _was_unpacked(path: str, known_names: set[str]) -> bool:
    """Whether it holds files named like EDR files, and the archive knows all those names."""
    has_edr_files = False
    try:
        for member in filter(is_edr_name, _members(path)):
            if without_compression(posixpath.basename(member)) not in known_names:
                return False
            has_edr_files = True
    except Exception:  # of another kind, or damaged: each decompressor has errors of its own
        return False
    return has_edr_files


def _members(path: str) -> Iterator[str]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as packed:
            yield from packed.namelist()
    else:
        with tarfile.open(path) as tar:
            yield from (member.name for member in tar)
