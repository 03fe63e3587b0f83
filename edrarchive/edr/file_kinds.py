"""Turn a file's content into ASCII-compatible text, or say what else it is."""

import codecs
import re
import sys
from collections.abc import Iterator

from edrarchive.edr.compression import peek
from edrarchive.edr.problems import FaultError, excerpt

HEAD_BYTES = 1 << 16
UNPACK_IT = "unpack it first"
_GAP = rb"[ \t\xc2\xa0]{0,6}"  # no-break spaces too
_AFTER_COMMA = _GAP.join([b"", b"EDR", b"OF", b"RECORD"])
HEADER_PATTERN = re.compile(b"RECORD%s,%s" % (_GAP, _AFTER_COMMA), re.IGNORECASE)
# A search that starts from the comma is many times quicker, since data has none.
_HEADER_COMMA = re.compile(b",(?i:%s)" % _AFTER_COMMA)
_LONGEST_LEAD = len(b"RECORD") + 6

_WIDE_ENCODINGS = {
    "utf-32-le": rb"\xff\xfe\0\0|(?:[^\0]\0\0\0){8}",
    "utf-32-be": rb"\0\0\xfe\xff|(?:\0\0\0[^\0]){8}",
    "utf-16-le": rb"\xff\xfe|(?:[^\0]\0){16}",
    "utf-16-be": rb"\xfe\xff|(?:\0[^\0]){16}",
}
_PACKED = {
    "a zip archive": rb"PK(?:\x03\x04|\x05\x06)",
    "a tar archive": rb"(?s:.{257})ustar",
    "a 7z archive": rb"7z\xbc\xaf",
    "compressed with Unix compress (.Z)": rb"\x1f\x9d",
    "compressed with Zstandard": rb"\x28\xb5\x2f\xfd",
}
_OTHER_KINDS = {
    "an HTML page, perhaps the error page of a failed download": rb"(?is).{0,400}<(!doctype )?html",
    "an XML document, perhaps the error reply of a failed download": rb"\s*<\?xml",
    "a PDF document": rb"%PDF",
    "an HDF5 or netCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "an SQLite database": rb"SQLite format 3",
    "binary data": rb"[^\0]*\0",
}


def as_text(content: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The start of the text, and all of it in pieces whose lines end in LF or CRLF."""
    head, pieces = peek(content, HEAD_BYTES)
    for kind, magic in _PACKED.items():
        if re.match(magic, head):
            raise FaultError("packed", f"this file is {kind}: {UNPACK_IT}")
    for encoding, mark in _WIDE_ENCODINGS.items():
        if re.match(mark, head):
            decoded = codecs.iterdecode(pieces, encoding, "replace")
            head, pieces = peek((piece.encode() for piece in decoded), HEAD_BYTES)
            break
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
    for kind, magic in _OTHER_KINDS.items():
        if re.match(magic, text):
            return FaultError("not_edr", f"not an EDR file: it is {kind}")
    return FaultError(
        "not_edr", f"not an EDR file: it is text with no record header, starting {excerpt(text)}"
    )
