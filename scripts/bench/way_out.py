"""Getting data out of a full and an index-only archive: speed, size and memory."""

import os
import sys
from functools import partial

from bench.archives import baseline_sides, delete_database
from bench.measure import command, medians, peak_memory, ratio, report, run

DAYS = 30
SERIES = "import sys, edrarchive; edrarchive.Archive(sys.argv[1]).series()"
HOUR = "--start", "2015-01-15T12:00", "--end", "2015-01-15T13:00"
BINS = "--by", "apex_latitude:2", "--by", "apex_local_time:1"


def way_out(shop):
    days, out = shop.first_days(DAYS), shop.folder / "out"
    sides = baseline_sides(shop.folder / "baseline.db", days)
    baselines = list(sides)
    for kind in ("full", "index-only"):
        database = shop.archive_of(DAYS, kind)

        def export(suffix, *options, database=database):
            return command("export", "-o", f"{out}.{suffix}", *options, "--db", database)

        sides |= {
            f"series, {kind}": partial(run, sys.executable, "-c", SERIES, database),
            f"Parquet, {kind}": export("parquet"),
            f"CSV, {kind}": export("csv"),
            f"CSV near a site, {kind}": export("csv", "--near", "69.6,19.2", "--radius", 800),
            f"CSV of one hour, {kind}": export("csv", *HOUR),
            f"stats, {kind}": command("stats", "horizontal_drift", *BINS, "--db", database),
            f"Parquet with quality and track, {kind}": export("parquet", "--with", "quality,track"),
            f"CSV with quality and track, {kind}": export("csv", "--with", "quality,track"),
        }

    def afresh(name):
        delete_database(shop.folder / "baseline.db")
        for path in shop.folder.glob("out.*"):
            path.unlink()
        os.sync()

    seconds = medians(sides, shop.runs, afresh)
    for name in baselines:
        report(f"{name} loads {DAYS} gzipped days", f"{seconds[name]:.1f} s")
    for kind in ("full", "index-only"):
        for work in ("series", "Parquet", "CSV", "CSV near a site"):
            own = seconds[f"{work}, {kind}"]
            speeds = ", ".join(f"{seconds[name] / own:.1f}x {name}" for name in baselines)
            report(f"{work}, {kind}", f"{own:.2f} s", speeds)
        report(f"CSV of one hour, {kind}", f"{seconds[f'CSV of one hour, {kind}']:.3f} s")
        ratio("  stats against Parquet", seconds[f"stats, {kind}"], seconds[f"Parquet, {kind}"])
        for work in ("Parquet", "CSV"):
            fuller = seconds[f"{work} with quality and track, {kind}"]
            ratio(
                f"  {work} with quality and track, against plain",
                fuller,
                seconds[f"{work}, {kind}"],
            )
    sides["Parquet, full"]()
    sizes = os.path.getsize(f"{out}.parquet"), sum(map(os.path.getsize, days))
    report("Parquet's size", f"{sizes[0] / 1e6:.0f} MB", f"from {sizes[1] / 1e6:.0f} MB of gzip")


def memory(shop):
    for days in (DAYS, 10 * DAYS):
        database = shop.archive_of(days, "index-only")
        works = {
            suffix: ["export", "-o", shop.folder / f"out.{suffix}"]
            for suffix in ("csv", "parquet", "nc", "EDR")
        }
        for name, words in works.items():
            peak, seconds, status = peak_memory(*words, "--db", database)
            assert status == 0
            report(f"peak memory, {name}, {days} days", f"{peak:.0f} MiB", f"{seconds:.1f} s")
            (shop.folder / f"out.{name}").unlink(missing_ok=True)
