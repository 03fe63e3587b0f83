"""A table's file or pipe to plain text: unpacked, in UTF-8, and with LF after every line."""

import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import IO

from edrarchive.common.encodings import decoded
from edrarchive.edr.compression import PIECE_BYTES
from edrarchive.edr.file_kinds import as_text
from edrarchive.edr.problems import FaultError
from edrarchive.edr.signatures import WEB_PAGE, kind_of
from edrarchive.edr.unpacked import check_size, content_of
from edrarchive.tables.cells import TextError
from edrarchive.tables.limits import check_text

_PIPE_BYTES_IN_MEMORY = 64 << 20
_LOOK_ALIKES = {"\ufeff": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u2019": "'"}
_BEFORE_THE_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:#[^\n]*\n)*\s*")
_ROW = re.compile(rb"\n[ \t]*\d")
_AFTER_A_LISTING = re.compile(rb"</pre>.*?(?=<pre[\s>]|\Z)", re.IGNORECASE | re.DOTALL)
# Not every word in angle brackets: SuperMAG names its columns <year>, <month> and so on.
_PAGE_TAG = re.compile(rb"</?(?:pre|html|body|hr|br)(?:[ /][^<>\n]{0,200})?>", re.IGNORECASE)


def read_text(path: str) -> tuple[bytes, str]:
    """The text, and the SHA-256 of the file as it is. The path `-` means standard input."""
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdin.buffer
        if path != "-":
            file = stack.enter_context(open(os.path.expanduser(path), "rb"))
        try:
            if path == "-" or not file.seekable():  # a pipe can be read only once
                pipe, file = file, stack.enter_context(SpooledTemporaryFile(_PIPE_BYTES_IN_MEMORY))
                while file.write(pipe.read(PIECE_BYTES)):
                    check_size(file.tell())
            # The first reading keeps nothing, so that a limit holds before memory runs out.
            check_text(_unpacked(file))
            text = b"".join(_unpacked(file))
        except FaultError as fault:
            more = ". If it is a workbook, save the table as CSV" if fault.code == "packed" else ""
            raise TextError(f"{fault}{more}") from None
        digest = hashlib.sha256()
        for piece in _from_the_start(file):
            digest.update(piece)
    return _without_page(_as_utf8(text)), digest.hexdigest()


def _from_the_start(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while piece := file.read(PIECE_BYTES):
        yield piece


def _unpacked(file: IO[bytes]) -> Iterator[bytes]:
    head, pieces = as_text(content_of(lambda: _from_the_start(file)))
    kind = kind_of(_BEFORE_THE_START.sub(b"", head, 1))
    if kind and not (kind is WEB_PAGE and _ROW.search(head)):
        raise TextError(f"it is {kind.name}, not a table that we read: {kind.advice}")
    return pieces


def _as_utf8(text: bytes) -> bytes:
    if b"\0" in text:
        raise TextError("this line has binary data", text.count(b"\n", 0, text.index(b"\0")) + 1)
    if not text.isascii():
        unicode = decoded(text.removeprefix(b"\xef\xbb\xbf"))
        for odd, plain in _LOOK_ALIKES.items():
            unicode = unicode.replace(odd, plain)
        text = unicode.encode()
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text if text.endswith(b"\n") else text.rstrip(b"\x1a") + b"\n"


def _without_page(text: bytes) -> bytes:
    """Take out the web page round a listing, as OMNIWeb gives it. Lines keep their numbers."""
    if b"<" not in text:
        return text
    text = _AFTER_A_LISTING.sub(lambda after: b"\n" * after[0].count(b"\n"), text)
    return _PAGE_TAG.sub(b"", text)
