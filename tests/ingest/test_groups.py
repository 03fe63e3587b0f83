"""Small files share a transaction, and are stored as if each had its own."""

import gzip
import io
import sqlite3

import pytest

from edrarchive import Archive, EdrArchiveError
from edrarchive.store import minute_summaries
from tests.support.database import sql
from tests.support.orbit import position
from tests.support.text import edr, with_line


def flying(minutes, **options):
    return edr(minutes, position=position, **options)


FILES = [
    flying(range(3)),
    with_line(flying(range(5, 8)), 126, lambda old: b"-0.00000E+00" + old[12:]),
    gzip.compress(flying(range(3))),  # a duplicate
    flying(range(2, 6), bias=1, banner="APGA Version 4"),
    b"",
    flying(range(10, 13))[:-3000],
    flying(range(20, 23)).replace(b"20150317  0021", b"19950317  0021"),
    flying([30, 34], dc=True) + flying([30], satellite=17),
    flying(range(5000, 5002), lack=["ckl", "rpa"]),
]


def contents(archive):
    archive.export(out := io.BytesIO(), format="edr")
    tables = ("records", "coverage_runs", "minute_summaries", "problems", "text_runs", "extents")
    return out.getvalue(), [sql(archive.path, f"SELECT * FROM {table}") for table in tables]


@pytest.mark.parametrize("index_only", [False, True])
def test_together_or_one_by_one(archive, put, index_only):
    paths = [put(f"{n}.EDR", content) for n, content in enumerate(FILES)]
    archive.ingest(paths, index_only=index_only, workers=1)
    single = Archive("single.db")
    for path in paths:
        single.ingest(path, index_only=index_only)
    assert contents(archive) == contents(single)
    assert {each.check for each in archive.check(deep=True)} == {"damaged"}


def test_a_failure_stores_no_part_of_a_file(archive, put, monkeypatch):
    paths = [put(f"{n}.EDR", flying([n])) for n in range(3)]
    add = minute_summaries.add

    def failing(db, file_id, blocks):
        if file_id == 3:
            raise sqlite3.OperationalError("database or disk is full")
        add(db, file_id, blocks)

    with monkeypatch.context() as patch, pytest.raises(EdrArchiveError, match="full"):
        patch.setattr(minute_summaries, "add", failing)
        archive.ingest(paths, workers=1)
    assert archive.check() == []
    assert archive.ingest(paths).new == 3
