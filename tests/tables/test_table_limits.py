"""A table that is too large is refused by name, before memory runs out."""

import gzip
from pathlib import Path

import pytest

from edrarchive import EdrArchiveError
from edrarchive.tables import limits
from edrarchive.tables.kinds import Joined
from tests.support.processes import run
from tests.support.system import needs

HEADER = b"time,kp\n"
ROWS = [f"2017-03-{day},1\n".encode() for day in range(10, 16)]
UNDER_1_GB = ["sh", "-c", 'ulimit -v 1000000; OPENBLAS_NUM_THREADS=1 exec "$@"', "sh"]


def packed(start, part, count):
    """Each part is a gzip member, so gigabytes take no time to make."""
    return gzip.compress(start) + gzip.compress(part) * count


@needs("Linux's own calls")
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: packed(HEADER, ROWS[0] * 100_000, 1500), "limit of 20,000,000 rows"),
        (
            lambda: packed(HEADER, b"1" * 10**6, 1500),
            "line 2: this line is past the limit of 1 MiB",
        ),
        (lambda: packed(HEADER, b"2017-03-10," + b" " * 10**6 + b"1\n", 2200), "limit of 2 GiB"),
        (
            lambda: ",".join(f"x{n}" for n in range(100_000)).encode() + b"\n" + ROWS[0],
            "line 1: it is past the limit of 10,000 columns",
        ),
        (
            lambda: packed(
                b"time" + b",x" * 4999 + b"\n", (b"2017-03-10" + b"," * 4999 + b"\n") * 100, 410
            ),
            "limit of 200,000,000 cells",
        ),
    ],
    ids=["rows", "line", "bytes", "columns", "cells"],
)
def test_a_limit_holds_under_a_cap_on_memory(demo, make, message):
    Path("large").write_bytes(make())
    result = run("export", "--join", "large", "--db", demo.db, prefix=UNDER_1_GB)
    assert result.returncode == 2
    assert message in result.stderr


def test_the_last_row_within_the_limit_is_read(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 5)
    Path("t.csv").write_bytes(b"# a comment\n" + HEADER + b"\n".join(ROWS[:5]))
    assert len(Joined.of("t.csv").spans.starts) == 5
    Path("t.csv").write_bytes(HEADER + b"".join(ROWS))
    for given in ("t.csv", {"time": ["2017-03-13"] * 6, "kp": [1] * 6}):
        with pytest.raises(EdrArchiveError, match="limit of 5 rows"):
            Joined.of(given)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_is_read_as_a_file_is(demo, pack):
    content = pack(b"start,end\n2015-03-17T01:00,2015-03-17T01:07\n").decode("latin-1")
    options = {"input": content, "encoding": "latin-1"}
    result = run(
        "coverage", "-s", 16, "--within", "-", "--format", "csv", "--db", demo.db, **options
    )
    assert result.stdout.splitlines()[1].endswith(",7,7,100.0,1")
