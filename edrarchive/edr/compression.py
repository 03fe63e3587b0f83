"""Undo gzip, bzip2 and xz, found by content, through any members and a few layers."""

import bz2
import lzma
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Protocol, cast

from isal import igzip_lib

from edrarchive.problems import FaultError

PIECE_BYTES = 2 << 20
MAX_LAYERS = 8
_XZ_MEMORY_LIMIT = 200 << 20
_INPUT_BYTES = 1 << 16
_MAGIC_BYTES = 10

# A source can be started again from its first byte.
Source = Callable[[], Iterator[bytes]]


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
    "xz": partial(lzma.LZMADecompressor, memlimit=_XZ_MEMORY_LIMIT),
}
_CORRUPTION = (OSError, lzma.LZMAError, cast(type[Exception], igzip_lib.IsalError))
_MAGIC = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9])|(?P<xz>\xfd7zXZ\x00)")


def file_pieces(path: str) -> Iterator[bytes]:
    with open(path, "rb", buffering=0) as file:
        yield from iter(partial(file.read, PIECE_BYTES), b"")


def decompressed(source: Source) -> Iterator[bytes]:
    """The innermost content. Damage raises FaultError after all that could be recovered."""
    for _ in range(MAX_LAYERS + 1):
        head, pieces = peek(source(), _MAGIC_BYTES)
        if not _MAGIC.match(head):
            return pieces
        source = partial(_salvaged, source)
    raise FaultError("not_edr", f"not an EDR file: compressed more than {MAX_LAYERS} times over")


def peek(pieces: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes or more, and the whole stream. A fault waits for its turn in it."""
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


def _salvaged(source: Source) -> Iterator[bytes]:
    """One layer undone.

    A decompressor that meets corrupt data drops the output of that whole call, which may hold
    dozens of sound records. So go over the input again, creeping up on the damage.
    """
    fed = given = 0

    def feed(creep_from: float) -> Iterator[bytes]:
        nonlocal fed
        fed = 0
        for piece in source():
            start = 0
            while start < len(piece):
                part = piece[start : start + (4 if fed >= creep_from else _INPUT_BYTES)]
                start += len(part)
                fed += len(part)
                yield part

    try:
        for piece in _members(feed(float("inf"))):
            given += len(piece)
            yield piece
    except FaultError as fault:
        if fault.code != "compression_corrupt":
            raise
        for piece in _members(feed(fed - 2 * _INPUT_BYTES)):
            if len(piece) > given:
                yield piece[given:]
            given = max(given - len(piece), 0)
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
        decompressor = _DECOMPRESSORS[name]()
        while not decompressor.eof:
            starved = False
            if not data and decompressor.needs_input:
                data = next(pieces, b"")
                starved = not data
            try:
                output = decompressor.decompress(data, PIECE_BYTES)
            except _CORRUPTION as error:
                raise FaultError(
                    "compression_corrupt",
                    f"the {name} data is corrupt ({error}), so even the values read before this "
                    "line may be wrong: fetch the file again",
                ) from None
            data = b""
            if output:
                yield output
            elif starved and not decompressor.eof:
                raise FaultError(
                    "compression_cut", f"the {name} stream ends early: the file is truncated"
                )
        data = decompressor.unused_data
