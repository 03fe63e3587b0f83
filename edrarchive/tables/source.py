"""A table's file or pipe to plain text: unpacked, in UTF-8, and with LF after every line."""

import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import IO

from edrarchive.edr.compression import PIECE_BYTES, ByteStream, peek
from edrarchive.edr.file_kinds import HEAD_BYTES, as_text
from edrarchive.edr.problems import FaultError
from edrarchive.edr.unpacked import check_size, content_of
from edrarchive.tables.cells import TextError
from edrarchive.tables.limits import check_text
from edrarchive.tables.other_formats import refuse_other_formats

_PIPE_BYTES_IN_MEMORY = 64 << 20
_LOOK_ALIKES = {"\ufeff": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u2019": "'"}
_AFTER_A_LISTING = re.compile(rb"</pre>.*?(?=<pre[\s>]|\Z)", re.IGNORECASE | re.DOTALL)
# Not every word in angle brackets: SuperMAG names its columns <year>, <month> and so on.
_PAGE_TAG = re.compile(rb"</?(?:pre|html|body|hr|br)(?:[ /][^<>\n]{0,200})?>", re.IGNORECASE)


def read_text(path: str) -> tuple[bytes, str]:
    """The text, and the SHA-256 of the file as it is. The path `-` means standard input."""
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(_opened(path))
        copy = stack.enter_context(SpooledTemporaryFile(_PIPE_BYTES_IN_MEMORY))
        is_pipe = path == "-" or not file.seekable()
        stream = _replayed(file, copy) if is_pipe else lambda: _from_the_start(file)
        try:
            # The first reading keeps nothing, so that a limit holds before memory runs out.
            check_text(_unpacked(stream))
            text = b"".join(_unpacked(stream))
        except FaultError as fault:
            raise TextError(str(fault)) from None
        digest = hashlib.sha256()
        for piece in stream():
            digest.update(piece)
    return _without_page(_as_utf8(text)), digest.hexdigest()


def _opened(path: str) -> IO[bytes]:
    return open(os.path.expanduser(path), "rb")


def _from_the_start(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while piece := file.read(PIECE_BYTES):
        yield piece


def _replayed(pipe: IO[bytes], copy: IO[bytes]) -> ByteStream:
    """A pipe can be read only once, so what has come from it is kept in `copy`."""
    unread = iter(lambda: pipe.read(PIECE_BYTES), b"")

    def stream() -> Iterator[bytes]:
        yield from _from_the_start(copy)
        for piece in unread:
            copy.write(piece)
            check_size(copy.tell())
            yield piece

    return stream


def _unpacked(stream: ByteStream) -> Iterator[bytes]:
    head, content = peek(content_of(stream), HEAD_BYTES)
    if head.startswith(b"PK\x03\x04"):  # which `as_text` would ask to unpack, even a workbook
        refuse_other_formats(head)
    head, pieces = as_text(content)
    refuse_other_formats(head)
    return pieces


def _as_utf8(text: bytes) -> bytes:
    if b"\0" in text:
        raise TextError("this line has binary data", text.count(b"\n", 0, text.index(b"\0")) + 1)
    if not text.isascii():
        try:
            decoded = text.decode()
        except UnicodeDecodeError:
            decoded = text.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace")
        for odd, plain in _LOOK_ALIKES.items():
            decoded = decoded.replace(odd, plain)
        text = decoded.encode()
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text if text.endswith(b"\n") else text.rstrip(b"\x1a") + b"\n"


def _without_page(text: bytes) -> bytes:
    """Take out the web page round a listing, as OMNIWeb gives it. Lines keep their numbers."""
    if b"<" not in text:
        return text
    text = _AFTER_A_LISTING.sub(lambda after: b"\n" * after[0].count(b"\n"), text)
    return _PAGE_TAG.sub(b"", text)
