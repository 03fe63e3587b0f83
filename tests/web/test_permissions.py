"""Datasette's rules hold on our routes, views and canned queries."""

import os

import pytest
from datasette.app import Datasette

from edrarchive import Archive
from tests.support.orbit import position
from tests.support.text import edr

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
    f"{OURS}/export/ckl.EDR": "samples ephemeris rpa_sweeps",
    f"{OURS}/passes.csv?latitude=0,20": "ephemeris",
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


@pytest.mark.parametrize("table", ["samples", "files", "ephemeris", "rpa_sweeps"])
def test_a_denied_table_is_given_by_no_route(denying, table):
    get = denying(table)
    found = {address: get(address).status_code for address in SHOWS}
    assert found == {address: 403 if table in SHOWS[address].split() else 200 for address in SHOWS}


def test_pages_leave_out_what_is_denied(denying):
    assert "secret" in denying()("/").text and "samples.csv" in denying()(DAY).text
    get = denying("files", "samples")
    assert [page for page in ("/", DAY) if "secret" in get(page).text] == []
    assert "samples.csv" not in get(DAY).text and "F16_samples" not in get("/hapi/catalog").text
    os.remove("data/secret.EDR")
    for address in (f"{DAY}/ckl.csv", HAPI.format("ckl")):
        assert (get(address).status_code, "secret" in get(address).text) == (503, False)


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
