"""Studies over many days: now, earlier, and unpacking alone."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from bench.measure import command, medians, peak_memory, ratio, report, run
from bench.way_out import BINS
from edrarchive.edr.unpacked import HashedFile, content_of
from edrarchive.system.machine import keep_freed_memory, usable_cores

DAYS, FEW_DAYS, YEAR = 90, 30, 365
DEPLETION = "depletion = 1 - density / running_median(density, 300)"
STUDIES = {
    "convection": (
        *("stats", "drift_minus_corotation", *BINS, "--polar", 50, "--quality", "good"),
        *("--percentiles", 50, "--min-count", 30),
    ),
    "density": ("stats", "density", *BINS),
    "bubbles": (
        *("stats", "depletion", "--define", DEPLETION),
        *("--above", 0.5, "--mlat", "-30,30", "--mlt", "18,24", "--by", "longitude:20,season"),
    ),
}
IN_DUCKDB = """
import sys, duckdb
duckdb.sql(f'''
SELECT floor(apex_latitude / 2), floor(apex_local_time),
    quantile_disc(drift_minus_corotation, 0.5)
FROM '{sys.argv[1]}' WHERE drift_quality = 'good' GROUP BY ALL HAVING count(*) >= 30''').fetchall()
"""


def _unpack(paths):
    """As the product unpacks, on every core, doing nothing with the text."""
    keep_freed_memory()
    with ThreadPoolExecutor(usable_cores()) as threads:
        list(threads.map(lambda path: sum(map(len, content_of(HashedFile(path)))), paths))


def years(shop):
    files, versions = shop.first_days(DAYS), shop.versions()
    databases = shop.for_each_version(f"index-only-{DAYS}", files)
    figure = "-o", shop.folder / "out.png"
    for name, words in (
        ("convection", (*STUDIES["convection"], *figure)),
        ("density", STUDIES["density"]),
    ):
        sides = {key: go(*words, "--db", databases[key]) for key, go in versions.items()}
        seconds = medians(sides, 2 * shop.runs)
        ratio(f"{name}, {DAYS} days: speed against earlier", seconds["earlier"], seconds["now"])
    _year(shop, figure)
    _growth(shop, STUDIES | {"convection, drawn": (*STUDIES["convection"], *figure)})


def _year(shop, figure):
    database = "--db", shop.archive_of(YEAR, "index-only")
    columns = "--columns", "apex_latitude,apex_local_time,drift_minus_corotation,drift_quality"
    exported = shop.folder / "out.parquet"
    sides = {name: command(*words, *database) for name, words in STUDIES.items()}
    sides["convection, drawn"] = command(*STUDIES["convection"], *figure, *database)
    sides["its rows exported"] = command(
        "export", "--polar", 50, *columns, "-o", exported, *database
    )
    sides["its bins in DuckDB"] = partial(run, sys.executable, "-c", IN_DUCKDB, exported)
    seconds = medians(sides | {"unpacking": partial(_unpack, shop.first_days(YEAR))}, shop.runs)
    for name in sides:
        ratio(f"a year, {name}: time against unpacking", seconds[name], seconds["unpacking"])


def _growth(shop, studies):
    short, long = (shop.archive_of(days, "index-only") for days in (FEW_DAYS, 10 * FEW_DAYS))
    sides = {name: command(*words, "--db", short) for name, words in studies.items()}
    sides |= {f"long {name}": command(*words, "--db", long) for name, words in studies.items()}
    seconds = medians(sides, shop.runs)
    ratio(f"bubbles against density, {FEW_DAYS} days", seconds["bubbles"], seconds["density"])
    for name, words in studies.items():
        ratio(f"{name}: time of ten times the days", seconds[f"long {name}"], seconds[name])
        few, many = (peak_memory(*words, "--db", database)[0] for database in (short, long))
        report("  its memory", f"{many / few:.2f}x", f"{many:.0f} MiB against {few:.0f} MiB")
