import gzip
import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from edrarchive.edr import compression, text_window
from edrarchive.edr.excerpts import gathered
from edrarchive.edr.problems import FaultError
from edrarchive.edr.text_window import TextWindow

TEXT = bytes(random.Random(1).choices(b"0123456789 \n", k=200_000))
STRETCHES = [(0, 1), (10, 75), (400, 500)]


def excerpts(window, starts, stretches, is_main_reader=False):
    with window.reading(is_main_reader=is_main_reader) as text_from:
        return gathered(text_from, starts, stretches)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "text.gz").write_bytes(gzip.compress(TEXT))
    return str(tmp_path / "text.gz")


@pytest.fixture(autouse=True)
def short_edges(monkeypatch):
    monkeypatch.setattr(text_window, "_EDGE_BYTES", 5000)


@pytest.mark.parametrize("is_main_reader", [False, True])
@pytest.mark.parametrize("piece_bytes", [7, 499, 500, 501, 30_000])
def test_excerpts_are_the_same_wherever_the_pieces_end(
    path, monkeypatch, piece_bytes, is_main_reader
):
    monkeypatch.setattr(compression, "PIECE_BYTES", piece_bytes)
    window = TextWindow(path, most_kept=20_000)
    for starts in (range(100_000, 199_501, 500), range(3, 190_000, 777)):
        rows = excerpts(window, np.array(starts), STRETCHES, is_main_reader=is_main_reader)
        assert list(map(bytes, rows)) == [
            b"".join(TEXT[start + first : start + last] for first, last in STRETCHES)
            for start in starts
        ]


def test_after_its_main_reader_a_text_keeps_only_its_two_ends(path, monkeypatch):
    monkeypatch.setattr(compression, "PIECE_BYTES", 1000)
    window = TextWindow(path, most_kept=len(TEXT))
    excerpts(window, np.arange(0, 199_501, 500), STRETCHES, is_main_reader=True)
    assert window.kept_bytes < 8000
    monkeypatch.delattr(text_window, "content_of")  # so nothing can be unpacked again
    rows = excerpts(window, np.array([4000, 195_000]), [(0, 500)])
    assert list(map(bytes, rows)) == [TEXT[4000:4500], TEXT[195_000:195_500]]


def test_two_readers_far_apart_do_not_undo_each_other_s_work(path, monkeypatch):
    monkeypatch.setattr(compression, "PIECE_BYTES", 1000)
    beginnings, begin = [], text_window.content_of
    monkeypatch.setattr(text_window, "content_of", lambda file: beginnings.append(1) or begin(file))
    window = TextWindow(path, most_kept=5000)

    def read_from(first):
        with window.reading(is_main_reader=False) as text_from:
            for start in range(first, first + 20_000, 1000):
                assert text_from(start, 500)[:500] == TEXT[start : start + 500]
                time.sleep(0.001)  # the other's chance to step in

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(read_from, [150_000, 50_000]))
    assert len(beginnings) <= 2


def test_an_excerpt_past_the_end_is_refused(path):
    with pytest.raises(FaultError, match="shorter than it was"):
        excerpts(TextWindow(path, most_kept=2000), np.array([199_501]), STRETCHES)
