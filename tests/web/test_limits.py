"""Each row of the table of limits in docs/web.md."""

import re
import threading
from pathlib import Path

import pytest

from edrarchive.reports import lookups
from edrarchive.store.connection import reading
from edrarchive.web import limits
from edrarchive.web.server import build
from tests.support.processes import wait_until

OURS = "/edrarchive/-"
DAY = f"{OURS}/day/F16/2015-03-17"
HAPI = "/hapi/data?dataset=F16_ckl&start=2015-03-17Z&stop=2015-03-19Z"
FOREVER = "with recursive n(i) as (select 1 union all select i + 1 from n) select count(*) from n"


def test_the_table_gives_the_limits_in_force(demo):
    page = (Path(__file__).parents[2] / "docs" / "web.md").read_text("utf-8")
    rows = re.findall(r"^\| .*? \| (.*) \|$", page.split("| What | Limit |")[1], re.M)[1:]
    numbers = [[int(n.replace(",", "")) for n in re.findall(r"\d[\d,]*", row)] for row in rows]
    setting = build(str(demo.db)).setting
    assert numbers == [
        [limits.MOST_DAYS, limits.MOST_DAYS // 365],
        [limits.MOST_SEARCHED_DAYS],
        [limits.MOST_UNSTREAMED_DAYS],
        [limits.MOST_DOWNLOADS, limits.MOST_SMALL_DOWNLOADS],
        [limits.LEAST_BYTES_A_SECOND // 1000, limits.PACE_SECONDS],
        [limits.MOST_WAITING],
        [62],
        [limits.MOST_TABLE_ROWS, setting("max_csv_mb")],
        [limits.MOST_TABLE_ROWS],
        [setting("sql_time_limit_ms") // 1000, setting("max_returned_rows"), 1],
        [limits.PAGE_SECONDS],
    ]


@pytest.mark.parametrize(
    ("limit", "address"),
    [
        ("MOST_DAYS", f"{OURS}/export/ckl.csv?satellite=16"),
        ("MOST_DAYS", HAPI),
        ("MOST_DAYS", f"{OURS}/passes.csv?satellite=16&polar=60"),
        ("MOST_UNSTREAMED_DAYS", f"{OURS}/passes.csv?satellite=16&polar=80&stats=on"),
        ("MOST_UNSTREAMED_DAYS", f"{OURS}/passes.csv?satellite=16&near=F17"),
        ("MOST_UNSTREAMED_DAYS", f"{OURS}/passes.png?satellite=16&polar=80"),
        ("MOST_UNSTREAMED_DAYS", f"{OURS}/export/ckl.nc?satellite=16"),
    ],
)
def test_past_a_limit_on_days_the_command_is_given(get, monkeypatch, limit, address):
    monkeypatch.setattr(limits, "MOST_SEARCHED_DAYS", 0.1)
    monkeypatch.setattr(limits, limit, 2131.5 / 1440)  # F16 has 2,132 minutes
    refused = get(address)
    assert refused.status_code == 400
    assert "run: edrarchive " in refused.text
    monkeypatch.setattr(limits, limit, 2132.5 / 1440)
    assert get(address).status_code == 200


def test_a_search_near_a_site_may_be_longer(get, monkeypatch):
    address = f"{OURS}/passes.csv?near=69.6,19.2&radius=800"
    expected = get(address).text
    monkeypatch.setattr(limits, "MOST_DAYS", 1)
    monkeypatch.setattr(limits, "MOST_SEARCHED_DAYS", 0.5)
    assert get(address).text == expected
    assert expected.count("\n") > 5


@pytest.mark.parametrize(
    ("limit", "statuses"),
    [("MOST_DOWNLOADS", [503, 503, 200, 200]), ("MOST_SMALL_DOWNLOADS", [200, 200, 503, 503])],
)
def test_long_and_short_downloads_have_room_of_their_own(get, monkeypatch, limit, statuses):
    monkeypatch.setattr(limits, limit, 0)
    addresses = f"{OURS}/export/ckl.csv", HAPI, f"{DAY}/ckl.csv", HAPI.replace("19Z", "18Z")
    replies = list(map(get, addresses))
    assert [reply.status_code for reply in replies] == statuses
    for refused in filter(lambda reply: reply.is_error, replies):
        assert "run: edrarchive export ckl" in refused.text
        assert refused.headers["retry-after"] == "30"
    assert get(addresses[0], "HEAD").status_code == 200


def test_a_full_queue_refuses_new_work_but_not_what_is_kept(get, monkeypatch):
    kept = f"{OURS}/passes.csv?polar=71"
    assert get(kept).status_code == 200
    monkeypatch.setattr(limits, "MOST_WAITING", 0)
    addresses = kept, f"{OURS}/passes?polar=72", f"{DAY}/figure.png?start=01:02&end=01:03"
    assert [get(address).status_code for address in addresses] == [200, 503, 503]


def test_a_day_page_s_range(get):
    statuses = [get(f"{DAY}?end=2015-05-18T00:0{minute}").status_code for minute in (0, 1)]
    assert statuses == [200, 400]


def test_the_csv_of_gaps(get, monkeypatch):
    for most, status in ((4, 200), (3, 400)):  # the demo has 4
        monkeypatch.setattr(limits, "MOST_TABLE_ROWS", most)
        assert get(f"{OURS}/gaps.csv").status_code == status


@pytest.mark.parametrize("rest", ["csv", "json?_shape=array", "csv?_stream=on"])
def test_too_many_rows_are_refused_before_they_are_gathered(demo, site, monkeypatch, rest):
    for module in ("table_csv", "table_json"):
        monkeypatch.delattr(f"edrarchive.web.datasette.{module}.send_all_pages")
    datasette = build(str(demo.db))
    datasette._settings["max_csv_mb"] = 2
    refused = site(datasette)(f"/edrarchive/samples.{rest}")  # 253,740 rows
    assert refused.status_code == 400
    assert "use the Export page" in refused.text


def test_a_value_in_sql_may_have_a_mebibyte(get):
    queries = (f"select length(zeroblob({size}) || '')" for size in (1 << 20, 1 + (1 << 20)))
    assert [get("/edrarchive.json", params={"sql": sql}).status_code for sql in queries] == [
        200,
        400,
    ]


@pytest.mark.parametrize(
    "page", ["coverage", "month/F16/2015-03", "day/F16/2015-03-17", "gaps", "files"]
)
def test_a_page_that_takes_too_long_is_refused_and_its_query_ends(get, monkeypatch, page):
    ended = threading.Event()

    def endless(database, **_):
        try:
            with reading(database) as db:
                db.execute(FOREVER)
        finally:
            ended.set()

    monkeypatch.setattr(lookups, "windows" if page == "gaps" else "marks", endless)
    monkeypatch.setattr(limits, "PAGE_SECONDS", 0.3)
    refused = get(f"{OURS}/{page}")
    assert refused.status_code == 400
    assert "time limit" in refused.text
    wait_until(ended.is_set)
