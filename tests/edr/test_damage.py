"""Damage is named with its line, and costs only the damaged record."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edrarchive import EdrArchiveError
from edrarchive.edr import unpacked
from tests.support.arrays import faults, minutes
from tests.support.text import HEADER, edr, record, with_line

TEXT = edr()
THIRD = 228  # the lines before the third record
DAY_AFTER_TOMORROW = f"{datetime.now(UTC) + timedelta(3):%Y%m%d}".encode()


@pytest.mark.parametrize(
    "token",
    [b"0.20#33E+05", b"0.20-43E+05", b"1_000", b"0.1E+", b"0.1E999", b"0,5", b"\xff\0", b"-"],
)
def test_a_field_that_is_no_number_costs_only_itself(read, token):
    data = read(with_line(TEXT, THIRD + 13, lambda old: old[:13] + token.rjust(12) + old[25:]))
    assert faults(data) == [(THIRD + 13, "bad_number")]
    assert np.flatnonzero(np.isnan(data.samples["density"])).tolist() == [127]


@pytest.mark.parametrize("token", [b"1.5", b"1e12"])
def test_a_code_must_be_a_whole_number(read, token):
    data = read(with_line(TEXT, THIRD + 22, token))
    assert faults(data) == [(THIRD + 22, "bad_number")]
    assert np.isnan(data.records["density_source"][2])


@pytest.mark.parametrize(
    ("line", "new", "code", "words"),
    [
        (30, None, "wrong_count", "HORIZONTAL ION DRIFT VELOCS section has 54 values where 60"),
        (30, lambda old: old + b" 1.0", "wrong_count", "has 61 values"),
        (70, None, "wrong_count", "EP SWEEP ANALYSES SETS"),
        (70, lambda old: old[:7] + old[20:], "wrong_count", "EP SWEEP ANALYSES SETS"),
        (5, lambda old: old[10:], "wrong_count", "EPHEMERIS"),
        (114, lambda old: old[13:], "wrong_count", "FILLER"),
        (3, None, "wrong_count", "satellite, date and time"),
        (34, None, "missing_section", "VERTICAL ION DRIFT VELOCS section is missing"),
        (3, b"7 2 7 20150317 0002", "bad_satellite", "satellite 7 is not"),
        (3, b"7 2 21 20150317 0002", "bad_satellite", "satellite 21 is not"),
        (3, b"7 2 *** 20150317 0002", "bad_satellite", "satellite (missing)"),
        (3, b"7 2 16 20150229 0002", "bad_time", "date 20150229 is impossible"),
        (3, b"7 2 16 20151301 0002", "bad_time", "is impossible"),
        (3, b"7 2 16 20150300 0002", "bad_time", "is impossible"),
        (3, b"7 2 16 19861231 0002", "bad_time", "before 1987"),
        (3, b"7 2 16 %s 0002" % DAY_AFTER_TOMORROW, "bad_time", "in the future"),
        (3, b"   7  2  16  20150317  0060", "bad_time", "time 60 is impossible"),
        (3, b"   7  2  16  20150317  2401", "bad_time", "time 2401 is impossible"),
        (2, b"RECXRD, EDR OF RECORD", "stray_text", "RECXRD"),
    ],
)
def test_a_rejected_record_spares_its_neighbours(read, line, new, code, words):
    data = read(with_line(TEXT, THIRD + line, new))
    [problem] = data.problems
    assert minutes(data) == [0, 1, 3, 4]
    assert problem.code == code
    assert problem.severity == "error"
    assert words in problem.message
    assert THIRD < problem.line <= THIRD + line


def test_a_value_that_slid_to_another_line_of_a_table_is_not_misread(read):
    text = with_line(TEXT, THIRD + 5, lambda old: old[10:])
    data = read(with_line(text, THIRD + 6, lambda old: old + b" 1.0"))
    assert minutes(data) == [0, 1, 3, 4]
    assert [p.code for p in data.problems] == ["wrong_count"]


def test_a_cut_anywhere_gives_an_error_and_no_wrong_value(read):
    two = record(0) + record(1)
    filler = two.rindex(b"FILLER") + len(b"FILLER")
    for size in [*range(7693, len(two) - 200, 97), *range(len(two) - 200, len(two) - 1)]:
        data = read(two[:size])
        assert minutes(data) == ([0, 1] if size >= filler else [0])
        assert data.problems, size
        for n in range(1, 8):
            assert set(np.nan_to_num(data.engineering[f"filler_{n}"], nan=n)) == {n}


def test_a_cut_file_joined_to_another_costs_only_the_cut_record(read):
    data = read(edr([0, 1])[:-3000] + edr([2, 3]).lstrip())
    assert minutes(data) == [0, 2, 3]
    assert len(data.problems) == 1


@pytest.mark.parametrize("junk", [b"Connection reset", b"1 2 3", bytes(500), b"x" * 3_000_000])
def test_stray_text_between_records_costs_nothing(read, junk):
    data = read(edr([0, 1]) + junk + b"\n" + edr([2, 3]))
    assert minutes(data) == [0, 1, 2, 3]
    assert faults(data)[0] == (229, "stray_text")
    assert data.records["line"].tolist() == [2, 116, 231, 345]


def test_a_headless_record_at_the_start_is_no_title(read):
    data = read(TEXT[3000:])
    assert minutes(data) == [1, 2, 3, 4]
    assert faults(data) == [(1, "stray_text")]


def test_warnings_never_crowd_an_error_out_of_the_list(read):
    lost = record(0, position=lambda second: (99, 999, 99, 999, 99, 850))  # 15 warnings
    data = read(lost * 300 + with_line(record(1), 12, lambda old: b" oops" + old[12:]))
    assert len(data.problems) == 1001
    assert [p.line for p in data.problems if p.severity == "error"] == [300 * 114 + 12]
    assert data.problems[-1].message == "0 more errors and 3,800 more warnings are not listed"


def test_problems_past_a_thousand_are_counted(read):
    data = read(f"{HEADER}\n".encode() * 1234 + TEXT)
    assert len(data.problems) == 1001
    assert minutes(data) == [0, 1, 2, 3, 4]
    assert data.problems[-1].message.startswith("234 more errors")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_stream_without_its_end_keeps_what_it_has(read, compress):
    data = read(compress(TEXT)[:-4])
    assert minutes(data) == [0, 1, 2, 3, 4]
    assert faults(data) == [(571, "compression_cut")]


def test_a_failed_checksum_is_reported_and_loses_no_record(read):
    packed = bytearray(gzip.compress(edr(range(40))))
    packed[-6] ^= 1
    data = read(packed)
    assert len(minutes(data)) == 40
    assert [p.code for p in data.problems] == ["compression_corrupt"]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_corrupt_later_member_is_not_passed_over(read, compress):
    data = read(compress(TEXT) + compress(edr([9]))[:10] + b"\xff" * 300)
    assert minutes(data) == [0, 1, 2, 3, 4]
    assert [p.code for p in data.problems] == ["compression_corrupt"]


def _tar():
    out, member = io.BytesIO(), tarfile.TarInfo("a.EDR")
    member.size = len(TEXT)
    with tarfile.open(fileobj=out, mode="w:gz") as tar:
        tar.addfile(member, io.BytesIO(TEXT))
    return out.getvalue()


def _zip():
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as packed:
        packed.writestr("a.EDR", TEXT)
    return out.getvalue()


def _nested(text, layers):
    return _nested(gzip.compress(text), layers - 1) if layers else text


NOT_EDR = {
    "the file is empty": b"",
    "is empty": gzip.compress(b"\n"),
    "an HTML page": b"<!DOCTYPE html><title>404</title>",
    "binary data": bytes(range(256)),
    "no record header, starting 'hello'": b"hello\n",
    "tar archive: unpack it": _tar(),
    "zip archive: unpack it": _zip(),
    "Unix compress": b"\x1f\x9d\x90abc",
    "gzip stream ends early": gzip.compress(TEXT)[:12],
    "limit of 8 layers": _nested(TEXT, 9),
}


@pytest.mark.parametrize("words", NOT_EDR)
def test_a_file_that_is_no_edr_file_is_named_for_what_it_is(read, words):
    with pytest.raises(EdrArchiveError, match=f"file:1: .*{words}"):
        read(NOT_EDR[words])


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_the_size_limit(read, monkeypatch, compress):
    monkeypatch.setattr(unpacked, "MAX_TEXT_BYTES", len(TEXT))
    assert len(minutes(read(compress(TEXT)))) == 5
    with pytest.raises(EdrArchiveError, match=r"past the limit of .* GiB"):
        read(compress(TEXT + b"\n"))
