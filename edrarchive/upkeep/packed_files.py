"""Zip and tar files, which an ingest skips, and which may hold EDR files."""

import posixpath
import sqlite3
import tarfile
import zipfile
from collections.abc import Iterator
from typing import IO

from edrarchive.common.file_names import is_edr_name, without_compression
from edrarchive.common.wording import counted
from edrarchive.edr.compression import decompressed
from edrarchive.edr.file_kinds import HEAD_BYTES, as_text, starts_like_edr
from edrarchive.store.paths import file_name, is_gone, to_disk, to_stored


def on_packed_files(db: sqlite3.Connection, paths: list[str]) -> list[str]:
    """A note on those of the packed files at `paths` that seem never to have been unpacked."""
    if not paths:
        return []
    stored = db.execute("SELECT path FROM files WHERE record_count > 0")
    known = {without_compression(file_name(to_disk(path))) for (path,) in stored}
    waiting = [path for path in paths if not is_gone(to_stored(path)) and _may_add(path, known)]
    if not waiting:
        return []
    return [
        f"{counted(len(waiting), 'packed file')} (zip, tar or the like), such as {waiting[0]}, "
        "may hold EDR files that the archive lacks: unpack each, and ingest again."
    ]


def _may_add(path: str, known_names: set[str]) -> bool:
    """Whether it holds an EDR file of a name that has given the archive no record."""
    try:
        return any(
            without_compression(posixpath.basename(name)) not in known_names
            and (is_edr_name(name) or _starts_like_edr(member.read(HEAD_BYTES)))
            for name, member in _members(path)
        )
    except Exception:  # nested, damaged or of another kind: each library has errors of its own
        return True


def _starts_like_edr(start: bytes) -> bool:
    head, _ = as_text(decompressed(lambda: iter([start])))
    return starts_like_edr(head)


def _members(path: str) -> Iterator[tuple[str, IO[bytes]]]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as packed:
            for name in packed.namelist():
                with packed.open(name) as member:
                    yield name, member
    else:
        with tarfile.open(path) as tar:
            for entry in tar:
                if entry.isfile() and (content := tar.extractfile(entry)):
                    yield entry.name, content
