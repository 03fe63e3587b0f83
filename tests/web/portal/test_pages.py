"""Our pages and Datasette's, served by real Datasette."""

import gzip
import os
import re
import sqlite3
from contextlib import closing

import pytest
from datasette.app import Datasette

from edrarchive import Archive
from edrarchive.store.schema import relations
from edrarchive.web.serving import workers
from tests.support.text import edr, stamp

DAY = "/edrarchive/-/day/F16/2015-03-17"


def words(page):
    assert page.status_code == 200, page.text
    return " ".join(re.sub(r"<[^>]*>", " ", page.text).split())


def test_home(get):
    text = words(get("/"))
    assert "F16 74.03% of its span 2,132 of 2,880 minutes" in text
    assert "F18 100% of its span" in text
    assert "33.33%" in text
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
    monkeypatch.setattr("edrarchive.web.serving.visit._PAGE_ROWS", 3)
    last = words(get("/edrarchive/-/gaps?page=2"))
    assert "08:30 1 h 39 min no file ← Earlier Page 2 of 2" in last


def test_empty_and_index_only_archives(archive, put, data, site):
    archive.ingest(data)
    get = site(archive.path)
    assert "no records yet" in words(get("/"))
    assert "The archive has no records." in words(get("/edrarchive/-/gaps"))
    archive.ingest(put("a.EDR", edr()), index_only=True)
    assert get(f"{DAY}/figure.png").status_code == 200
    assert get(f"{DAY}/samples.csv").text.count("\n") == 301
    os.remove("data/a.EDR")
    archive.ingest(data)
    assert "a source file is gone" in words(get(DAY))
    refused = get(f"{DAY}/samples.csv")
    assert refused.status_code == 503
    assert "a.EDR (gone)" in refused.text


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
    assert "left of the direction of flight [m s-1]" in words(
        get("/edrarchive/samples_view?_size=1")
    )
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


def test_suspect_data_is_marked_wherever_it_shows(archive, put, site):
    packed = bytearray(gzip.compress(edr(banner=None)))
    packed[-6] ^= 1
    archive.ingest(put("a.EDR.gz", packed))
    get = site(archive.path)
    pages = ("coverage", "month/F16/2015-03", "day/F16/2015-03-17", "files", "gaps", "hapi")
    for page in (*pages, "export?format=csv", "passes?latitude=0,20"):
        assert "Suspect data" in words(get(f"/edrarchive/-/{page}")), page
    assert (
        "suspect_F16_20150317_samples.csv"
        in get(f"{DAY}/samples.csv").headers["content-disposition"]
    )


def test_the_files_page_has_the_rows_of_the_command(archive, put, site):
    archive.ingest(put("a.EDR", edr([0]) + edr([5, 6], 17)), put("b.EDR", b"<html>"))
    get = site(archive.path)
    rows = re.findall(
        r"(\w\.EDR) (F\d+)?.*? (\d) [\d.]+ \w+ (\w+)", words(get("/edrarchive/-/files"))
    )
    assert rows == [
        ("a.EDR", "F16", "1", "ok"),
        ("a.EDR", "F17", "2", "ok"),
        ("b.EDR", "", "0", "failed"),
    ]
    assert "1 row," in words(get("/edrarchive/-/files?status=failed"))


@pytest.mark.parametrize(
    ("query", "page"),
    [
        ("date=2015-076", "day/F16/2015-03-17"),
        ("date=2015-03-17 06:00&satellite=F18", "day/F18/2015-03-17"),
        ("date=2015", "month/F16/2015-03"),
        ("date=2015-03-18&satellite=F18", "day/F16/2015-03-18"),
    ],
)
def test_go_to_a_date(get, query, page):
    assert get(f"/edrarchive/-/go?{query}").headers["location"] == f"/edrarchive/-/{page}"


def test_a_day_zooms_to_any_range(get, demo, cli):
    zoom = "start=06:00:30&end=2015-03-17T06:02"
    assert "Numbers for 06:00:30 to 06:02:00" in words(get(f"{DAY}?{zoom}"))
    exported = cli(
        "export", "--db", demo.db, "-s", 16, "--start", stamp(360, 30), "--end", stamp(362)
    )
    assert get(f"{DAY}/samples.csv?{zoom}").text == exported.out


def test_a_figure_is_drawn_once_until_its_data_changes(archive, put, site, monkeypatch):
    archive.ingest(put("a.EDR", edr([0])), put("b.EDR", edr([0], bias=900, banner=None)))
    drawn, draw = [], workers.FIGURES._run
    monkeypatch.setattr(workers.FIGURES, "_run", lambda *job: drawn.append(job) or draw(*job))
    get, address = site(archive.path), f"{DAY}/figure.png?kind=map"
    first = get(address)
    archive.ingest(put("other day.EDR", edr([5000])))
    assert get(address).content == first.content
    assert len(drawn) == 1
    assert get(address, headers={"if-none-match": first.headers["etag"]}).status_code == 304
    archive.prefer("data/b.EDR")
    assert get(address).content != first.content
    assert len(drawn) == 2


def test_pages_say_that_a_source_is_gone_before_any_ingest_has_seen_it(site, archive, put):
    archive.ingest(path := put("a.EDR", edr()), index_only=True)
    get, pages = site(archive.path), ("day/F16/2015-03-17", "export?satellite=F16")
    for is_gone in (False, True):
        assert ["is gone or changed" in get(f"/edrarchive/-/{p}").text for p in pages] == [
            is_gone
        ] * 2
        path.unlink(missing_ok=True)


def test_a_zoom_may_run_past_midnight(get):
    text = get("/edrarchive/-/day/F17/2015-03-16/samples.csv?start=23:00&end=00:01").text
    assert text.count("\n") == 61


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("passes?satellite=F18&apex_latitude=-10,10", "never within about 19"),
        ("gaps?measurement=ckl", "too quiet to analyse"),
        ("export?satellite=F18&measurement=rpa", "name the table rpa_sweeps"),
    ],
)
def test_pages_show_the_notes_of_their_results(site, demo, address, words):
    assert words in site(demo.db)(f"/edrarchive/-/{address}").text


@pytest.mark.parametrize("page", ["gaps?satellite=16", "day/F16/2015-03-18", "month/F16/2015-03"])
def test_damage_is_shown_as_such(mirror, site, page):
    shown = site(mirror.db)(f"/ssies/-/{page}").text
    assert "damaged: the file lost these records" in shown
    assert "</i>damaged</span>" in shown or "damaged: 05:00 to 18:39" in shown


def test_the_home_page_is_worked_out_once_for_each_state_of_the_archive(
    archive, put, site, monkeypatch
):
    asked, status = [], Archive.status
    monkeypatch.setattr(Archive, "status", lambda self: asked.append(1) or status(self))
    archive.ingest(damaged := put("a.EDR", edr([0]) + b"junk"))
    get = site(archive.path)
    assert words(get("/")) == words(get("/"))
    assert len(asked) == 1
    archive.ingest(put("new.EDR", edr([1])))
    assert "new.EDR" in words(get("/"))
    archive.acknowledge(damaged)
    assert "has acknowledged every problem" in words(get("/"))
    damaged.unlink()
    archive.ingest("data")
    assert "1 missing" in words(get("/"))
