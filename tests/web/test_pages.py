"""Our pages and Datasette's, served by real Datasette."""

import re
import sqlite3
from contextlib import closing

import pytest
from datasette.app import Datasette

from edrarchive import Archive
from edrarchive.store.schema import relations
from tests.support.text import edr, stamp

DAY = "/edrarchive/-/day/F16/2015-03-17"


def words(page):
    assert page.status_code == 200, page.text
    return " ".join(re.sub(r"<[^>]*>", " ", page.text).split())


def test_home(get):
    text = words(get("/"))
    assert "F16 74.03% 2015-03-17 00:00 to 2015-03-19 00:00" in text
    assert "F16 2015-03-18 00:00 12 h no file" in text
    assert all(
        part in text
        for part in ("Synthetic data", "Last changed", "redone.EDR.gz", "Open problems")
    )
    assert "F18 50.00%" in words(get("/?measurement=rpa"))


@pytest.mark.parametrize(
    ("days", "link", "cells"), [(7, "day", 8), (90, "day", 91), (3000, "month", 100)]
)
def test_the_picture_suits_the_extent(archive, put, site, days, link, cells):
    archive.ingest(put("a.EDR", edr([0, days * 1440])))
    get = site(archive.path)
    links = re.findall(
        rf'<a class="(?:cell|strip-row)[^>]*href="([^"]*/{link}/[^"]*)"', get("/").text
    )
    assert len(links) == cells
    assert 'class="cell all"' not in get("/").text
    assert "F16" in words(get(links[-1]))


def test_a_day(get, demo, cli):
    page = get(f"{DAY}?hour=6")
    assert "dropout: 06:41 to 06:42" in page.text
    assert "synthetic_F16_20150317.EDR.gz" in words(page)
    assert 'rel="next" href="/edrarchive/-/day/F16/2015-03-18"' in page.text
    assert get(f"{DAY}/figure.png?hour=6&size=narrow").content.startswith(b"\x89PNG")
    exported = cli(
        "export", "ckl", "--db", demo.db, "-s", 16, "--start", stamp(360), "--end", stamp(420)
    )
    assert get(f"{DAY}/ckl.csv?hour=6").text == exported.out
    assert "60 rows" in words(get(get(f"{DAY}/rows?time=06:40").headers["location"]))
    assert "No records on this day" in words(get("/edrarchive/-/day/F16/2015-03-20"))


def test_gaps(get, demo, cli, monkeypatch):
    query = "satellite=F16&measurement=density&start=2015-03-17&end=2015-03-18&min_duration=5m"
    assert "1 gap, 27 min in all" in words(get(f"/edrarchive/-/gaps?{query}"))
    assert get("/edrarchive/-/gaps.csv").text == cli("gaps", "--db", demo.db, "--format", "csv").out
    monkeypatch.setattr("edrarchive.web.overview._GAPS_A_PAGE", 3)
    last = words(get("/edrarchive/-/gaps?page=2"))
    assert "08:30 1 h 39 min no file ← Earlier Page 2 of 2" in last


def test_empty_and_index_only_archives(archive, put, data, site):
    archive.ingest(data)
    get = site(archive.path)
    assert "no records yet" in words(get("/"))
    assert "no records yet" in words(get("/edrarchive/-/gaps"))
    archive.ingest(put("a.EDR", edr()), index_only=True)
    assert "ingested index-only" in words(get(DAY))
    assert get(f"{DAY}/figure.png").status_code == 200
    assert get(f"{DAY}/samples.csv").status_code == 400


def test_it_is_live_even_if_asked_to_be_immutable(archive, put, site):
    archive.ingest(put("a.EDR", edr([0])))
    get = site(Datasette(immutables=[archive.path]))
    for count in (1, 2):
        assert f"{count} of {count} minutes" in words(get("/"))
        assert get("/edrarchive/samples.json").json()["filtered_table_rows_count"] == 60 * count
        archive.ingest(put("b.EDR", edr([1])))


def test_every_table_and_view_has_a_page_with_every_column_described(get):
    for name, relation in relations().items():
        page = get(f"/edrarchive/{name}?_size=2")
        assert re.findall(r"<dt>(\w+)</dt><dd>\S", page.text) == list(relation.columns), name
    assert "Horizontal ion drift [m s-1]" in words(get("/edrarchive/samples_view?_size=1"))
    assert "253,740 rows" in words(get("/edrarchive"))


def test_codes_are_shown_as_words_and_files_have_facets(get):
    assert "SENPOT sensor (2)" in words(get("/edrarchive/records/1"))
    assert "normal (1) A (0)" in words(get("/edrarchive/engineering?_size=1"))
    assert "status" in get("/edrarchive/files.json").json()["facet_results"]
    assert get("/edrarchive/records.json?banner_id=2").json()["filtered_table_rows_count"] == 720


def test_canned_queries(get, demo, cli):
    def rows(query):
        return get(f"/edrarchive/{query}&_shape=array").json()

    assert [row["minutes"] for row in rows("longest_gaps.json?satellite=f16")] == [720, 27, 1]
    assert [(row["version"], row["health"]) for row in rows("versions_and_health.json?")] == [
        ("3.15", 0),
        ("3.15", 4),
        ("3.15", 0),
        ("3.9", 0),
        ("3.15", 0),
    ]
    found = rows(
        "samples_in_range.json?satellite=17&start=2015-03-17 01:00:58&end=2015-03-17T01:01:01Z"
    )
    assert [row["exact_time"] for row in found] == [stamp(60, second) for second in (58, 59, 60)]
    assert len(rows("samples_in_range.json?")) == 360
    exported = cli.rows("export", "ckl", "--db", demo.db, "-s", 17)
    strong = sorted((row["ckl"] for row in exported if (row["ckl"] or 0) >= 1e32), reverse=True)
    assert [row["ckl"] for row in rows("strong_scintillation.json?satellite=F17")] == strong != []


def test_coverage_by_month_agrees_with_the_command(archive, put, site):
    archive.ingest(put("a.EDR", edr([5, 21598, 21599, 21600, 200000])))
    rows = site(archive.path)("/edrarchive/coverage_by_month.json?_shape=array").json()
    assert [(row["month"], row["expected_minutes"], row["covered_minutes"]) for row in rows] == [
        (f"{row.start:%Y-%m}", row.expected_minutes, row.covered_minutes)
        for row in archive.coverage(by="month")
    ]


def test_plain_datasette_picks_the_plugin_up_and_leaves_other_databases_alone(demo, site):
    with closing(sqlite3.connect("other.db")) as db:
        db.executescript(
            "CREATE TABLE records (preferred, note); INSERT INTO records VALUES (1, '=1')"
        )
    assert "Longest gaps" in words(site(Datasette([str(demo.db)]))("/"))
    get = site(Datasette([str(demo.db), "other.db"]))
    assert "Longest gaps" not in words(get("/"))
    assert "Longest gaps" in words(get("/edrarchive/-/coverage"))
    assert "Longest gaps" not in get("/other/-/coverage").text
    assert "yes" not in words(get("/other/records"))
    assert get("/other/records.csv").text.split()[1] == "1,1,=1"
    assert get("/other.json").json()["queries"] == []


def test_our_pages_obey_datasette_permissions(demo, site):
    get = site(Datasette([str(demo.db)], metadata={"allow": {"id": "keeper"}}))
    assert [get(path).status_code for path in ("/", DAY, f"{DAY}/samples.csv")] == [403] * 3


@pytest.mark.parametrize("order", [1, -1])
def test_one_archive_s_rules_do_not_reach_another(put, site, order):
    for name in ("private", "public"):
        Archive(f"{name}.db").ingest(put("a.EDR", edr([0])))
    rules = {"private": {"allow": {"id": "keeper"}}, "public": {"allow": True}}
    metadata = {"databases": dict(list(rules.items())[::order])}
    get = site(Datasette(["private.db", "public.db"], metadata=metadata))
    for page in ("", "/samples.json", "/-/coverage"):
        assert [get(f"/{name}{page}").status_code for name in rules] == [403, 200]
    assert site(Datasette(["private.db"]))("/private/samples.json").status_code == 200
