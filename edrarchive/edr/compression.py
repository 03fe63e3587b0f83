"""Decompress gzip, bzip2 and xz, detected by content. Handles multiple members and nesting."""

import bz2
import lzma
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Protocol, cast

from isal import igzip_lib

from edrarchive.edr.problems import FaultError

PIECE_BYTES = 2 << 20
MAX_LAYERS = 8
_XZ_DICTIONARY_BYTES = 512 << 20
_GZIP_HEADER_BYTES = 1 << 20
_INPUT_BYTES = 1 << 18
_MAGIC_BYTES = 10

# Each call reads the stream again from its first byte.
ByteStream = Callable[[], Iterator[bytes]]


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


_DECOMPRESSORS: dict[str, Callable[[], _Decompressor]] = {
    "gzip": partial(igzip_lib.IgzipDecompressor, flag=igzip_lib.DECOMP_GZIP),
    "bzip2": bz2.BZ2Decompressor,
    "xz": partial(lzma.LZMADecompressor, memlimit=_XZ_DICTIONARY_BYTES + (1 << 20)),
}
_CORRUPTION = (OSError, lzma.LZMAError, cast(type[Exception], igzip_lib.IsalError))
_MAGIC = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9])|(?P<xz>\xfd7zXZ\x00)")


def decompressed(stream: ByteStream) -> Iterator[bytes]:
    """The innermost content. Damage raises FaultError after all that could be recovered."""
    for _ in range(MAX_LAYERS + 1):
        head, pieces = peek(stream(), _MAGIC_BYTES)
        if not _MAGIC.match(head):
            return pieces
        stream = partial(_decompress_layer, stream)
    raise FaultError(
        "too_large", f"the file is past the limit of {MAX_LAYERS} layers of compression: unpack it"
    )


def peek(pieces: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes or more, and the whole stream. A later fault is raised in order."""
    head = b""
    try:
        while len(head) < size and (piece := next(pieces, None)) is not None:
            head += piece
    except FaultError as fault:
        if not head:
            raise
        pieces = _raising(fault)
    return head, chain([head], pieces)


def _raising(fault: FaultError) -> Iterator[bytes]:
    yield from ()
    raise fault


def _decompress_layer(stream: ByteStream) -> Iterator[bytes]:
    """Decompress one layer, recovering as much as possible before any damage.

    A decompressor that meets corrupt data drops the output of that whole call, which may hold
    dozens of good records. So read the input again, in very small steps near the damage.
    """
    fed = yielded = 0

    def feed(small_steps_from: float) -> Iterator[bytes]:
        nonlocal fed
        fed = 0
        for piece in stream():
            start = 0
            while start < len(piece):
                block = piece[start : start + (4 if fed >= small_steps_from else _INPUT_BYTES)]
                start += len(block)
                fed += len(block)
                yield block

    try:
        for piece in _members(feed(float("inf"))):
            yielded += len(piece)
            yield piece
    except FaultError as fault:
        if fault.code != "compression_corrupt":
            raise
        for piece in _members(feed(fed - 2 * _INPUT_BYTES)):
            if len(piece) > yielded:
                yield piece[yielded:]
            yielded = max(yielded - len(piece), 0)
        raise


def _members(pieces: Iterator[bytes]) -> Iterator[bytes]:
    data = b""
    while True:
        data = data.lstrip(b"\0")  # tape drives and some tools pad with zeros
        if len(data) < _MAGIC_BYTES and (more := next(pieces, None)) is not None:
            data += more
            continue
        if not data:
            return
        magic = _MAGIC.match(data)
        if not magic or not magic.lastgroup:
            # Plain text joined on, or junk: the reader can tell which.
            yield from chain([data], pieces)
            return
        name = magic.lastgroup
        if name == "gzip":
            data = _read_whole_header(data, pieces)
        decompressor = _DECOMPRESSORS[name]()
        while not decompressor.eof:
            starved = False
            if not data and decompressor.needs_input:
                data = next(pieces, b"")
                starved = not data
            try:
                output = decompressor.decompress(data, PIECE_BYTES)
            except (*_CORRUPTION, MemoryError) as error:
                raise _failure(name, error) from None
            data = b""
            if output:
                yield output
            elif starved and not decompressor.eof:
                raise FaultError(
                    "compression_cut", f"the {name} stream ends early: the file is truncated"
                )
        data = decompressor.unused_data


def _read_whole_header(data: bytes, pieces: Iterator[bytes]) -> bytes:
    """Extend `data` to hold the whole gzip header: ISA-L misreads a header that arrives split."""
    while not _holds_gzip_header(data) and (more := next(pieces, None)) is not None:
        data += more
        if len(data) > _GZIP_HEADER_BYTES:
            limit = f"{_GZIP_HEADER_BYTES >> 20} MiB"
            raise FaultError("too_large", f"a gzip header is past the limit of {limit}: unpack it")
    return data


def _holds_gzip_header(data: bytes) -> bool:
    flags, end = data[3] if len(data) > 3 else 0, 10
    if flags & 4:  # an extra field, after its length
        end += 2 + int.from_bytes(data[end : end + 2], "little")
    for flag in (8, 16):  # a name and a comment, each ended by a zero
        if flags & flag:
            end = data.find(b"\0", end) + 1 or len(data) + 1
    return end + (flags & 2) <= len(data)  # a checksum of two bytes


def _failure(name: str, error: BaseException) -> FaultError:
    if isinstance(error, MemoryError) and name != "xz":  # only xz has a large dictionary
        return FaultError("too_large", f"memory ran out while unpacking the {name} data")
    if isinstance(error, MemoryError) or "Memory usage limit" in str(error):
        return FaultError(
            "too_large",
            f"the {name} dictionary is past the limit of {_XZ_DICTIONARY_BYTES >> 20} MiB, or of "
            "this machine's memory: unpack the file",
        )
    return FaultError(
        "compression_corrupt",
        f"the {name} data is corrupt ({error}), so even the values read before this line may be "
        "wrong: fetch the file again",
    )
