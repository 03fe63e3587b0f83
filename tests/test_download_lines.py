"""The manual's lines for wget, against a provider's server of our own."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from edrarchive import Archive
from tests.support import mirror
from tests.support.manual import shell, shell_blocks, start_block
from tests.support.processes import tool


def day(number, count=30, suffix=".gz"):
    """A file's name, and its bytes at the provider."""
    text = mirror.text(17, 20150300 + number, range(count))
    return Path(mirror.name(17, 20150300 + number, suffix)).name, mirror.packed(
        text
    ) if suffix else text


FILES = dict([day(1), day(2), day(3), day(4), day(5, suffix=""), day(6), day(7)])
SOUND, ABSENT, EMPTY, CUT, HOLED, GROWN, HTML = FILES
OURS = {
    SOUND: FILES[SOUND],
    EMPTY: b"",
    CUT: FILES[CUT][:-900],
    HOLED: mirror.zeroed(FILES[HOLED], first=3, count=2),
    GROWN: day(6, count=10)[1],
    HTML: mirror.ERROR_PAGE,
}


class Provider(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        failure = self.server.failures.get(name)
        rows = (f'<a href="{n}">{n[:20]}</a> 18-Mar-2015 04:10 {len(FILES[n])}\n' for n in FILES)
        body = FILES.get(name) if name else f"<html><pre>{''.join(rows)}</pre></html>".encode()
        self.server.asked.append(name)
        if body is None or failure == "refused":
            self.send_error(404 if body is None else 503)
            return
        self.send_response(200)
        self.send_header("Content-Type", "application/octet-stream" if name else "text/html")
        if failure in (None, "dropped"):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        first_record = body[: body.find(b"\nRECORD", 1)]
        replies = {None: body, "a page": mirror.ERROR_PAGE, "dropped after a record": first_record}
        self.wfile.write(replies.get(failure, body[:200]))

    def log_message(self, *_):
        pass


@pytest.fixture
def provider(monkeypatch):
    tool("wget")
    Path("wgetrc").write_text("tries = 1\nuse_proxy = off\n")
    monkeypatch.setenv("WGETRC", str(Path("wgetrc").resolve()))
    monkeypatch.setenv("EDRARCHIVE_DB", "ssies.db")
    with ThreadingHTTPServer(("127.0.0.1", 0), Provider) as server:
        server.failures, server.asked = {}, []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def fetch(provider, code):
    """Run the lines as a user would, but with our address and folder."""
    address = f"http://127.0.0.1:{provider.server_port}/f17/"
    code, count = re.subn(r"https://\S+", address, code.replace("/data/ssies/f17/2015/03", "ssies"))
    assert count == 1
    return shell(f"set +e\n{code}\ntrue")


def mend(provider):
    [code] = [code for code in shell_blocks("running.md") if "wget" in code]
    return fetch(provider, code)


def on_disk():
    return {path.name: path.read_bytes() for path in Path("ssies").iterdir()}


@pytest.fixture
def _untidy():
    Path("ssies").mkdir()
    for name, content in OURS.items():
        Path("ssies", name).write_bytes(content)


@pytest.mark.usefixtures("_untidy")
def test_one_pass_mends_a_mirror(provider):
    mend(provider)
    assert on_disk() == FILES
    assert SOUND not in provider.asked
    assert Archive().coverage()[0].covered_minutes == 30 * len(FILES)
    nightly = shell(start_block("backup"))
    assert nightly.stdout + nightly.stderr == ""
    provider.asked.clear()
    mend(provider)
    assert provider.asked == [""]


@pytest.mark.usefixtures("_untidy")
def test_a_download_that_fails_destroys_nothing(provider):
    provider.failures = {
        **dict.fromkeys([ABSENT, CUT], "a page"),
        EMPTY: "refused",
        HTML: "dropped",
        HOLED: "dropped after a record",
        GROWN: "dropped, with no length to show it",
    }
    told = mend(provider).stderr
    assert set(provider.failures) <= set(provider.asked)
    assert on_disk() == OURS
    assert told.count("Refused: ") == len(provider.failures)


def test_the_first_download_can_be_run_twice(provider):
    fetch(provider, start_block("wget"))
    Path("ssies", ABSENT).unlink()
    fetch(provider, start_block("wget"))
    assert on_disk() == FILES
    assert provider.asked.count(SOUND) == 1
