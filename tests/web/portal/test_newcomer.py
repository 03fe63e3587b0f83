"""What a first visit needs: the home page's words, the forms, and the links between figures."""

import csv
import html
import io
import re

import pytest
from matplotlib.image import imread

from edrarchive import Archive
from edrarchive.web.server import build
from tests.support.text import edr

OURS = "/edrarchive/-"
SITE = "near=69.6N 19.2E"


def rows(reply):
    return list(csv.DictReader(io.StringIO(reply.text)))


def link(page, words):
    return html.unescape(re.search(rf'<a [^>]*?href="([^"]*)"[^>]*>{words}', page.text)[1])


def test_the_keeper_s_contact_and_acknowledgement_are_shown_as_text(demo, site, get):
    own = site(build(str(demo.db), contact="keeper@example.org", acknowledgement="Thanks <all>"))
    assert all(text in own("/").text for text in ("keeper@example.org", "Thanks &lt;all&gt;"))
    assert own("/hapi/about").json()["citation"] == "Thanks <all>"
    assert "SSIES instrument" in get("/").text
    assert "Contact" not in get("/").text


@pytest.mark.parametrize("site_", ["69.6N 19.2E", "69.6 19.2", "69.6°N, 19.2°E", "19.2e 69.6n"])
def test_a_site_as_people_type_it(get, cli, demo, site_):
    options = "--radius", 800, "--db", demo.db, "--format", "csv"
    expected = cli("passes", "--near", "69.6,19.2", *options).out
    assert get(f"{OURS}/passes.csv", params={"near": site_}).text == expected
    for words in ([site_], site_.split()):
        assert cli("passes", "--near", *words, *options).out == expected


@pytest.mark.parametrize(
    "site_", ["-69.6S 19.2E", "69.6N 19.2S", "69.6E 19.2E", "69,6 19,2", "69.6"]
)
def test_a_site_that_could_mean_two_things_is_refused(get, site_):
    refused = get(f"{OURS}/passes", params={"near": site_})
    assert refused.status_code == 400
    assert f'value="{site_}"' in refused.text


def test_south_and_west_are_negative(get):
    lettered, signed = (get(f"{OURS}/passes.csv?near={n}") for n in ("67.6S 68.1W", "-67.6,-68.1"))
    assert rows(lettered) == rows(signed) != []


def test_passes_are_sorted_and_have_the_command_s_statistics(get, cli, demo):
    plain = rows(get(f"{OURS}/passes.csv?{SITE}"))
    for order, key in (
        ("time", lambda r: r["start"]),
        ("distance", lambda r: float(r["closest_km"])),
    ):
        assert (
            rows(get(f"{OURS}/passes.csv?{SITE}&sort={order}")) == sorted(plain, key=key) != plain
        )
    asked = "--near", "69.6,19.2", "--radius", 800, "-m", "horizontal_drift", "--stats"
    query = f"{SITE}&measurement=horizontal_drift&stats=on"
    expected = cli("passes", *asked, "--db", demo.db, "--format", "csv").out
    assert get(f"{OURS}/passes.csv?{query}").text == expected
    assert 'Mean <span class="whole">(m s-1)' in get(f"{OURS}/passes?{query}").text


def test_conjunctions_are_the_command_s(get, cli, demo):
    asked = "-s", "F16", "--near", "F17", "--radius", 300, "--lag", "10m"
    found = get(f"{OURS}/passes.csv?satellite=F16&near=&near=F17&radius=300&lag=10m")
    assert found.text == cli("passes", *asked, "--db", demo.db, "--format", "csv").out
    assert rows(found)


def test_next_pass_leads_through_them_all_in_time_order(get):
    listed = rows(get(f"{OURS}/passes.csv?{SITE}&sort=time"))
    address, seen = link(get(f"{OURS}/passes?{SITE}&sort=time"), "Figure"), []
    while address:
        seen.append(re.search(r"day/(F\d+)/.*start=([^&]*)", address.replace("%3A", ":")).groups())
        address = get(link(get(address), "Next pass")).headers.get("location")
    assert seen == [(each["satellite"], each["start"]) for each in listed]


def test_a_pass_s_figure_marks_the_closest_approach(demo):
    archive, place = Archive(demo.db), {"near": "69.6N 19.2E", "radius": 800}
    one = archive.passes(**place)[0]
    figure = archive.plot(satellite=one.satellite, start=one.start, end=one.end, **place)
    [mark] = [text for axes in figure.axes for text in axes.texts if "closest" in text.get_text()]
    assert mark.get_text() == f"closest: {one.closest_km:.0f} km"
    assert mark.xy[0] * 86400 == pytest.approx(one.closest_time.timestamp(), abs=0.01)


@pytest.mark.parametrize("place", [SITE, "polar=70&table=ckl", "near=F17&lag=10m"])
def test_the_export_form_counts_the_rows_in_the_place(get, place):
    page = get(f"{OURS}/export?satellite=F16&{place}")
    said = int(re.search(r"About ([\d,]+) rows", page.text)[1].replace(",", ""))
    assert said == pytest.approx(len(rows(get(link(page, "Download")))), rel=0.03)


def test_a_ticked_group_is_kept_beside_named_columns(get):
    page = get(f"{OURS}/export?satellite=F18&polar=80&columns=time,density&with_=sun")
    assert list(rows(get(link(page, "Download")))[0])[2:] == ["density", "solar_zenith_angle"]


@pytest.mark.parametrize("kind", ["panels", "dial"])
def test_the_day_page_keeps_the_figure_s_room_and_links_onward(get, kind):
    page = get(f"{OURS}/day/F16/2015-03-17?hour=7&kind={kind}")
    source, width, height = re.search(
        r'<img src="(.*?)" width="(\d+)" height="(\d+)', page.text
    ).groups()
    high, wide, _ = imread(io.BytesIO(get(html.unescape(source)).content)).shape
    assert wide / high == pytest.approx(int(width) / int(height), rel=0.002)
    assert get(link(page, "This figure as PDF")).content.startswith(b"%PDF")
    assert re.search(r"day/F17/2015-03-17\?.*hour=7", link(page, "F17<"))


def test_the_pages_of_gaps_are_the_command_s_list(archive, put, site, cli, monkeypatch):
    put("a.EDR", edr([0, 3, 4]) + edr([5, 6], lack=["density", "ckl"]) + edr([9, 30]))
    put("b.EDR", edr([1, 8], 17, lack=["rpa"]))
    archive.ingest("data")
    monkeypatch.setattr("edrarchive.web.serving.visit._PAGE_ROWS", 7)
    get, shown = site(archive.path), []
    gaps = cli.rows("gaps", "-m", "all", "--min-duration", "3m")
    for number in range(1, (len(gaps) + 6) // 7 + 1):
        page = get(f"{OURS}/gaps?measurement=all&min_duration=3m&page={number}").text
        shown += re.findall(r"<tr>\s*<t[hd].*?(F\d+).*?17 (\d\d:\d\d)", page, re.DOTALL)
    assert shown == [(gap["satellite"], gap["start"][11:16]) for gap in gaps]
    assert len(shown) > 14


def test_a_place_with_no_data_gets_a_sentence_and_no_picture_or_download(get):
    day = get(f"{OURS}/day/F16/2015-03-17?{SITE}&hour=1").text
    assert "<picture" not in day
    assert "nothing to draw for 01:00 to 02:00 in that place" in day
    assert "Nothing to export" in get(f"{OURS}/export?satellite=F16&{SITE}&radius=1").text


@pytest.mark.parametrize(
    "query", [f"{SITE}&format=EDR", "start=2015-076T01:00:10&end=2015-076T01:00:20"]
)
def test_the_estimate_counts_whole_records_and_parts_of_minutes(get, query):
    page = get(f"{OURS}/export?satellite=F16&{query}")
    text = get(link(page, "Download")).text
    count = text.count("RECORD, EDR OF") if "EDR" in query else text.count("\n") - 1
    assert int(re.search(r"About (\d+) r", page.text)[1]) == pytest.approx(count, rel=0.1)


def test_the_next_pass_may_be_years_later(archive, put, site):
    archive.ingest(put("a.EDR", edr() + edr().replace(b"20150317", b"20170317")))
    get = site(archive.path)
    reply = get(f"{OURS}/passes/next?polar=0&satellite=F16&start=2015-03-18")
    assert "/day/F16/2017-03-17" in reply.headers["location"]
    assert "the last pass" in get(f"{OURS}/passes/next?polar=0&start=2017-03-18").text
