"""The real `serve` command, beside the real watcher, in a real browser."""

import re
import signal
import socket

from playwright.sync_api import expect, sync_playwright

from tests.support.orbit import position
from tests.support.processes import logged, running, tool
from tests.support.text import edr


def test_from_home_to_a_day_to_its_rows_and_through_the_gaps_form(archive, put):
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    archive.ingest(put("a.EDR", edr([0, 1, 3, 20], position=position)))
    with (
        running("serve", "--port", 0) as server,
        running("watch", "data") as watcher,
        sync_playwright() as playwright,
    ):
        address = re.search(r"http://127\.0\.0\.1:\d+/", logged(server, "Serving"))[0]
        page = playwright.chromium.launch(executable_path=chromium).new_page()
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

        assert complaints == []
        assert [url for url in requests if not url.startswith(address)] == []
        server.send_signal(signal.SIGTERM)
        assert server.wait() == 0


def test_a_port_in_use_is_a_sentence(demo, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("serve", "--db", demo.db, "--port", taken.getsockname()[1])
    assert (result.status, result.err.endswith("Address already in use.\n")) == (2, True)
