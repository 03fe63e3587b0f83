"""Reading small files together gives what reading each alone does."""

import gzip

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive.edr.reader import Reader
from edrarchive.edr.small_files import read_small_files
from tests.support.orbit import position
from tests.support.text import BANNER, edr

MINUTES = st.sampled_from(
    [[0], [0, 1], [2, 3, 4], [5, 6, 90, 91], [3, 2, 2], range(1437, 1443), [-7_000_000]]
)


@st.composite
def files(draw):
    text = edr(
        draw(MINUTES),
        banner=draw(st.sampled_from([BANNER, BANNER, None, "APGA"])),
        dc=draw(st.booleans()),
        surrogate=draw(st.booleans()),
        position=position,
    )
    if draw(st.booleans()):
        # Mostly in a record's stamp or positions, where a change may leave it regular.
        place = draw(st.integers(0, 330) | st.integers(-200, -1) | st.integers(0, len(text) - 1))
        new = draw(st.sampled_from([b"0", b"9", b"7", b"*", b" ", b"-", b"", b"\n"]))
        text = text[:place] + new + text[place:][1:]
    if draw(st.booleans()):
        text = text.replace(b"\n", b"\r\n")
    return draw(st.sampled_from([text, gzip.compress(text), gzip.compress(text)[:-3]]))


def described(file):
    batches = list(file.batches())
    arrays = [
        np.concatenate(each) for each in zip(*(vars(b).values() for b in batches), strict=True)
    ]
    attributes = ("sha256", "file_hash", "banners", "problems", "text_runs")
    return [each.tobytes() for each in (*arrays, file.stray)], [
        getattr(file, a) for a in attributes
    ]


@settings(max_examples=60)
@given(contents=st.lists(files(), min_size=1, max_size=6))
def test_the_reader_agrees(put, contents):
    paths = [str(put(f"{n}.EDR", content)) for n, content in enumerate(contents)]
    for path, file in zip(paths, read_small_files(paths), strict=True):
        if file:
            assert described(file) == described(Reader(path))


def test_ordinary_files_are_read_together(put):
    contents = [edr([0]), gzip.compress(edr(dc=True)), edr().replace(b"\n", b"\r\n"), edr()[:-9]]
    paths = [str(put(f"{n}.EDR", content)) for n, content in enumerate(contents)]
    assert [file and len(file.batch) for file in read_small_files(paths)] == [1, 5, 5, None]
