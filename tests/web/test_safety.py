"""The web view is read-only, bounded, and keeps outside text as text."""

import csv
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest
from datasette.app import Datasette

from edrarchive.web.server import build
from tests.support.database import snapshot
from tests.support.system import needs
from tests.support.text import edr

DAY = "/edrarchive/-/day/F16/2015-03-17"
OUR_PAGES = [
    "/",
    "/hapi",
    *(f"{DAY}{rest}" for rest in ("", "/figure.png", "/rows", "/ckl.csv")),
    *(f"/edrarchive/-/{name}" for name in ("month/F16/2015-03", "gaps", "gaps.csv", "files", "go")),
    *(
        f"/edrarchive/-/{name}"
        for name in ("passes", "passes.csv", "passes.png", "export", "export/ckl.csv")
    ),
]
FOREVER = "with recursive n(i) as (select 1 union all select i + 1 from n)"
WRITES = [
    "delete from files",
    "with x as (select 1) delete from files",
    "select 1; delete from files",
    "attach 'made.db' as made",
    "vacuum into 'made.db'",
    "select load_extension('x')",
]


def test_no_request_writes_or_attaches(archive, put, site):
    archive.ingest(put("a.EDR", edr()))
    before = snapshot(archive.path)
    datasette = build(archive.path)
    get = site(datasette)
    for statement in WRITES:
        assert get("/edrarchive.json", params={"sql": statement}).status_code == 400, statement
        # The connection refuses too, should a statement get past Datasette's filter.
        with (
            closing(datasette.get_database("edrarchive").connect()) as db,
            pytest.raises(sqlite3.Error),
        ):
            db.execute(statement)
    assert get("/edrarchive/files", "POST").status_code == 405
    assert get("/edrarchive.db").status_code == 403
    assert snapshot(archive.path) == before
    assert not Path("made.db").exists()


def test_sql_has_limits_on_time_rows_and_size(demo, site):
    get = site(Datasette([str(demo.db)], settings={"sql_time_limit_ms": 100}))
    slow = get("/edrarchive.json", params={"sql": f"{FOREVER} select count(*) from n"})
    assert slow.status_code == 400
    assert "time limit" in slow.text
    long = get("/edrarchive.json", params={"sql": f"{FOREVER} select * from n"}).json()
    assert len(long["rows"]) == 1000
    assert long["truncated"]
    assert get("/edrarchive.json", params={"sql": "select zeroblob(900000000)"}).status_code == 400


def test_pages_neither_count_nor_scan_the_large_tables(demo, site, monkeypatch):
    statements, lock = [], threading.Lock()
    datasette = build(str(demo.db))
    prepare = datasette._prepare_connection

    def note(statement):
        with lock:
            statements.append(statement)

    monkeypatch.setattr(
        datasette,
        "_prepare_connection",
        lambda db, name: (prepare(db, name), db.set_trace_callback(note)),
    )
    get = site(datasette)
    assert [get(path).status_code for path in ("/edrarchive", "/edrarchive/samples")] == [200, 200]
    reads = [text for text in statements if "from samples" in text.replace("[", "").lower()]
    assert {text.split()[-1] for text in reads} == {"101"}  # a page's rows, and no count


def test_a_page_does_without_a_count_that_takes_too_long(get, monkeypatch):
    monkeypatch.setattr("edrarchive.web.datasette.database._COUNT_MILLISECONDS", 1)
    page = get("/edrarchive/samples_view.json?density__gt=0").json()
    assert len(page["rows"]) == 100
    assert page["filtered_table_rows_count"] is None


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/?measurement=speed", 400),
        ("/?measurement=all", 400),
        ("/edrarchive/-/gaps?start=03/04/2015", 400),
        ("/edrarchive/-/gaps?min_duration=-1", 400),
        ("/edrarchive/-/gaps?page=0", 400),
        ("/edrarchive/-/gaps.csv?satellite=%00", 400),
        (f"{DAY}?hour=24", 400),
        (f"{DAY}/figure.png?size=huge", 400),
        (f"{DAY}/rows?time=25:61", 400),
        (f"{DAY}/rows?table=files", 400),
        (f"{DAY}/files.csv", 404),
        ("/edrarchive/-/day/F16/2015-02-30", 404),
        ("/edrarchive/-/day/F16/2015-03", 404),
        ("/edrarchive/-/day/F99/2015-03-17", 404),
        ("/edrarchive/-/day/F12/2015-03-17", 404),
        ("/edrarchive/-/day/F16/2015-03-25/figure.png", 400),
        ("/edrarchive/-/month/F16/9999-12", 404),
        *((f"{page}?nothing=1", 400) for page in OUR_PAGES),
        (f"{DAY}/samples.csv?polar=600", 400),
        (f"{DAY}?start=06:00&start=07:00", 400),
        (f"{DAY}?end=2016-01-01", 400),
        (f"{DAY}?kind=globe", 400),
        ("/edrarchive/-/go?date=soon", 400),
        ("/edrarchive/-/passes?satellite=F16", 400),
        ("/edrarchive/-/passes.csv?radius=500", 400),
        ("/edrarchive/-/export?columns=speed", 400),
        ("/edrarchive/-/export/samples.csv?where=1", 400),
        ("/edrarchive/-/export/samples.EDR?quality=good", 400),
        ("/edrarchive/-/export/files.csv", 404),
        ("/edrarchive/-/export/samples.xlsx", 404),
        ("/edrarchive/samples_view?time__gte=03/04/2015", 400),
        ("/edrarchive/samples_in_range?start=soon", 400),
        ("/edrarchive/longest_gaps?measurement=speed", 400),
        ("/edrarchive/strong_scintillation?min_ckl=high", 400),
        ("/edrarchive/nothing", 404),
        ("/nothing", 404),
        ("/edrarchive/-/nothing", 404),
        ("/edrarchive/samples?_sort=density", 400),
        ("/edrarchive/samples?_size=many", 400),
        ("/edrarchive/samples?_timelimit=x", 400),
        ("/edrarchive/samples?second__in=[", 400),
        ("/edrarchive/samples_view.json?_next=x", 400),
        ("/edrarchive/samples/1", 400),
        ("/edrarchive/records/0", 404),
    ],
)
def test_a_bad_parameter_gets_a_sentence(get, path, status):
    page = get(path)
    assert page.status_code == status
    assert 'role="alert"' in page.text or page.json()["error"]


@needs("any character in a name")
def test_outside_text_stays_text(archive, put, site):
    markup = "<img src=x onerror=alert(1)>"
    put(f'">{markup}.EDR', edr(banner=f"APGA Version 3 - =1+{markup} $x^$") + markup.encode())
    archive.ingest("data")
    get = site(archive.path)
    tables = (
        f"/edrarchive/{name}"
        for name in ("files", "banners", "problems", "records", "records_view")
    )
    for path in (
        "/",
        DAY,
        f"/edrarchive/-/gaps?start={markup}",
        "/edrarchive/-/files",
        f"/edrarchive/-/export?table={markup}&where={markup}",
        f"/edrarchive/-/passes?satellite={markup}",
        *tables,
    ):
        page = get(path).text
        assert markup not in page, path
        assert "&lt;img src=x" in page, path
    assert get(f"{DAY}/figure.png").status_code == 200
    for path in ("software_versions.csv?_stream=on", "versions_and_health.csv?_dl=1"):
        assert (
            f"'=1+{markup} $x^$"
            in list(csv.reader(get(f"/edrarchive/{path}").text.splitlines()))[1]
        )
    assert ",-500.0," in get("/edrarchive/samples.csv").text


def test_no_route_reads_a_file_that_a_visitor_names(get, tmp_path):
    """The file is a valid table for every use, and replies must not show whether it exists."""
    table = tmp_path / "secret.csv"
    rows = (f"2015-03-17T00:0{n}Z,2015-03-17T01:0{n}Z,7{n},7" for n in range(3))
    table.write_text("\n".join(["start,end,lat,lon", *rows]))
    hapi = "/hapi/data?dataset=F16_samples&start=2015-03-17Z&stop=2015-03-17T00:01Z&"
    for page in [hapi, *(f"{page}?" for page in OUR_PAGES if page not in ("/", "/hapi"))]:
        for name in ("join", "within", "radius=900&near", "radius=900&near=&near"):
            there, absent = (get(f"{page}{name}={table}{more}") for more in ("", "x"))
            assert there.status_code == 400, (page, name)
            assert there.text == absent.text.replace("secret.csvx", "secret.csv")
