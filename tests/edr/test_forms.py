"""However a file was saved, it gives the same values and no problem."""

import bz2
import gzip
import lzma
import re
import zlib

import pytest

from edrarchive import EdrArchiveError
from edrarchive.edr import compression, reader
from tests.support.arrays import bits, minutes
from tests.support.text import edr

TEXT = edr(range(3)) + edr([3], dc=True, banner=None) + edr([4], banner=None)
FORMS = {
    "crlf": lambda t: t.replace(b"\n", b"\r\n"),
    "cr": lambda t: t.replace(b"\n", b"\r"),
    "cr cr lf": lambda t: t.replace(b"\n", b"\r\r\n"),
    "mixed line ends": lambda t: t[:9000].replace(b"\n", b"\r\n") + t[9000:],
    "utf-8 mark": lambda t: b"\xef\xbb\xbf" + t,
    "utf-16": lambda t: t.decode().encode("utf-16"),
    "utf-16 big-endian, no mark": lambda t: t.decode().encode("utf-16-be"),
    "utf-32": lambda t: t.decode().encode("utf-32"),
    "dos end of file": lambda t: t + b"\x1a",
    "no outer line ends": bytes.strip,
    "blank lines": lambda t: t.replace(b"\n", b"\n\n"),
    "no blank lines": lambda t: t.replace(b"\n\n", b"\n"),
    "form feeds": lambda t: t.replace(b"\n\n", b"\n\f\n"),
    "padded lines": lambda t: b"\n".join(line.ljust(132) for line in t.split(b"\n")),
    "indented": lambda t: t.replace(b"\n", b"\n  "),
    "single spaces": lambda t: re.sub(rb" +", b" ", t),
    "tabs": lambda t: re.sub(rb" +(?=[-\d])", b"\t", t),
    "no-break spaces": lambda t: t.replace(b" ", b"\xc2\xa0"),
    "spaces before commas": lambda t: t.replace(b",", b"  ,"),
    "lower case": bytes.lower,
    "touching fields": lambda t: re.sub(rb"(?<=\d) +-(?=\d)", b"-", t),
    "no separators": lambda t: re.sub(rb"(?<=E[-+]\d\d) (?=-|1 )", b"", t),
    "d exponents": lambda t: re.sub(rb"E(?=[-+]\d)", b"D", t),
    "no leading zero": lambda t: t.replace(b" 0.", b"  .").replace(b"-0.", b" -."),
    "unpadded time": lambda t: t.replace(b"17  000", b"17     "),
    "108 lines": lambda t: re.sub(rb"\n((?: +\S+){7}  4\n)", rb" \1", t),
    "title": lambda t: b"DMSP F16, 17 March 2015\n\n" + t,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "gzip members": lambda t: b"".join(gzip.compress(p) for p in (t[:999], b"", t[999:])),
    "bzip2 members": lambda t: bz2.compress(t[:999]) + bz2.compress(t[999:]),
    "xz members, padded": lambda t: lzma.compress(t[:999]) + bytes(8) + lzma.compress(t[999:]),
    "mixed members": lambda t: gzip.compress(t[:999]) + lzma.compress(t[999:9999]) + t[9999:],
    "zero padding": lambda t: gzip.compress(t) + bytes(70000),
    "layers": lambda t: gzip.compress(bz2.compress(gzip.compress(t))),
    "gzipped utf-16": lambda t: gzip.compress(t.decode().encode("utf-16")),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(read, form):
    saved = FORMS[form](TEXT)
    assert saved != TEXT
    data = read(saved)
    assert data.problems == []
    assert bits(data) == bits(read(TEXT))
    assert data.banners[0][1:] == ("3.15", "synthetic test", 7)


@pytest.mark.parametrize("size", [200, 7691, 20000])
@pytest.mark.parametrize("form", ["gzip", "crlf", "utf-16", "title"])
def test_where_the_pieces_are_cut_does_not_matter(read, monkeypatch, form, size):
    saved = FORMS[form](edr(range(30)))
    whole = read(saved)
    for module in (compression, reader):
        monkeypatch.setattr(module, "PIECE_BYTES", size)
    pieces = read(saved)
    assert bits(pieces) == bits(whole)
    assert pieces.problems == []
    assert pieces.records["line"].tolist() == whole.records["line"].tolist()


@pytest.mark.parametrize(
    ("banner", "expected"),
    [
        ("- APGA Version 3.15 - May 2009 health 012", ("3.15", "May 2009", 12)),
        ("\u2013 APGA Version 3.15 \u2013 May 2009 health 0", ("3.15", "May 2009", 0)),
        ("- APGA Version 3.15b", ("3.15b", None, None)),
        ("- APGA Version 2 - health ***", ("2", None, None)),
        ("- APGA Version - beta health 1", (None, "beta", 1)),
        ("health 255", (None, None, 255)),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_banners(read, banner, expected, encoding):
    text = edr([0], banner=None).replace(b"TIME", f"TIME {banner}".encode(encoding))
    assert read(text).banners == [(banner.lstrip("-\u2013 "), *expected)]


def test_a_banner_has_one_spelling_however_its_accents_were_saved(read):
    forms = ["é é".encode(), "e\u0301 é".encode(), "é é".encode("cp1252")]
    assert {read(edr([0], banner="@").replace(b"@", form)).banners[0].text for form in forms} == {
        "é é"
    }


def test_each_banner_of_joined_files_applies_to_the_records_after_it(read):
    later = b"\xef\xbb\xbf" + edr([4, 5], banner="APGA Version 4 health 1").strip()
    data = read(edr([0], banner=None) + edr([1, 2, 3]).strip() + later)
    assert minutes(data) == [0, 1, 2, 3, 4, 5]
    assert data.problems == []
    assert data.records["banner"].tolist() == [-1, 0, 0, 0, 1, 1]
    assert [banner.version for banner in data.banners] == ["3.15", "4"]


@pytest.mark.parametrize("flags", [4, 8, 16, 2, 30])
def test_a_gzip_header_may_straddle_a_read(read, monkeypatch, flags):
    text = edr([0, 1])
    header = bytes([0x1F, 0x8B, 8, flags, 0, 0, 0, 0, 0, 3]) + b"\6\0ZZ\2\0xx" * bool(flags & 4)
    header += b"a name\0" * bool(flags & 8) + b"a comment\0" * bool(flags & 16)
    header += (zlib.crc32(header) & 0xFFFF).to_bytes(2, "little") * bool(flags & 2)
    first, second = gzip.compress(text[:9000]), header + gzip.compress(text[9000:])[10:]
    assert gzip.decompress(first + second) == text
    for cut in range(-9, len(header) + 2):
        monkeypatch.setattr(compression, "_INPUT_BYTES", len(first) + cut)
        data = read(first + second)
        assert len(data.records["time"]) == 2
        assert data.problems == []


def with_dictionary(packed, code):
    """An xz stream that asks for a dictionary of 2 ** (code / 2 + 12) bytes."""
    block = packed[12:16] + bytes([code]) + packed[17:20]
    return packed[:12] + block + zlib.crc32(block).to_bytes(4, "little") + packed[24:]


def test_a_large_xz_dictionary_is_read_and_a_larger_one_is_named_as_a_limit(read):
    packed = lzma.compress(edr([0]))
    assert read(with_dictionary(packed, 32)).problems == []
    with pytest.raises(EdrArchiveError, match="past the limit of 512 MiB"):
        read(with_dictionary(packed, 36))
