import gzip
import random

import numpy as np
import pytest

from edrarchive.edr import compression
from edrarchive.edr.excerpts import TextWindow
from edrarchive.edr.problems import FaultError

TEXT = bytes(random.Random(1).choices(b"0123456789 \n", k=200_000))
STRETCHES = [(0, 1), (10, 75), (400, 500)]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "text.gz").write_bytes(gzip.compress(TEXT))
    return str(tmp_path / "text.gz")


@pytest.mark.parametrize("piece_bytes", [7, 499, 500, 501, 30_000])
def test_excerpts_are_the_same_wherever_the_pieces_end(path, monkeypatch, piece_bytes):
    monkeypatch.setattr(compression, "PIECE_BYTES", piece_bytes)
    window = TextWindow(path, most_kept=2000)
    for starts in (range(100_000, 199_501, 500), range(3, 190_000, 777)):
        rows = window.excerpts(np.array(starts), STRETCHES)
        assert list(map(bytes, rows)) == [
            b"".join(TEXT[start + first : start + last] for first, last in STRETCHES)
            for start in starts
        ]


def test_an_excerpt_past_the_end_is_refused(path):
    with pytest.raises(FaultError, match="shorter than it was"):
        TextWindow(path, most_kept=2000).excerpts(np.array([199_501]), STRETCHES)
