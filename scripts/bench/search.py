"""Searches of a year, and ingest of small files, against an earlier commit."""

import os

from bench.archives import delete_database
from bench.measure import medians, peak_memory, ratio, report
from edrarchive import Archive

NEAR = "passes --near 69.6,19.2 --radius 800"
SEARCHES = (NEAR, "passes --polar 60", "passes --lat 40,70 --mlt 17,24")


def _report_speed(what, seconds):
    ratio(f"{what}: speed", seconds["earlier"], seconds["now"])


def _write_rare_condition(database, path):
    """A condition that is met on 4 days of the year."""
    daily = sorted(each["density"].max() for each in Archive(database).batches(columns="density"))
    assert daily[-5] < daily[-4]
    path.write_text(f"density>={daily[-4]}")


def search(shop):
    days, versions = shop.first_days(365), shop.versions()
    years = {
        name: shop.made(
            f"year-{name}.db",
            lambda db, start=start: start("ingest", *days, "--index-only", "--db", db)(),
        )
        for name, start in versions.items()
    }
    sizes = {name: path.stat().st_size for name, path in years.items()}
    report("size of an index-only year, against earlier", f"{sizes['now'] / sizes['earlier']:.3f}x")
    rare = shop.made("rare.txt", lambda path: _write_rare_condition(years["now"], path)).read_text()

    def timed(words):
        sides = {n: start(*words.split(), "--db", years[n]) for n, start in versions.items()}
        return medians(sides, shop.runs)

    seconds = {words: timed(words) for words in (*SEARCHES, f"export --where {rare}")}
    for words, each in seconds.items():
        _report_speed(words, each)
    fixed = timed(f"{NEAR} --during 2015-01-01")
    _report_speed(
        "each further year near the site", {n: seconds[NEAR][n] - fixed[n] for n in fixed}
    )
    for words in (NEAR, f"export --where {rare}"):
        for end in ("2015-04", "2016"):
            memory, _, _ = peak_memory(*words.split(), "--end", end, "--db", years["now"])
            report(f"peak memory, {words[:14]}, up to {end}", f"{memory:.0f} MiB")


def file_sizes(shop):
    days, database = shop.days(20), shop.folder / "sizes.db"
    works = {
        "7,305 files of 2 records": [shop.short_files(16, 2)],
        "288 orbit files, index-only": [shop.orbit_files(20), "--index-only"],
        "20 day files, index-only": [*days, "--index-only"],
        "20 day files, full": days,
    }

    def afresh(_):
        delete_database(database)
        os.sync()

    for what, given in works.items():
        sides = {
            n: start("ingest", *given, "--db", database) for n, start in shop.versions().items()
        }
        _report_speed(f"ingest of {what}", medians(sides, shop.runs, afresh))
