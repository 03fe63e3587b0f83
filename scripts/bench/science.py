"""Passes over a year, and the memory of exports."""

from bench.measure import command, medians, peak_memory, report

SEARCHES = (
    "--polar 60",
    "--near 42.6,-71.5 --radius 1000",
    "--lat 40,70 --mlt 17,24",
)


def science(shop):
    year = shop.year()
    sides = {words: command("passes", *words.split(), "--db", year) for words in SEARCHES}
    for words, seconds in medians(sides, shop.runs).items():
        report(f"passes {words}, a year", f"{seconds:.2f} s")
    for suffix in ("csv", "parquet", "nc", "EDR"):
        output = shop.folder / f"export.{suffix}"
        for period in ("2015-03-17", "2015"):
            memory, seconds, status = peak_memory(
                "export", "--during", period, "-o", output, "--db", year
            )
            assert status == 0
            report(
                f"peak memory, export of {period} to .{suffix}",
                f"{memory:.0f} MiB",
                f"{seconds:.1f} s",
            )
        output.unlink()
