"""The web view on a year of one satellite's full data."""

import re
import statistics
import subprocess
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from bench.measure import EDRARCHIVE, medians, ratio, report
from edrarchive.store.schema import relations
from edrarchive.web.datasette.metadata import CANNED_QUERIES

OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def serving(database):
    arguments = [EDRARCHIVE, "serve", "--port", "0", "--db", database]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


def fetch(url, stop=None):
    """Gives the seconds that it took."""
    started = time.perf_counter()
    with OPENER.open(url) as reply:
        while reply.read(1 << 20) and not (stop and stop.is_set()):
            pass
    return time.perf_counter() - started


def pages(shop):
    with serving(shop.year()) as address:
        _idle(address, shop.runs)
        _under_load(address)


def _under_load(address):
    idle = statistics.median(fetch(address) for _ in range(15))
    stop, loaded = threading.Event(), []
    with ThreadPoolExecutor(10) as visitors:
        downloads = [
            visitors.submit(fetch, f"{address}year/-/export/samples.{suffix}", stop)
            for suffix in ("csv", "parquet")
        ]
        figures = [
            visitors.submit(fetch, f"{address}year/-/day/F16/2015-06-1{day}/figure.png")
            for day in range(8)
        ]
        while not all(figure.done() for figure in figures):
            loaded.append(fetch(address))
            time.sleep(0.1)
        assert not any(download.done() for download in downloads), "the load ended too soon"
        stop.set()
    ratio("home beside 8 figures and 2 downloads, against idle", statistics.median(loaded), idle)
    report("  the slowest of them", f"{max(loaded):.3f} s", f"of {len(loaded)}")
    report("  all 8 figures", f"{max(figure.result() for figure in figures):.1f} s")


def _idle(address, runs):
    def get(*paths):
        for path in paths:
            fetch(address + path)

    days = (f"year/-/day/F16/2015-{number:03}" for number in range(1, 150))
    sides = {
        "home": partial(get, ""),
        "gaps": partial(get, "year/-/gaps"),
        "the database page": partial(get, "year"),
        "a day with a figure not yet drawn": lambda: get(day := next(days), f"{day}/figure.png"),
    }
    for name, seconds in medians(sides, runs).items():
        report(name, f"{seconds:.3f} s")
    for kind, names in (("table or view", relations()), ("canned query", CANNED_QUERIES)):
        seconds = medians({name: partial(get, f"year/{name}") for name in names}, runs)
        slowest = sorted(seconds, key=seconds.get, reverse=True)[:3]
        detail = ", ".join(f"{name} {seconds[name]:.3f}" for name in slowest)
        report(f"the slowest first page of a {kind}", f"{seconds[slowest[0]]:.3f} s", detail)
