"""No visitor can hold the server: not by pausing, by leaving, or by being there when it stops."""

import asyncio
import http.client
import os
import selectors
import threading
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import psutil
import pytest

from edrarchive.web.server import build
from edrarchive.web.serving import jobs, workers
from edrarchive.web.serving.guard import guarded
from tests.support.jobs import never_end
from tests.support.processes import address_of, has_ended, running, wait_until
from tests.support.system import stop
from tests.support.text import edr

OURS = "/edrarchive/-"
LONG = f"{OURS}/export/samples.json"
DAY = f"{OURS}/day/F16/2015-03-17"


class SimulatedTime(asyncio.SelectorEventLoop):
    """A loop whose clock jumps ahead where it would wait."""

    def __init__(self):
        selector, self.now = selectors.DefaultSelector(), 0.0
        selector.select = lambda seconds: setattr(self, "now", self.now + seconds) or []
        super().__init__(selector)

    def time(self):
        return self.now


@pytest.mark.parametrize(
    ("bytes_a_second", "work_seconds", "ends_at"),
    [
        (lambda now: 11_000, 0, None),
        (lambda now: 9_000, 0, 30),
        (lambda now: 1e6 if now < 1 else 1, 0, 31),  # a quick start earns no credit
        (lambda now: 1e6, 100, None),  # the server's own slowness does not count
    ],
)
def test_a_download_under_10_kb_a_second_for_30_seconds_is_ended(
    bytes_a_second, work_seconds, ends_at
):
    check_pace(bytes_a_second, work_seconds, ends_at)


@pytest.mark.parametrize(
    ("bytes_a_second", "most_downloads", "ends_at"), [(2000, 8, None), (1, 8, 600), (2000, 0, 30)]
)
def test_a_proxy_may_stall_while_there_is_room(
    monkeypatch, bytes_a_second, most_downloads, ends_at
):
    monkeypatch.setattr("edrarchive.web.limits.MOST_DOWNLOADS", most_downloads)
    check_pace(lambda now: bytes_a_second, 0, ends_at, is_proxied=True)


def check_pace(bytes_a_second, work_seconds, ends_at, is_proxied=False):
    loop, sent = SimulatedTime(), []

    async def serve(receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})
        for more in (True, False):
            await asyncio.sleep(work_seconds)
            await send({"type": "http.response.body", "body": bytes(10**6), "more_body": more})

    async def visitor(message):
        await asyncio.sleep(len(body := message.get("body", b"")) / bytes_a_second(loop.now))
        sent.append(len(body))

    with asyncio.Runner(loop_factory=lambda: loop) as runner:
        runner.run(guarded(serve, asyncio.Event().wait, visitor, is_proxied))
        if ends_at:
            assert loop.now == pytest.approx(ends_at, abs=0.4)
            assert sum(sent) < 2e6
        else:
            assert sum(sent) == 2e6


@pytest.fixture
def begin():
    """Starts a request of a running server, and gives its reply unread."""
    with ExitStack() as stack:

        def request(server, path):
            connection = http.client.HTTPConnection(urlsplit(address_of(server)).netloc)
            stack.callback(connection.close)
            connection.request("GET", path, headers={"connection": "close"})
            return stack.enter_context(connection.getresponse())

        yield request


def with_limits(**values):
    return f"from edrarchive.web import limits; vars(limits).update({values})"


def test_paused_downloads_leave_room_for_small_ones_and_the_server_stops_quietly(demo, begin):
    with running(
        "serve", "--port", 0, "--db", demo.db, before=with_limits(MOST_DOWNLOADS=1)
    ) as server:
        paused, small = begin(server, LONG), begin(server, f"{LONG}?satellite=F18")
        refused = begin(server, LONG)
        assert paused.status == 200
        assert small.status == 200
        assert refused.status == 503
        minute = begin(server, "/hapi/data?dataset=F16_samples&start=2015-076&stop=2015-076T00:01")
        assert minute.read().count(b"\n") == 60
        children = psutil.Process(server.pid).children()
        stop(server)
        assert server.wait() == 0
        wait_until(lambda: all(map(has_ended, children)))
        with pytest.raises(http.client.IncompleteRead):
            paused.read()
    assert "Traceback" not in (log := "".join(server.log)), log


def test_a_paused_download_loses_its_place(demo, begin):
    impatient = with_limits(MOST_DOWNLOADS=1, PACE_SECONDS=0.5)
    with running("serve", "--port", 0, "--db", demo.db, before=impatient) as server:
        paused = begin(server, LONG)
        wait_until(lambda: begin(server, LONG).status == 200)
        with pytest.raises(http.client.IncompleteRead):
            paused.read()
    assert "read too slowly" in "".join(server.log)


def test_figures_that_nobody_waits_for_are_not_drawn(demo, monkeypatch):
    pool, drawn, may_draw = workers.Results(1), [], threading.Event()
    monkeypatch.setattr("edrarchive.web.portal.figures.FIGURES", pool)

    def draw(task, job, path, options):
        drawn.append(options["start"][11:13])
        may_draw.wait()
        return b"picture"

    monkeypatch.setattr(pool, "_run", draw)
    app = build(str(demo.db)).app()

    async def visit(hour, has_left):
        async def receive():
            await has_left.wait()
            return {"type": "http.disconnect"}

        async def send(message):
            replies.append(message.get("body"))

        scope = {"type": "http", "method": "GET", "scheme": "http", "headers": []}
        await app(
            scope | {"path": f"{DAY}/figure.png", "query_string": b"hour=%d" % hour}, receive, send
        )

    async def visitors():
        impatient, patient, tasks = asyncio.Event(), asyncio.Event(), []
        for hour, has_left in [*((hour, impatient) for hour in range(4)), (2, patient)]:
            tasks.append(asyncio.create_task(visit(hour, has_left)))
            while sum(task.waiting for task in pool._tasks.values()) < len(tasks):
                await asyncio.sleep(0.01)
        impatient.set()
        await asyncio.gather(*tasks[:-1])
        may_draw.set()
        await tasks[-1]

    replies = []
    asyncio.run(visitors())
    assert drawn == ["00", "02"]
    assert replies == [None, b"picture"]


def test_a_running_job_is_ended_when_nobody_waits_for_it(monkeypatch):
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 0)
    pool = workers.Results(1)

    async def leave():
        waiting = asyncio.create_task(pool.of(never_end, "", {}, None))
        while not any(task.worker for task in pool._tasks.values()):
            await asyncio.sleep(0.01)
        waiting.cancel()
        return await pool.of(jobs.warm_up, "", {}, None)

    assert asyncio.run(asyncio.wait_for(leave(), 60)) == b""
    pool.stop()


@pytest.mark.parametrize(
    "page",
    [
        "day/F16/2015-03-17/figure.png",
        "passes.png?polar=10",
        "gaps",
        "passes?polar=10",
        "export/ckl.csv",
    ],
)
def test_a_database_that_is_gone_gets_a_sentence(archive, put, site, page):
    archive.ingest(put("a.EDR", edr()))
    get = site(archive.path)
    os.rename(archive.path, "elsewhere.db")
    reply = get(f"{OURS}/{page}")
    assert reply.status_code == 503
    assert "cannot be reached just now" in reply.text


def test_a_worker_that_is_ended_leaves_no_temporary_file(demo, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with running("serve", "--port", 0, "--db", demo.db) as server:
        with closing(http.client.HTTPConnection(urlsplit(address_of(server)).netloc)) as visitor:
            visitor.request("GET", f"{OURS}/export/samples.nc")
            wait_until(lambda: list(tmp_path.glob("edrarchive-*/export")))
        wait_until(lambda: not list(tmp_path.glob("edrarchive-*")))
