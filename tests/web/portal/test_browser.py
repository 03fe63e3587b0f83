"""The real `serve` command, beside the real watcher, in a real browser."""

import re
import socket

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.orbit import position
from tests.support.processes import address_of, logged, running, tool
from tests.support.system import IS_WINDOWS, stop
from tests.support.text import edr


def download_a_pass(page, home, site, cli, database):
    page.goto(home)
    page.get_by_role("link", name="Passes", exact=True).click()
    page.get_by_label("Site", exact=True).fill(site)
    page.get_by_label("Radius").fill("800")
    page.get_by_role("button", name="Find passes").click()
    expect(page.locator("picture img")).not_to_have_js_property("naturalWidth", 0, timeout=60000)
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV of").first.click()
    place = "--near", site, "--radius", 800, "--db", database
    first = cli.rows("passes", *place)[0]
    times = "--start", first["start"], "--end", first["end"]
    exported = cli("export", "-s", first["satellite"], *times, *place).out
    assert download.value.path().read_text("utf-8") == exported
    assert exported.count("\n") > 60


@pytest.fixture(scope="module")
def chromium():
    program = tool("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def browser(chromium):
    yield chromium
    for context in chromium.contexts:  # pages that are left open slow the later tests
        context.close()


@pytest.fixture(scope="module")
def portal(demo):
    """The address of the demo, served under a prefix."""
    with running("serve", "--port", 0, "--base-url", "ssies", "--db", demo.db) as server:
        yield address_of(server)


def test_from_home_to_a_day_to_its_rows_and_through_the_gaps_form(archive, put, cli, browser):
    archive.ingest(put("a.EDR", edr([0, 1, 3, 20], position=position)))
    with (
        running("serve", "--port", 0) as server,
        running("watch", "data") as watcher,
    ):
        address = address_of(server)
        page = browser.new_page()
        complaints, requests = [], []
        page.on(
            "console", lambda message: message.type == "error" and complaints.append(message.text)
        )
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: requests.append(request.url))

        page.goto(address)
        page.locator("a.strip-row", has_text="2015-03-17").click()
        page.wait_for_load_state()
        assert page.locator("picture img").evaluate("image => image.naturalWidth") > 1000
        page.locator("#samples-rows").click()
        expect(page.locator("td.col-horizontal_drift").first).to_have_text("-500.0")

        page.goto(address)
        page.get_by_role("link", name="Gaps", exact=True).click()
        page.get_by_label("Satellite").select_option("F16")
        page.get_by_label("At least").fill("5m")
        page.get_by_role("button", name="Find gaps").click()
        expect(page.get_by_role("heading", level=2)).to_have_text("1 gap, 16 min in all")

        put("b.EDR", edr(range(4, 12)))
        logged(watcher, "b.EDR")
        page.reload()
        expect(page.get_by_role("heading", level=2)).to_have_text("1 gap, 8 min in all")

        download_a_pass(page, address, "5,2", cli, archive.path)
        assert complaints == []
        assert [url for url in requests if not url.startswith(address)] == []
        stop(server)
        assert server.wait() == 0


def test_a_port_in_use_is_a_sentence(demo, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("serve", "--db", demo.db, "--port", taken.getsockname()[1])
    assert result.status == 2
    assert "Cannot listen on 127.0.0.1, port" in result.err
    assert IS_WINDOWS or result.err.endswith("Address already in use.\n")


def test_a_pass_is_found_and_downloaded_under_a_prefix(browser, portal, demo, cli):
    page, requests = browser.new_page(), []
    page.on("response", lambda reply: requests.append((reply.url.startswith(portal), reply.ok)))
    download_a_pass(page, portal, "69.6,19.2", cli, demo.db)
    assert set(requests) == {(True, True)}
    page.get_by_role("link", name="Export all").click()
    expect(prepared := page.get_by_role("link", name="Download")).to_be_visible()
    page.get_by_label("Format").select_option("json")
    expect(prepared).to_have_count(0)
    page.get_by_role("link", name="SQL").click()
    expect(page.get_by_text("this archive's data is synthetic")).to_be_visible()
    page.get_by_label("Go to a date").fill("2015-077")
    page.keyboard.press("Enter")
    expect(page).to_have_url(f"{portal}edrarchive/-/day/F16/2015-03-18")


PAGES = [
    "coverage",
    "month/F16/2015-03",
    "day/F17/2015-03-17?hour=6",
    "gaps?measurement=ckl",
    "files",
    "versions",
    "passes?polar=60",
    "export?satellite=F17&polar=60",
    "hapi",
    "nothing",
]


def test_each_page_suits_a_screen_reader_a_keyboard_and_a_phone(browser, portal):
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.route("**/*.png*", lambda route: route.abort())  # drawing them would only take time
    stops = (
        "[...document.querySelectorAll('a, input:not([type=hidden]), select, button')]"
        ".filter(e => e.tabIndex >= 0)"
    )
    for name in PAGES:
        page.goto(f"{portal}edrarchive/-/{name}")
        assert [fault["id"] for fault in Axe().run(page).response["violations"]] == [], name
        assert page.evaluate(f"{stops}.length") < 46, name
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, name
    page.goto(f"{portal}edrarchive/-/month/F16/2015-03")
    page.locator("a.strip-row").first.focus()
    for key in ("End", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    expect(page).to_have_url(re.compile("2015-03-30$"))


def test_a_site_is_picked_on_the_map_by_mouse_or_keyboard(browser, portal):
    page = browser.new_page()
    page.route("**/*.png*", lambda route: route.abort())
    page.goto(f"{portal}edrarchive/-/passes")
    site, world = page.get_by_label("Site", exact=True), page.get_by_role("button", name="A map")
    expect(page.get_by_label("Radius")).to_have_value("800")
    box = world.bounding_box()
    world.click(position={"x": box["width"] / 4, "y": box["height"] * 5 / 6})
    latitude, longitude = re.fullmatch(r"(.*)S (.*)W", site.input_value()).groups()
    assert float(latitude) == pytest.approx(60, abs=1.5)
    assert float(longitude) == pytest.approx(90, abs=1.5)

    site.fill("42.6,\u221271.5")
    world.press("ArrowUp")
    expect(site).to_have_value("43.6N 71.5W")

    site.fill("")
    world.focus()
    for key in (*["Shift+ArrowUp"] * 7, "ArrowDown", "Shift+ArrowRight", "Tab"):
        page.keyboard.press(key)
    expect(site).to_have_value("69.0N 10.0E")
    page.get_by_label("Sort by").press("d")
    page.get_by_label("With statistics").press("Space")
    site.press("Enter")
    expect(page.get_by_role("columnheader", name="Mean")).to_be_visible()
    distances = [
        int(text.split()[0]) for text in page.locator("td", has_text="km").all_inner_texts()
    ]
    assert distances == sorted(distances)
    assert len(distances) > 3

    page.get_by_label("Or conjunctions with").select_option("F17")
    expect(site).to_have_value("")
    page.get_by_label("Earlier or later by").fill("10m")
    page.keyboard.press("Enter")
    expect(page.get_by_role("columnheader", name="Lag")).to_be_visible()
    world.press("ArrowUp")
    expect(page.get_by_label("Earlier or later by")).to_have_value("")
    page.get_by_role("link", name="Figure of").first.press("Enter")
    page.wait_for_url(re.compile("/day/"))
    first = page.url
    page.get_by_role("link", name="Next pass").press("Enter")
    page.wait_for_url(lambda url: "/day/" in url and url != first)


def test_the_panels_keep_their_room_and_zoom_by_a_drag_or_by_keyboard(browser, portal):
    page = browser.new_page(viewport={"width": 1200, "height": 1600})
    page.route("**/*.png*", lambda route: None)  # the figure never arrives
    page.goto(f"{portal}edrarchive/-/day/F16/2015-03-17?polar=5", wait_until="domcontentloaded")
    box = page.locator("picture img").bounding_box()
    assert box["height"] > box["width"] / 2
    for act, inches in ((page.mouse.down, 1.2 + 9.45 / 2), (page.mouse.up, 1.2 + 9.45 / 4)):
        page.mouse.move(box["x"] + box["width"] * inches / 11, box["y"] + 100)
        act()
    near = r"start=2015-03-17T(05:5[89]|06:0[01]).*end=2015-03-17T(11:5[89]|12:0[01])"
    page.wait_for_url(re.compile(near), wait_until="domcontentloaded")
    assert "polar=5" in page.url
    page.get_by_label("up to").fill("06:30")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="to 06:30")).to_be_visible()


def test_a_data_table_leads_to_the_export_form_with_its_filters(browser, portal):
    page = browser.new_page()
    page.goto(f"{portal}edrarchive/ckl_view?satellite=F18&time__gte=2015-03-17T07:00")
    page.get_by_role("link", name="The Export page").press("Enter")
    expect(page.get_by_role("link", name="F18_20150317T07_ckl.csv")).to_be_visible()


@pytest.fixture(scope="module")
def mirror_site(mirror):
    with running("serve", "--port", 0, "--db", mirror.db) as server:
        yield address_of(server)


def test_one_minute_s_sweeps_are_three_clicks_from_home(browser, mirror_site):
    page = browser.new_page()
    page.route("**/*.png*", lambda route: route.abort())
    page.goto(mirror_site)
    page.locator("a.strip-row", has_text="2015-03-19").click()
    page.get_by_label("Table").select_option("rpa_sweeps")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("td.col-time")).to_have_text(["2015-03-19T00:00:00Z"] * 15)
    expect(page.locator("td.col-ion_temperature").last).to_have_text("2014.0")


def test_a_change_of_health_is_one_click_from_home(browser, mirror_site):
    page = browser.new_page()
    page.goto(mirror_site)
    page.locator("article", has_text="F17").get_by_role("link", name="versions and health").click()
    changes = page.locator("tbody tr", has_text="health").get_by_role("link")
    expect(changes).to_have_text(["2015-03-17 08:00", "2015-03-17 10:00"])


TABLE_PAGES = [
    "/banners",
    "/files",
    "/problems",
    "/records",
    "/records_view",
    "/rpa_sweeps_view?satellite=17&time__gte=2015-03-17T01:00&time__lt=2015-03-17T01:01",
    "/files/1",
    "/samples_in_range",
    "?sql=select+*+from+records_view+limit+20",
]


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (360, 700)])
def test_datasette_s_rows_start_on_the_first_screen_below_our_bar(
    browser, mirror_site, width, height
):
    page = browser.new_page(viewport={"width": width, "height": height})
    page.goto(mirror_site)
    menu = page.get_by_label("Pages").get_by_role("link").all_inner_texts()
    assert menu[-2:] == ["Tables", "SQL"]
    for address in TABLE_PAGES:
        page.goto(f"{mirror_site}ssies{address}")
        assert page.get_by_label("Pages").get_by_role("link").all_inner_texts() == menu, address
        assert page.locator("tbody td").first.bounding_box()["y"] < height - 40, address
        assert page.evaluate("document.documentElement.scrollWidth") <= width, address


@pytest.mark.parametrize("table", ["banners", "records_view"])
def test_a_path_leaves_room_for_the_data(browser, mirror_site, table):
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto(f"{mirror_site}ssies/{table}")
    health = page.locator("td.col-health").first.bounding_box()
    assert health["x"] + health["width"] <= 1280
    expect(page.locator("dl.column-descriptions")).to_be_hidden()
    page.get_by_text("What the columns mean").click()
    expect(page.locator("dd", has_text="Health status number")).to_be_visible()


def test_the_tables_page_leads_with_the_views(browser, mirror_site):
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto(mirror_site)
    page.get_by_role("link", name="Tables").click()
    for name in ("Records", "Ephemeris", "Samples", "RPA sweeps", "CkL", "Engineering"):
        expect(page.get_by_role("link", name=name, exact=True)).to_be_in_viewport()
    expect(page.get_by_text("Plasma density and ion drifts, every second.")).to_be_in_viewport()
    page.get_by_role("link", name="ckl", exact=True).click()
    page.get_by_role("link", name="CkL", exact=True).click()
    expect(page).to_have_url(f"{mirror_site}ssies/ckl_view")


def assert_every_box_keeps_a_wrong_value(page):
    """Each box of each form on the page in turn, with the others as they were."""
    start, boxes = page.url, "form input:is([type=text], :not([type]))"
    assert page.locator(boxes).count()
    for place in range(page.locator(boxes).count()):
        page.goto(start)
        box = page.locator(boxes).nth(place)
        name = box.get_attribute("name")
        box.fill("so <b>on")
        with page.expect_navigation() as arrival:
            box.press("Enter")
        assert arrival.value.status == 400, (start, name)
        expect(page.get_by_role("alert")).to_be_visible()
        kept = page.locator(boxes).evaluate_all("boxes => boxes.map(box => box.value)")
        assert "so <b>on" in kept, (start, name)


FORMS = [
    *("-/gaps", "-/files", "-/versions", "-/passes", "-/export", "-/day/F16/2015-03-17"),
    *("samples_view?density__gt=5", "records?satellite=16", "strong_scintillation"),
]


@pytest.mark.parametrize("address", FORMS)
def test_a_mistake_keeps_its_form(browser, portal, address):
    page = browser.new_page()
    page.route(re.compile(r"\.png|\.svg"), lambda route: route.abort())
    page.goto(f"{portal}edrarchive/{address}")
    assert_every_box_keeps_a_wrong_value(page)


@pytest.mark.parametrize("sql", ["selct 1", "select densty from samples", "delete from files"])
def test_wrong_sql_stays_in_its_editor(browser, portal, sql):
    page = browser.new_page()
    page.goto(portal)
    page.get_by_role("link", name="SQL").click()
    expect(page.get_by_text("a satellite is a number")).to_be_visible()
    page.locator(".CodeMirror").click()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text(sql)
    page.get_by_role("button", name="Run SQL").click()
    expect(page.locator(".mistake, .message-error")).to_be_visible()
    expect(page.locator("#sql-editor")).to_have_value(sql)


def test_a_record_leads_to_its_file_its_banner_and_its_day(browser, mirror_site):
    page = browser.new_page()
    page.route("**/*.png*", lambda route: route.abort())
    for own_page in (False, True):
        for column, text in (
            ("file_id", "Its days"),
            ("banner_id", "health 008"),
            ("time", "day 334"),
        ):
            page.goto(f"{mirror_site}ssies/records_view?satellite=F15")
            if own_page:
                page.locator("td.col-record_id a").first.click()
            page.locator(f"td.col-{column} a").first.click()
            expect(page.locator("body")).to_contain_text(text)
    page.get_by_label("Go to a date").fill("17 March 2015")  # which F15 does not have
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_contain_text("F17, 2015-03-17")


def test_a_failed_file_says_why_and_leads_to_its_day_and_back(browser, mirror_site):
    page = browser.new_page()
    page.goto(mirror_site)
    page.get_by_role("link", name="Files", exact=True).click()
    page.get_by_role("link", name="DD.20150321").click()
    expect(page.locator(".mistake")).to_contain_text("HTML")
    page.get_by_role("link", name="F16 2015-03-21").click()
    expect(page.locator(".problem")).to_contain_text("DD.20150321")
    page.get_by_role("link", name="Coverage").click()
    page.get_by_role("link", name="History").click()
    expect(page.locator("td.col-action").first).to_have_text("added")


def test_a_lag_without_a_satellite_is_kept_below_its_message(browser, portal):
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.goto(f"{portal}edrarchive/-/passes")
    page.get_by_label("Site", exact=True).fill("69.6N 19.2E")
    page.get_by_label("Earlier or later by").fill("10m")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_be_in_viewport()
    expect(page.get_by_label("Site", exact=True)).to_be_in_viewport()
    expect(page.get_by_label("Earlier or later by")).to_have_value("10m")
