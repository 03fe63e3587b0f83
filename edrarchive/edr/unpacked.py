"""A file's decompressed bytes, within the size limit, and the hashes that identify them."""

import io
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from weakref import WeakSet

from xxhash import xxh3_128

from edrarchive.edr.compression import PIECE_BYTES, ByteStream, decompressed
from edrarchive.edr.problems import FaultError
from edrarchive.system.operating_system import patiently

MAX_TEXT_BYTES = 2 << 30
_FIRST_PIECE_BYTES = 1 << 16  # it is often read only to see what kind of file this is


def content_of(stream: ByteStream) -> Iterator[bytes]:
    size = 0
    for piece in decompressed(stream):
        size += len(piece)
        check_size(size)
        yield piece


def check_size(size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise FaultError(
            "too_large",
            f"the file is past the limit of {MAX_TEXT_BYTES / 2**30:g} GiB of text: split it",
        )


def content_hash(path: str) -> str:
    """What `Reader.sha256` would be, without parsing."""
    import hashlib  # most exports never need it, and it is slow to load

    digest = hashlib.sha256()
    # The reader too hashes only what comes before any damage.
    with closing(HashedFile(path)) as file, suppress(FaultError):
        for piece in content_of(file):
            digest.update(piece)
    return digest.hexdigest()


class HashedFile:
    """A file as a ByteStream. `hash` is set once the file has been read to its end."""

    def __init__(self, path: str, *, is_hash_wanted: bool = True) -> None:
        self._path, self._is_hash_wanted = path, is_hash_wanted
        self._readings: WeakSet[Generator[bytes]] = WeakSet()
        self.hash: str | None = None

    def __call__(self) -> Iterator[bytes]:
        self._readings.add(reading := self._read())
        return reading

    def close(self) -> None:
        """Close unfinished reads, which would keep the file open until garbage collection."""
        for reading in list(self._readings):
            reading.close()

    def _read(self) -> Generator[bytes]:
        digest = xxh3_128()
        with patiently(io.FileIO, self._path) as file:
            size = _FIRST_PIECE_BYTES
            while piece := file.read(size):
                if len(piece) == size:  # or a large buffer would only find a small file's end
                    size = PIECE_BYTES
                if self._is_hash_wanted:
                    digest.update(piece)
                yield piece
        self.hash = digest.hexdigest() if self._is_hash_wanted else None


def file_hash(path: str) -> str | None:
    """The hash of the file's raw bytes. About 20 times faster than `content_hash`."""
    file = HashedFile(path)
    for _ in file():
        pass
    return file.hash
