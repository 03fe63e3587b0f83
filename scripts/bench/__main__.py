import argparse
import compileall
import os
import platform
import shutil
import sqlite3
import tempfile
from pathlib import Path

from bench import (
    bad_input,
    gaps,
    loading,
    reports,
    search,
    studies,
    tables,
    watching,
    way_out,
    web,
    years,
)
from bench.archives import ROOT, Workshop

PARTS = {
    "read": loading.reading,
    "ingest": loading.ingest,
    "file-sizes": search.file_sizes,
    "scale": loading.scale,
    "reports": reports.reports,
    "gaps": gaps.gaps,
    "watch": watching.watching,
    "way-out": way_out.way_out,
    "memory": way_out.memory,
    "search": search.search,
    "studies": studies.studies,
    "tables": tables.tables,
    "years": years.years,
    "web": web.pages,
    "holding": web.holding,
    "bad-input": bad_input.bad_input,
}


def main():
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description="Benchmark edrarchive.")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--runs", type=int, default=5, help="runs of each side (default: 5)")
    parser.add_argument("--keep", type=Path, help="make the archives here, and reuse them")
    parser.add_argument("--against", default="608be5e", help="the commit to compare with")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    compileall.compile_dir(ROOT / "edrarchive", quiet=1)  # as an installed package would be
    folder = options.keep or Path(tempfile.mkdtemp(prefix="edrarchive-benchmark-"))
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"SQLite {sqlite3.sqlite_version}; medians of {options.runs}; all data synthetic"
    )
    try:
        for name in options.parts or PARTS:
            print(f"\n== {name}", flush=True)
            PARTS[name](Workshop(folder.resolve(), options.runs, options.against))
    finally:
        if not options.keep:
            shutil.rmtree(folder)


if __name__ == "__main__":
    main()
