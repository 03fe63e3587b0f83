"""Gaps and their causes at a mission's scale, against an earlier commit."""

import sqlite3
import statistics
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from urllib.error import HTTPError

from bench.archives import MISSION_SATELLITES, ROOT, write_daily_files
from bench.measure import medians, ratio, report
from bench.web import fetch, serving

DAYS = 3650
# Each day has 20 gaps. On one day in 30, one of them lasts over two hours.
PATTERNS = [*[range(0, 1440, 72)] * 29, range(0, 1200, 60)]


def _write_files(folder):
    write = partial(write_daily_files, folder, patterns=PATTERNS, days=DAYS)
    with ProcessPoolExecutor() as pool:
        list(pool.map(write, MISSION_SATELLITES))


def gaps(shop):
    databases = shop.for_each_version("gaps", [shop.made("gaps", _write_files)])
    versions = shop.versions()
    for words in ("gaps --min-duration 2h", "gaps --format csv"):
        sides = {name: go(*words.split(), "--db", databases[name]) for name, go in versions.items()}
        seconds = medians(sides, shop.runs)
        ratio(f"{words}: speed", seconds["earlier"], seconds["now"])
    for words in ("coverage --by year", "coverage --by year -m density --format csv"):
        plain = (*words.split(), "--db", databases["now"])
        sides = {"plain": versions["now"](*plain), "causes": versions["now"](*plain, "--causes")}
        seconds = medians(sides, shop.runs)
        ratio(f"{words}: time with --causes", seconds["causes"], seconds["plain"])
    _pages(shop, databases)


def _pages(shop, databases):
    roots = {"earlier": shop.folder / shop.earlier_commit, "now": ROOT}
    pages = {"the gaps page": "{}/-/gaps", "the home page": "", "longest gaps": "{}/longest_gaps"}
    with ExitStack() as stack:
        sites = {name: stack.enter_context(serving(databases[name], roots[name])) for name in roots}
        for what, page in pages.items():
            seconds = {name: [] for name in sites}
            for _ in range(shop.runs):
                for name, site in sites.items():
                    _note_a_change(databases[name])
                    seconds[name].append(_time_of(site + page.format(databases[name].stem)))
            now = statistics.median(seconds["now"])
            if None in seconds["earlier"]:
                report(f"{what}, after a change", f"{now:.3f} s", "earlier: refused")
            else:
                ratio(f"{what}, after a change: speed", statistics.median(seconds["earlier"]), now)


def _note_a_change(database):
    """So that the server uses nothing that it has kept."""
    with closing(sqlite3.connect(database)) as db, db:
        db.execute("INSERT INTO changes (token) VALUES (random())")


def _time_of(url):
    try:
        return fetch(url)
    except HTTPError:
        return None
