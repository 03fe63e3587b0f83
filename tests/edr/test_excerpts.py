import gzip
import random

import numpy as np
import pytest

from edrarchive.edr import compression, excerpts
from edrarchive.edr.excerpts import TextWindow
from edrarchive.edr.problems import FaultError

TEXT = bytes(random.Random(1).choices(b"0123456789 \n", k=200_000))
STRETCHES = [(0, 1), (10, 75), (400, 500)]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "text.gz").write_bytes(gzip.compress(TEXT))
    return str(tmp_path / "text.gz")


@pytest.fixture(autouse=True)
def short_edges(monkeypatch):
    monkeypatch.setattr(excerpts, "_EDGE_BYTES", 5000)


@pytest.mark.parametrize("is_main_reader", [False, True])
@pytest.mark.parametrize("piece_bytes", [7, 499, 500, 501, 30_000])
def test_excerpts_are_the_same_wherever_the_pieces_end(
    path, monkeypatch, piece_bytes, is_main_reader
):
    monkeypatch.setattr(compression, "PIECE_BYTES", piece_bytes)
    window = TextWindow(path, most_kept=20_000)
    for starts in (range(100_000, 199_501, 500), range(3, 190_000, 777)):
        rows = window.excerpts(np.array(starts), STRETCHES, is_main_reader=is_main_reader)
        assert list(map(bytes, rows)) == [
            b"".join(TEXT[start + first : start + last] for first, last in STRETCHES)
            for start in starts
        ]


def test_after_its_main_reader_a_text_keeps_only_its_two_ends(path, monkeypatch):
    monkeypatch.setattr(compression, "PIECE_BYTES", 1000)
    window = TextWindow(path, most_kept=len(TEXT))
    window.excerpts(np.arange(0, 199_501, 500), STRETCHES, is_main_reader=True)
    assert window.kept_bytes < 8000
    monkeypatch.delattr(excerpts, "content_of")  # so nothing can be unpacked again
    rows = window.excerpts(np.array([4000, 195_000]), [(0, 500)])
    assert list(map(bytes, rows)) == [TEXT[4000:4500], TEXT[195_000:195_500]]


def test_an_excerpt_past_the_end_is_refused(path):
    with pytest.raises(FaultError, match="shorter than it was"):
        TextWindow(path, most_kept=2000).excerpts(np.array([199_501]), STRETCHES)
