"""Turn a file's content into ASCII-compatible text, or say what else it is."""

import codecs
import re
import sys
from collections.abc import Iterator
from itertools import chain

from edrarchive.common.encodings import WIDE_ENCODINGS, encoding_of
from edrarchive.edr.compression import peek
from edrarchive.edr.problems import FaultError, excerpt
from edrarchive.edr.signatures import PACKED, UNPACK_IT, kind_of

HEAD_BYTES = 1 << 16
_GAP = rb"[ \t\xc2\xa0]{0,6}"  # no-break spaces too
_AFTER_COMMA = _GAP.join([b"", b"EDR", b"OF", b"RECORD"])
HEADER_PATTERN = re.compile(b"RECORD%s,%s" % (_GAP, _AFTER_COMMA), re.IGNORECASE)
# A search that starts from the comma is many times quicker, since data has none.
_HEADER_COMMA = re.compile(b",(?i:%s)" % _AFTER_COMMA)
_LONGEST_LEAD = len(b"RECORD") + 6


def as_text(content: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The start of the text, and all of it in pieces whose lines end in LF or CRLF."""
    head, pieces = peek(content, HEAD_BYTES)
    if kind := kind_of(head, PACKED):
        raise FaultError("packed", f"this file is {kind.name}: {UNPACK_IT}")
    # Where a header can be read as it is, the zeros of a damaged stretch must not pass for UTF-16.
    is_readable = HEADER_PATTERN.search(head, 0, HEAD_BYTES)
    if not is_readable and (encoding := encoding_of(head[:HEAD_BYTES])) in WIDE_ENCODINGS:
        # These two drop the byte order mark, which the offsets in an index-only archive count.
        mark = "\ufeff" if encoding in ("utf-16", "utf-32") else ""
        texts = chain([mark], codecs.iterdecode(pieces, encoding, "replace"))
        head, pieces = peek((text.encode() for text in texts), HEAD_BYTES)
    head = head[:HEAD_BYTES]
    if head.count(b"\r") > 4 * head.count(b"\n"):
        return head.replace(b"\r", b"\n"), (piece.replace(b"\r", b"\n") for piece in pieces)
    return head, pieces


def headers(text: bytes, start: int = 0, end: int = sys.maxsize) -> Iterator[int]:
    """The offsets of the record headers that lie within `text[start:end]`."""
    for comma in _HEADER_COMMA.finditer(text, start, end):
        earliest = max(start, comma.start() - _LONGEST_LEAD)
        if header := HEADER_PATTERN.search(text, earliest, comma.end()):
            yield header.start()


def starts_like_edr(head: bytes) -> bool:
    """Whether a header is followed by numbers. This tells data from a document about the format."""
    record_start = HEADER_PATTERN.pattern + rb"[^\n]{0,1000}\n\s{0,1000}[\d*]+[ \t]+\d"
    return re.search(record_start, head, re.IGNORECASE) is not None


def not_edr(head: bytes) -> FaultError:
    """The error for a file with no records. It says what kind of file this is."""
    text = head.removeprefix(codecs.BOM_UTF8).strip()
    if not text:
        return FaultError("empty", "the file is empty")
    if kind := kind_of(text):
        return FaultError("not_edr", f"not an EDR file: it is {kind.name}")
    return FaultError(
        "not_edr", f"not an EDR file: it is text with no record header, starting {excerpt(text)}"
    )
