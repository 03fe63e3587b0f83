"""The web view on a year of one satellite's full data."""

import re
import subprocess
import urllib.request
from functools import partial

from bench.measure import EDRARCHIVE, medians, report
from edrarchive.store.schema import relations
from edrarchive.web.metadata import CANNED_QUERIES


def pages(shop):
    arguments = [EDRARCHIVE, "serve", "--port", "0", "--db", shop.year()]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server:
        try:
            _measure(re.search(r"http\S+", server.stdout.readline())[0], shop.runs)
        finally:
            server.terminate()


def _measure(address, runs):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(*paths):
        for path in paths:
            with opener.open(address + path) as reply:
                reply.read()

    day = "year/-/day/F16/2015-03-17"
    sides = {
        "home": partial(get, ""),
        "gaps": partial(get, "year/-/gaps"),
        "the database page": partial(get, "year"),
        "a day with its figure": partial(get, day, f"{day}/figure.png"),
    }
    for name, seconds in medians(sides, runs).items():
        report(name, f"{seconds:.3f} s")
    for kind, names in (("table or view", relations()), ("canned query", CANNED_QUERIES)):
        seconds = medians({name: partial(get, f"year/{name}") for name in names}, runs)
        slowest = sorted(seconds, key=seconds.get, reverse=True)[:3]
        detail = ", ".join(f"{name} {seconds[name]:.3f}" for name in slowest)
        report(f"the slowest first page of a {kind}", f"{seconds[slowest[0]]:.3f} s", detail)
