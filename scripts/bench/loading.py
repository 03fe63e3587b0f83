"""Reading and ingesting: speed, size, growth and memory."""

import gzip
import os
import runpy
from functools import partial

from bench.archives import LOADERS, baseline_sides, day_text, delete_database
from bench.measure import command, medians, peak_memory, ratio, report
from edrarchive import read_edr
from edrarchive.edr.layout import HEADER

DAY_FILES = 40


def reading(shop):
    clean = day_text(0, dropout=False)
    records = clean.split(HEADER)
    for index in range(50, len(records), 100):
        records[index] = records[index].replace(b"  ", b" ")
    texts = {"clean": clean, "CRLF": clean.replace(b"\n", b"\r\n"), "1% odd": HEADER.join(records)}
    texts["all odd"] = clean.replace(b"  ", b" ")
    paths = {
        name: shop.made(f"{name}.EDR", lambda path, text=text: path.write_bytes(text))
        for name, text in texts.items()
    }
    sides = {name: partial(read_edr, path) for name, path in paths.items()}
    for name, script in LOADERS.items():
        sides[name] = partial(runpy.run_path(script)["parse"], str(paths["clean"]))
    seconds = medians(sides, 3 * shop.runs)
    report("read_edr of one plain day", f"{seconds['clean']:.3f} s")
    for name in LOADERS:
        ratio(f"  speed against the parser of {name}", seconds[name], seconds["clean"])
    for name in ("CRLF", "1% odd", "all odd"):
        ratio(f"  time of a day, {name}, against a clean day", seconds[name], seconds["clean"])


def ingest(shop):
    days = shop.days(DAY_FILES)
    text_bytes = sum(len(gzip.decompress(path.read_bytes())) for path in days)
    for count in (20, DAY_FILES):
        sides = {
            "full": command("ingest", *days[:count], "--db", shop.folder / "full"),
            "index-only": command(
                "ingest", *days[:count], "--index-only", "--db", shop.folder / "index-only"
            ),
        }
        sides |= baseline_sides(shop.folder / "baseline.db", days[:count])

        def afresh(name):
            delete_database(shop.folder / ("baseline.db" if name in LOADERS else name))
            os.sync()

        seconds = medians(sides, shop.runs, afresh)
        for name in ("full", "index-only"):
            report(
                f"ingest of {count} gzipped days, {name}: a file", f"{seconds[name] / count:.3f} s"
            )
            for loader in LOADERS:
                ratio(f"  speed against {loader}", seconds[loader], seconds[name])
    for name in ("full", "index-only"):
        size = (shop.folder / name).stat().st_size
        report(f"database size against the text, {name}", f"{size / text_bytes:.3f}")


def scale(shop):
    days = shop.days(365)
    added, databases = (
        days[:20],
        {"small": shop.folder / "small.db", "large": shop.folder / "large.db"},
    )
    for database in databases.values():
        delete_database(database)
    command("ingest", *days[20:50], "--db", databases["small"])()
    memory, seconds, status = peak_memory("ingest", *days[20:320], "--db", databases["large"])
    assert status == 0
    report("peak memory, ingest of 300 day files", f"{memory:.0f} MiB", f"{seconds:.1f} s")

    sides = {name: command("ingest", *added, "--db", path) for name, path in databases.items()}
    for side in sides.values():
        side()

    def without_added(name):
        command("remove", *added, "--db", databases[name])()
        os.sync()

    seconds = medians(sides, shop.runs, without_added)
    ratio("20 scattered days into 300, against into 30", seconds["large"], seconds["small"])

    def write_month(path):
        with path.open("wb") as file:
            file.writelines(day_text(day) for day in range(31))

    for database in databases.values():
        delete_database(database)
    month = shop.made("month.EDR", write_month)
    memory, seconds, status = peak_memory("ingest", month, "--db", databases["small"])
    assert status == 0
    report(
        "peak memory, ingest of one file that holds a month",
        f"{memory:.0f} MiB",
        f"{seconds:.1f} s",
    )
