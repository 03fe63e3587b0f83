"""Passes over a year."""

from bench.measure import command, medians, report

SEARCHES = (
    "--polar 60",
    "--near 42.6,-71.5 --radius 1000",
    "--lat 40,70 --mlt 17,24",
)


def passes(shop):
    year = shop.year()
    sides = {words: command("passes", *words.split(), "--db", year) for words in SEARCHES}
    for words, seconds in medians(sides, shop.runs).items():
        report(f"passes {words}, a year", f"{seconds:.2f} s")
