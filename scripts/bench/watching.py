"""How soon the watcher makes a file queryable, and what it costs while nothing happens."""

import shutil
import statistics
import subprocess
import time

import psutil

from bench.archives import delete_database
from bench.measure import EDRARCHIVE, report
from edrarchive import Archive

IDLE_SECONDS = 30


def watching(shop):
    days, (mission, known) = shop.days(shop.runs), shop.mission(2)
    incoming, database = shop.folder / "incoming", shop.folder / "watched.db"
    for name, options in (("events", []), ("--poll", ["--poll"])):
        incoming.mkdir(exist_ok=True)
        delete_database(database)
        with _Daemon(incoming, "--db", database, *options):
            delays = [_delay(day, incoming, Archive(database)) for day in days]
        shutil.rmtree(incoming)
        detail = f"the longest {max(delays):.2f} s"
        report(
            f"a copied day file is queryable, {name}", f"{statistics.median(delays):.2f} s", detail
        )
        with _Daemon(mission, "--db", known, "--index-only", *options) as daemon:
            before = sum(daemon.cpu_times()[:2])
            time.sleep(IDLE_SECONDS)
            share = (sum(daemon.cpu_times()[:2]) - before) / IDLE_SECONDS
        report(f"share of a core while idle over 29,220 files, {name}", f"{share:.2%}")


class _Daemon:
    def __init__(self, *arguments):
        self._process = psutil.Popen([EDRARCHIVE, "watch", *arguments], stderr=subprocess.PIPE)

    def __enter__(self):
        assert any(b"caught up" in line for line in self._process.stderr)
        return self._process

    def __exit__(self, *_):
        self._process.terminate()
        self._process.communicate()


def _delay(day, incoming, archive):
    before = archive.coverage()
    shutil.copy(day, incoming)
    copied = time.perf_counter()
    while archive.coverage() == before:
        assert time.perf_counter() < copied + 60
        time.sleep(0.02)
    return time.perf_counter() - copied
