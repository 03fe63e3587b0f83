"""The web view on a year of one satellite's full data."""

import re
import statistics
import subprocess
import sys
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import psutil

from bench.archives import ROOT
from bench.measure import command, medians, ratio, report
from edrarchive.store.schema import relations
from edrarchive.web.datasette.metadata import CANNED_QUERIES

OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def serving(database, checkout=ROOT):
    arguments = [sys.executable, "-m", "edrarchive", "serve", "--port", "0", "--db", database]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, cwd=checkout) as server:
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


def holding(shop):
    """Visitors who would hold the site: they pause, leave, or ask for a very long list."""
    with serving(_with_many_gaps(shop)) as address, ExitStack() as stack:
        quick = {
            "home": address,
            "one minute by HAPI": f"{address}hapi/data?dataset=F16_samples"
            "&start=2015-03-01T12:00Z&stop=2015-03-01T12:01Z",
        }
        idle = {name: statistics.median(map(fetch, [url] * 15)) for name, url in quick.items()}
        memory = stack.enter_context(_memory_samples())
        for _ in range(8):
            stack.enter_context(OPENER.open(f"{address}gappy/-/export/samples.csv?satellite=F16"))
        loaded = {name: [] for name in quick}
        listing, lists, figures = f"{address}gappy/-/gaps?measurement=all", [], []
        for turn in range(4):  # each with a list and figures that are not yet cached
            with ThreadPoolExecutor(5) as visitors:
                asked = f"{listing}&min_duration={turn}m&page="
                lists += [visitors.submit(fetch, f"{asked}{n}") for n in range(1, 5)]
                figures.append(visitors.submit(_click_through, address, 13 * turn))
                while not all(each.done() for each in (*lists, *figures)):
                    for name in sorted(quick, reverse=turn % 2):
                        loaded[name].append(fetch(quick[name]))
        for name, times in loaded.items():
            ratio(f"{name}, against idle", statistics.median(times), idle[name])
            report("  the slowest of them", f"{max(times):.3f} s", f"of {len(times)}")
        with OPENER.open(listing) as page:
            count = re.search(r"[\d,]+ gaps", page.read().decode())[0]
        report(f"the slowest page of {count}", f"{max(each.result() for each in lists):.1f} s")
        report(
            "a figure, after 12 that were abandoned",
            f"{max(each.result() for each in figures):.1f} s",
            "at most",
        )
        proportional, resident = (max(sizes) / 1e6 for sizes in zip(*memory, strict=True))
        report("peak memory of the server and its workers", f"{proportional:.0f} MB", "as PSS")
        report("  counting shared pages in each process", f"{resident:.0f} MB")


def _with_many_gaps(shop):
    """60 full days of F16, and 20 years of 8 others with two records a day."""

    def make(path):
        command("ingest", *shop.first_days(60), "--db", path)()
        short = [shop.short_files(satellite, 2) for satellite in range(11, 20) if satellite != 16]
        command("ingest", *short, "--db", path)()

    return shop.made("gappy.db", make)


def _click_through(address, days_before):
    """Leave 12 figures unfinished, and give the seconds that the next one takes."""
    url = f"{address}gappy/-/day/F16/2015-{{:03}}/figure.png"
    for day in range(1, 13):
        with suppress(TimeoutError):
            OPENER.open(url.format(days_before + day), timeout=0.2).close()
    return fetch(url.format(days_before + 13))


@contextmanager
def _memory_samples():
    """A growing list of the proportional and resident bytes of this process's descendants."""
    seen, stop = [], threading.Event()

    def sample():
        while not stop.wait(0.25):
            with suppress(psutil.Error):
                sizes = [p.memory_full_info() for p in psutil.Process().children(recursive=True)]
                seen.append((sum(each.pss for each in sizes), sum(each.rss for each in sizes)))

    with ThreadPoolExecutor(1) as sampler:
        sampler.submit(sample)
        try:
            yield seen
        finally:
            stop.set()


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
