"""EDR files, tables and listings take the same encodings, by one function."""

import random

import pytest

from edrarchive import read_table
from edrarchive.common.encodings import decoded
from edrarchive.edr.file_kinds import as_text
from tests.support.arrays import minutes
from tests.support.tables import saved
from tests.support.text import edr

ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_each_kind_of_file_in_each_encoding(encoding, read, demo, cli):
    banner = "APGA Version 3.15 - Tromsø health 7"
    data = read(edr([0], banner="@").decode().replace("@", banner).encode(encoding))
    assert data.banners[0].text == banner
    table = read_table(saved("time,T (°C)\n2015-03-17,1\n".encode(encoding)))
    assert table.units == {"t": "°C"}
    listing = saved("# Tromsø\nf16_20150401.EDR\n".encode(encoding))
    assert cli("wanted", listing, "--db", demo.db).out == "f16_20150401.EDR\n"


def test_tables_with_many_signs_that_are_no_letters():
    draw = random.Random(1).choice
    for _ in range(300):
        title = draw(["", "Données\n", "# 地磁気 指数\n", "# Индекс активности\n"])
        name = draw(["bz", "B [µT]", "n (cm⁻³)", "θ"])
        minus, gap = draw("-\u2212"), draw(["", "\xa0", "\u202f", "\u2019"])
        rows = [f"2017-03-18;{minus}{n % 9}{gap}{100 + n}\n" for n in range(draw([1, 5, 300]))]
        text = "".join([title, f"time;{name}\n", *rows])
        for encoding in ENCODINGS:
            if (data := text.encode(encoding, "ignore")).decode(encoding) == text:
                assert decoded(data).removeprefix("\ufeff") == text


@pytest.mark.parametrize(
    ("title", "encoding"), [("地磁気", "shift-jis"), ("地磁指数", "gbk"), ("Индекс", "cp1251")]
)
@pytest.mark.parametrize("gap", ["", " "])  # only an even number of bytes could be UTF-16
def test_a_title_in_another_code_page_does_no_harm(title, encoding, gap):
    table = read_table(saved(f"{title}{gap}\ntime,x\n2015-03-17,1\n".encode(encoding)))
    assert table["x"].tolist() == [1]


def test_zeros_in_a_damaged_file_are_not_taken_for_a_wide_encoding(read):
    text = edr(range(4))
    for place in range(100, 4000, 150):
        data = read(text[:place] + bytes(512) + text[place + 512 :])
        assert minutes(data)[-3:] == [1, 2, 3]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32"])
def test_a_byte_order_mark_counts_in_the_offsets_of_released_archives(encoding):
    head, _ = as_text(iter(["title\n".encode(encoding)]))
    assert head == b"\xef\xbb\xbftitle\n"
