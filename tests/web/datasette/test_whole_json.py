"""JSON in a shape that has no `next` or `truncated` is whole, or refused."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from datasette.app import Datasette

from edrarchive import Archive
from tests.support.text import edr, stamp

SECONDS = [(minute, second) for minute in range(20) for second in range(60)]
SOURCES = [
    "/samples.json?",
    "/samples.json?_size=max&",
    "/samples_view.json?",
    "/samples_in_range.json?start=2015-03-17&",
    ".json?sql=select * from samples&",
]


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "a.EDR").write_bytes(edr(range(20)))
    Archive(folder / "a.db").ingest(folder / "a.EDR")
    return folder / "a.db"


@pytest.fixture(scope="module")
def get(site, database):
    request = site(database)
    return lambda path, *method: request(f"/a{path}", *method)


@pytest.mark.parametrize("source", SOURCES)
def test_each_bare_shape_gives_every_row(get, source):
    reply = get(f"{source}_shape=array")
    assert [row["density"] for row in reply.json()] == [10000 + second for _, second in SECONDS]
    assert "link" not in reply.headers
    lines = get(f"{source}_shape=array&_nl=on").text.split("\n")
    assert list(map(json.loads, lines)) == reply.json()
    firsts = [next(iter(row.values())) for row in reply.json()]
    assert get(f"{source}_shape=arrayfirst").json() == firsts


def test_an_object_has_every_key_or_says_why_it_has_none(get):
    keys = [f"{minute + 1},{second}" for minute, second in SECONDS]
    assert list(get("/samples.json?_shape=object").json()) == keys
    assert "no primary keys" in get("/samples_view.json?_shape=object").json()["error"]


def test_filters_sorts_and_labels_hold_on_every_page(site, database):
    get = site(Datasette([str(database)], settings={"max_returned_rows": 7}))
    rows = get("/a/records_view.json?_shape=array&_sort_desc=time&line__gt=2").json()
    assert [row["time"] for row in rows] == [stamp(minute) for minute in range(19, 0, -1)]
    rows = get("/a/engineering.json?_shape=array&_labels=on").json()
    assert [row["record_id"]["label"] for row in rows] == [stamp(minute) for minute in range(20)]


@pytest.mark.parametrize(
    ("shape", "text"), [("array", "[]"), ("array&_nl=on", ""), ("object", "{}")]
)
def test_no_rows_are_still_valid(get, shape, text):
    assert get(f"/samples.json?second=99&_shape={shape}").text == text


@pytest.mark.parametrize("source", SOURCES)
def test_past_the_limit_it_is_refused(get, monkeypatch, source):
    monkeypatch.setattr("edrarchive.web.limits.MOST_TABLE_ROWS", 1200)
    assert len(get(f"{source}_shape=array").json()) == 1200
    monkeypatch.setattr("edrarchive.web.limits.MOST_TABLE_ROWS", 1199)
    refused = get(f"{source}_shape=array")
    assert refused.status_code == 400
    assert "use the Export page" in refused.json()["error"]


def test_a_page_that_fails_midway_fails_the_reply(get):
    overflow = "abs(-9223372036854775807 - (record_id = 20))"
    assert get(f"/samples.json?_shape=array&_size=1000&_where={overflow}").status_code == 200
    assert get(f"/samples.json?_shape=array&_where={overflow}").status_code == 400


def test_a_size_or_a_next_means_one_page(get):
    reply = get("/samples.json?_shape=array&_size=3")
    assert len(reply.json()) == 3
    assert "_next=" in reply.headers["link"]
    assert len(get("/samples_view.json?_shape=arrayfirst&_next=10").json()) == 100
    page = get("/samples.json?_shape=objects").json()
    assert len(page["rows"]) == 100
    assert page["next"] == "2,39"


@pytest.mark.parametrize("odd", ["_size=", "_size=max&_size=5", "_stream=", "_shape=objects"])
def test_blank_and_repeated_parameters_are_read_as_datasette_reads_them(get, odd):
    assert len(get(f"/samples.json?_shape=array&{odd}").json()) == 1200
    assert get(f"/samples.csv?{odd}").text.count("\n") == 1201


def test_a_view_that_the_keeper_added_is_whole_too(site, database):
    with closing(sqlite3.connect(shutil.copy(database, "b.db"))) as db:
        db.execute("CREATE VIEW Mine AS SELECT density FROM samples")
    get = site("b.db")
    assert len(get("/b/Mine.json?_shape=array").json()) == 1200
    assert get("/b/Mine.csv").text.count("\n") == 1201
