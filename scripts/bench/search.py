"""Searches of a year, and ingest of small files, against an earlier commit."""

import os

from bench.archives import delete_database
from bench.measure import medians, peak_memory, ratio, report
from edrarchive import Archive

MOST_YEARS = 3
NEAR = "passes --near 69.6,19.2 --radius 800"
SEARCHES = (NEAR, "passes --polar 60", "passes --lat 40,70 --mlt 17,24")


def _report_speed(what, seconds):
    ratio(f"{what}: speed", seconds["earlier"], seconds["now"])


def _write_rare_condition(database, path):
    """A condition that is met on 4 days of the year."""
    daily = sorted(each["density"].max() for each in Archive(database).batches(columns="density"))
    assert daily[-5] < daily[-4]
    path.write_text(f"density>={daily[-4]}")


def _index_only(shop, year_count):
    """A database of so many years, for each version."""
    return shop.for_each_version(f"years-{year_count}", shop.first_days(365 * year_count))


def search(shop):
    year, years = _index_only(shop, 1), _index_only(shop, MOST_YEARS)
    sizes = {name: path.stat().st_size for name, path in year.items()}
    report("size of an index-only year, against earlier", f"{sizes['now'] / sizes['earlier']:.3f}x")
    rare = shop.made("rare.txt", lambda path: _write_rare_condition(year["now"], path)).read_text()

    def sides(words, databases):
        return {n: go(*words.split(), "--db", databases[n]) for n, go in shop.versions().items()}

    for words in (*SEARCHES, f"export --where {rare}"):
        _report_speed(words, medians(sides(words, year), shop.runs))
    longer = {(n, "all"): side for n, side in sides(NEAR, years).items()}
    seconds = medians(sides(NEAR, year) | longer, shop.runs)
    further = {n: (seconds[n, "all"] - seconds[n]) / (MOST_YEARS - 1) for n in year}
    _report_speed("each further year near the site", further)
    for words in (NEAR, "export --where density>1e9"):
        for count in range(1, MOST_YEARS + 1):
            memory, _, _ = peak_memory(*words.split(), "--end", 2015 + count, "--db", years["now"])
            report(f"peak memory, {words[:14]}, {count} years", f"{memory:.0f} MiB")


def file_sizes(shop):
    days, database = shop.days(20), shop.folder / "sizes.db"
    works = {
        "7,305 files of 2 records": [shop.short_files(16, 2)],
        "288 orbit files, index-only": [shop.orbit_files(20), "--index-only"],
        "20 day files, index-only": [*days, "--index-only"],
        "20 day files, full": days,
    }

    sizes = {}

    def afresh(name):
        # The database is the one that the other version has just made.
        sizes[name] = database.stat().st_size if database.exists() else 0
        delete_database(database)
        os.sync()

    for what, given in works.items():
        sides = {
            n: start("ingest", *given, "--db", database) for n, start in shop.versions().items()
        }
        _report_speed(f"ingest of {what}", medians(sides, shop.runs, afresh))
        report("  its size, against earlier", f"{database.stat().st_size / sizes['now']:.3f}x")
