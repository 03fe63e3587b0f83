"""Datasette's rules hold on our routes, views and canned queries."""

import asyncio
import json
import os
import sqlite3
from contextlib import closing

import pytest
from datasette.app import Datasette
from datasette.database import Database

from edrarchive import Archive
from tests.support.orbit import position
from tests.support.text import edr

KEEPER = {"id": "keeper"}
OURS = "/edrarchive/-"
DAY = f"{OURS}/day/F16/2015-03-17"
HAPI = "/hapi/data?dataset=F16_{}&start=2015-076&stop=2015-077"
# Each address, and the tables whose content it gives.
SHOWS = {
    f"{DAY}/samples.csv": "samples ephemeris",
    f"{DAY}/figure.png": "samples ephemeris rpa_sweeps",
    f"{OURS}/export/samples.json?columns=density": "samples",
    f"{OURS}/export/ckl.csv?columns=ckl&quality=good": "rpa_sweeps",
    f"{OURS}/export/ckl.csv?columns=path": "files",
    f"{OURS}/export/ckl.parquet?columns=ckl": "files",
    f"{OURS}/export/ckl.EDR": "samples ephemeris rpa_sweeps potentials engineering",
    f"{OURS}/export/ckl.csv?columns=nearest_density": "samples",
    f"{OURS}/export/ckl.csv?columns=nearest_potential": "potentials",
    f"{OURS}/export/ckl.csv?columns=ckl&where=ep_mode=C": "engineering",
    f"{OURS}/export/ckl.csv?columns=health": "files",
    f"{OURS}/passes.csv?latitude=0,20": "ephemeris",
    f"{OURS}/passes.csv?latitude=0,20&stats=on&measurement=ep": "ephemeris samples",
    f"{OURS}/files": "files",
    HAPI.format("samples"): "samples ephemeris rpa_sweeps",
    HAPI.format("ckl") + "&parameters=ckl": "",
    "/edrarchive/samples_view.json": "samples",
    "/edrarchive/samples_in_range.json": "samples",
    "/edrarchive/records_view.json": "files",
    "/edrarchive/strong_scintillation.json": "ephemeris",
}


@pytest.fixture
def denying(archive, put, site):
    archive.ingest(put("secret.EDR", edr([0, 1], position=position) + b"junk"), index_only=True)

    def open_site(*tables):
        rules = {"tables": {table: {"allow": {"id": "keeper"}} for table in tables}}
        return site(Datasette([archive.path], metadata={"databases": {"edrarchive": rules}}))

    return open_site


def test_only_an_unusual_spelling_of_a_table_is_looked_up_and_it_is_still_denied(
    demo, site, monkeypatch
):
    rules = {"tables": {"samples": {"allow": KEEPER}}}
    datasette = Datasette([str(demo.db)], metadata={"databases": {"edrarchive": rules}})
    get, looked_up, execute = site(datasette), set(), Database.execute

    def recording(self, sql, params=None, *more, **options):
        if "sqlite_master" in sql and "nocase" in sql:
            looked_up.update(params)
        return execute(self, sql, params, *more, **options)

    monkeypatch.setattr(Database, "execute", recording)
    assert get("/edrarchive/samples_view.json").status_code == 403
    check = datasette.permission_allowed(None, "view-table", ("edrarchive", "SAMPLES_VIEW"), True)
    assert asyncio.run(check) is False
    assert looked_up == {"SAMPLES_VIEW"}


@pytest.mark.parametrize(
    "table", ["samples", "files", "ephemeris", "rpa_sweeps", "potentials", "engineering"]
)
def test_a_denied_table_is_given_by_no_route(denying, table):
    get = denying(table)
    found = {address: get(address).status_code for address in SHOWS}
    assert found == {address: 403 if table in SHOWS[address].split() else 200 for address in SHOWS}


def test_pages_leave_out_what_is_denied(denying):
    assert "secret" in denying()("/").text
    assert "samples.csv" in denying()(DAY).text
    get = denying("files", "samples")
    assert [page for page in ("/", DAY) if "secret" in get(page).text] == []
    assert "samples.csv" not in get(DAY).text
    assert "F16_samples" not in get("/hapi/catalog").text
    os.remove("data/secret.EDR")
    for address in (f"{DAY}/ckl.csv", HAPI.format("ckl")):
        assert get(address).status_code == 503
        assert "secret" not in get(address).text


def test_a_private_archive_is_private_on_every_route(demo, site):
    get = site(Datasette([str(demo.db)], metadata={"allow": {"id": "keeper"}}))
    addresses = [
        "/",
        DAY,
        "/hapi",
        "/hapi/catalog",
        f"{OURS}/export",
        f"{OURS}/go?date=2015",
        *SHOWS,
    ]
    assert {get(address).status_code for address in addresses} == {403}


@pytest.mark.parametrize("order", [1, -1])
def test_one_archive_s_rules_do_not_reach_another(put, site, order):
    for name in ("private", "public"):
        Archive(f"{name}.db").ingest(put("a.EDR", edr([0])))
    rules = {"private": {"allow": {"id": "keeper"}}, "public": {"allow": True}}
    metadata = {"databases": dict(list(rules.items())[::order])}
    get = site(Datasette(["private.db", "public.db"], metadata=metadata))
    for page in ("", "/samples.json", "/-/coverage", "/-/hapi/catalog"):
        assert [get(f"/{name}{page}").status_code for name in rules] == [403, 200]
    assert get("/hapi/catalog").status_code == 404
    assert site(Datasette(["private.db"]))("/private/samples.json").status_code == 200


@pytest.fixture
def ruled(archive, put, site):
    """Gives a function to request pages under some rules, as the keeper or as a stranger."""
    put("secret.EDR", edr([0, 1], banner="APGA Version 9.87 - hush health 1") + b"junk")
    put("secret-gone.EDR", edr([5]))
    put("secret.txt", b"notes\n")
    archive.ingest("data")
    archive.prefer("data/secret.EDR")
    archive.remove("data/secret-gone.EDR")

    def open_site(tables, **more):
        rules = {"tables": {name: {"allow": rule} for name, rule in tables.items()}, **more}
        datasette = Datasette([archive.path], metadata={"databases": {"edrarchive": rules}})
        get, cookie = site(datasette), datasette.sign({"a": KEEPER}, "actor")
        return lambda path, is_keeper=False: get(
            f"/edrarchive/{path}", headers={"cookie": f"ds_actor={cookie}"} if is_keeper else {}
        )

    return open_site


@pytest.mark.parametrize(
    ("denied", "label", "table", "column"),
    [
        ("files", "secret.EDR", "records", "file_id"),
        ("files", "secret.EDR", "banners", "file_id"),
        ("files", "secret.EDR", "file_spans", "file_id"),
        ("files", "secret.EDR", "problems", "file_id"),
        ("files", "secret.EDR", "preferred_files", "file_id"),
        ("banners", "hush", "records", "banner_id"),
        ("software_versions", '"label": "9.87"', "banners", "software_version_id"),
        ("records", "2015-03-17T", "engineering", "record_id"),
    ],
)
def test_a_denied_table_gives_no_labels(ruled, denied, label, table, column):
    get = ruled({denied: KEEPER})
    queries = [f".json?_facet={column}", ".json?_labels=on", f".json?_label={column}&_shape=array"]
    if denied != "software_versions":  # a banner's own text holds its version
        queries += [f"?_facet={column}", ".csv?_labels=on"]
    for query in queries:
        keeper, stranger = get(table + query, is_keeper=True), get(table + query)
        assert keeper.status_code == 200, query
        assert label in keeper.text, query
        assert stranger.status_code == 200, query
        assert label not in stranger.text, query


def test_labels_need_the_database_if_their_table_has_no_rule(ruled):
    get = ruled({"records": True, "banners": True}, allow=KEEPER)
    text = get("records.json?_labels=on").text
    assert "hush" in text
    assert "secret" not in text
    assert get("files").status_code == 403


def test_no_table_or_row_page_gives_a_path_if_files_is_denied(ruled, archive):
    with closing(sqlite3.connect(archive.path)) as db:
        names = [
            name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type != 'index'")
        ]
    get = ruled({"files": KEEPER})
    pages = [f"{name}.json?_labels=on&_size=9" for name in names]
    pages += ["problems/1", "banners/1.json?_labels=on", "history/1", "HISTORY/1.json"]
    assert [page for page in pages if "secret" in get(page).text] == []
    for table in ("history", "skipped_files"):
        assert "secret" in get(f"{table}.json", is_keeper=True).text


def test_a_table_of_paths_follows_its_own_rule_if_it_has_one(ruled):
    get = ruled({"files": KEEPER, "history": True, "skipped_files": None})
    assert "secret" in get("history").text
    assert get("skipped_files").status_code == 403


def test_a_filter_cannot_look_through_a_denied_table(ruled):
    get = ruled({"banners": KEEPER})
    through = json.dumps({"table": "banners", "column": "health", "value": 1})
    assert len(get(f"files.json?_through={through}", is_keeper=True).json()["rows"]) == 1
    assert get(f"files.json?_through={through}").status_code == 403


def test_the_home_page_that_is_kept_for_the_keeper_is_not_shown_to_others(archive, put, site):
    archive.ingest(put("secret.EDR", edr([0])))
    rules = {"tables": {"files": {"allow": KEEPER}}}
    datasette = Datasette([archive.path], metadata={"databases": {"edrarchive": rules}})
    as_keeper = {"ds_actor": datasette.sign({"a": KEEPER}, "actor")}
    get = site(datasette)
    assert "secret" in get("/", cookies=as_keeper).text
    assert "secret" not in get("/").text
    assert "secret" in get("/", cookies=as_keeper).text
