"""Datasette's own pages: their filters, facets, errors and CSV."""

import re
from html import unescape

import pytest
from datasette.app import Datasette
from datasette.utils import PrefixedUrlString

from edrarchive.web.server import build
from tests.support.text import edr, stamp

RANGE = "satellite=F18&start=2015-03-17 06:00&end=2015-03-17 06:20"
VIEW = "/edrarchive/samples_view.csv?satellite=18&time__lt=2015-03-17T06:20"
CSV = [
    f"{VIEW}&_size=max",
    VIEW,
    f"/edrarchive/samples_in_range.csv?{RANGE}&_size=max",
    "/edrarchive.csv?sql=select * from samples limit 1200",
]


@pytest.mark.parametrize("address", CSV)
def test_a_csv_is_whole_or_refused(get, monkeypatch, address):
    assert get(address).text.count("\n") == 1201
    monkeypatch.setattr("edrarchive.web.limits.MOST_TABLE_ROWS", 1200)
    assert get(address).status_code == 200
    monkeypatch.setattr("edrarchive.web.limits.MOST_TABLE_ROWS", 1199)
    refused = get(address)
    assert refused.status_code == 400
    assert "use the Export page" in refused.text


def test_a_stream_that_datasette_cuts_short_is_refused(demo, site):
    get = site(Datasette([str(demo.db)], settings={"max_csv_mb": 1}))
    assert get("/edrarchive/ckl.csv?_stream=on").status_code == 400
    assert get("/edrarchive/ckl.csv?_size=3").text.count("\n") == 4


@pytest.mark.parametrize("time", ["2015-03-17 06:00", "20150317T0600", "2015-076 08:00%2B02"])
def test_times_are_read_as_the_commands_read_them(get, time):
    def first(query):
        return get(f"/edrarchive/{query}&_shape=array").json()[0]

    assert first(f"records_view.json?satellite=F16&time__gte={time}")["time"] == stamp(360)
    assert first(f"records_view.json?time={time}")["time"] == stamp(360)
    assert first(f"samples_in_range.json?satellite=16&start={time}&end=2015-076 06:01")[
        "exact_time"
    ] == stamp(360)


def test_a_facet_that_a_visitor_asks_for_outlasts_the_limit_on_counts(get, monkeypatch):
    monkeypatch.setattr("edrarchive.web.datasette.database._COUNT_MILLISECONDS", 1)
    page = get("/edrarchive/ckl_view.json?_facet=analysis").json()
    assert sum(each["count"] for each in page["facet_results"]["analysis"]["results"]) == 3953 * 6


def test_plain_datasette_suggests_no_facets_and_errors_keep_their_cors_headers(demo, site):
    get = site(Datasette([str(demo.db)], cors=True))
    assert get("/edrarchive/engineering.json").json()["suggested_facets"] == []
    for address in ("/edrarchive/nothing.json", "/edrarchive/records.json?time=soon", "/?x=1"):
        reply = get(address)
        assert reply.is_client_error
        assert reply.headers["access-control-allow-origin"] == "*"


def test_every_link_on_datasette_s_pages_holds_under_a_prefix(site, archive, put):
    prefix = "/edrarchive/"  # the database's name too
    archive.ingest(put("a.EDR", edr([0])))
    datasette = build(archive.path, prefix)
    get, links = site(datasette), set()
    for page in ("/banners?_facet=file_id", "/records/1", "?sql=select+1"):
        text = get(datasette.urls.path(f"edrarchive{page}")).text
        links |= set(map(unescape, re.findall(r'(?:href|src)="(/[^"]*)"', text)))
    assert {f"{prefix}edrarchive/-/datasette.css", f"{prefix}edrarchive/records/1.json"} < links
    assert [link for link in links if get(PrefixedUrlString(link)).status_code >= 400] == []


@pytest.mark.parametrize(
    ("query", "first", "count"),
    [
        (
            "samples_view.json?time__gte=2015-076 06:00:10&time__lt=2015-076 06:01:05",
            "06:00:10",
            55,
        ),
        ("samples_view.json?time=2015-076 06:00:10", "06:00:10", 1),
        ("samples_view.json?time__startswith=2015-03-17 06:00", "06:00:00", 60),
        ("samples_in_range.json?end=2015-03-17 06:00", "05:58:00", 120),
    ],
)
def test_a_time_picks_the_seconds_that_it_names(get, query, first, count):
    rows = get(f"/edrarchive/{query}&satellite=16&_shape=array").json()
    assert rows[0]["exact_time"] == f"2015-03-17T{first}Z"
    assert len(rows) == count


@pytest.mark.parametrize("query", ["sat=F16", "start=2016-01-01&end=2015-01-01"])
def test_a_canned_query_refuses_what_it_would_misanswer(get, query):
    assert get(f"/edrarchive/samples_in_range.csv?{query}").status_code == 400
