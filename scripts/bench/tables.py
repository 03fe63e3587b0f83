"""Reading a user's table: against pandas, and how the time grows with each kind of size."""

import warnings
from functools import partial

import pandas as pd

from bench.measure import medians, ratio
from bench.studies import write_table
from edrarchive import read_table
from edrarchive.tables.kinds import Joined

ROWS = "2015-03-17T00:00,1\n2015-03-17T03:00,2\n"


def _wide(names, cell, row_count):
    times = pd.date_range("2015", periods=row_count, freq="min")
    rows = (f"{time:%FT%R}" + f",{cell}" * len(names) for time in times)
    return "\n".join([",".join(["time", *names]), *rows])


def _around(lines):
    return f"{lines}time,x\n{lines}{ROWS}"


def _spaced(row_count):
    times = pd.date_range("2015", periods=row_count, freq="min")
    return "time              Dst index\n" + "".join(f"{n:%F %R}      -20.5  \n" for n in times)


# For each kind of size, the smaller of the two that are compared, and the text of any size.
SIZES = {
    "blank lines": (200_000, lambda count: _around("\n" * (count // 2))),
    "comments": (20_000, lambda count: _around("# so on\n" * (count // 2))),
    "columns": (500, lambda count: _wide([f"x{n}" for n in range(count)], "1.5", 1000)),
    "columns of one name": (500, lambda count: _wide(["x"] * count, "1.5", 1000)),
    "empty columns": (500, lambda count: _wide([f"x{n}" for n in range(count)], "", 1000)),
    "rows": (100_000, lambda count: _wide(["x", "y"], "1.5", count)),
    "spaced rows": (100_000, _spaced),
    "files end to end": (1000, lambda count: f"A title\ntime,x\n{ROWS}" * count),
}


def tables(shop):
    table = shop.made("million.csv", lambda path: write_table(path, 1_000_000, 60))
    sides = {
        "ours": lambda: Joined.of(table),
        "pandas": lambda: pd.read_csv(table, parse_dates=["time"]),
    }
    seconds = medians(sides, shop.runs)
    ratio("a table of a million rows, against pandas", seconds["ours"], seconds["pandas"])

    for kind, (count, text_of) in SIZES.items():
        sides = {}
        for size in (count, 10 * count):
            path = shop.folder / f"table-{size}.txt"
            path.write_text(text_of(size))
            sides[size] = partial(read_table, path)
        with warnings.catch_warnings(action="ignore"):
            seconds = medians(sides, shop.runs)
        ratio(f"time of ten times {count:,} {kind}", seconds[10 * count], seconds[count])
