"""Every filter, declared once for Python, the command line and the web.

A filter's name is its Python keyword and its web parameter, and with dashes its option.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, NamedTuple, TypedDict

from edrarchive.common.mission import MEASUREMENTS, Measurements, Satellites
from edrarchive.common.places import Pair
from edrarchive.common.times import Duration, Time

Names = str | Iterable[str] | None
# A path, a DataFrame, a dict of arrays or a report. The web takes none: a path is the server's.
TableLike = Any


class Option(NamedTuple):
    """How a filter is given as text."""

    metavar: str | None  # None for a flag
    help: str
    on_web: bool  # whether a visitor may give it
    alias: str | None = None
    repeats: bool = False

    @property
    def python_help(self) -> str:
        text = re.sub(r"Repeat it(, or use commas| for more)", "It may be a list", self.help)
        return re.sub(r"--(\w+)", r"\1=", text).replace(" The exit status is then 1.", "")


_MEASUREMENTS = ", ".join(f"`{name}`" for name in MEASUREMENTS)


class Filters(TypedDict, total=False):
    """Each takes what the command line option of the same name takes. Times may be objects."""

    satellite: Annotated[
        Satellites,
        Option(
            "NAME",
            "F16, f16 or 16. Repeat it, or use commas.",
            on_web=True,
            alias="-s",
            repeats=True,
        ),
    ]
    measurement: Annotated[
        Measurements,
        Option(
            "NAME",
            f"{_MEASUREMENTS} or `all`. Default: `record`.",
            on_web=True,
            alias="-m",
            repeats=True,
        ),
    ]
    start: Annotated[
        Time | None,
        Option(
            "TIME",
            "From this UTC time: 2015-03-17, '2015-03-17 06:00', 2015-076, or 7d back from now.",
            on_web=True,
        ),
    ]
    end: Annotated[
        Time | None,
        Option("TIME", "Up to, but not including, this time. May be `now`.", on_web=True),
    ]
    during: Annotated[
        Time | int | None,
        Option(
            "PERIOD", "A whole year, month or day, such as 2015-03 or `yesterday`.", on_web=True
        ),
    ]


class IntervalFilters(Filters, total=False):
    """A table is a path, a DataFrame, a dict of arrays, or a report such as `passes`."""

    within: Annotated[
        TableLike,
        Option(
            "TABLE",
            "Only the times from each row's `start` to its `end`, and of its `satellite` if it "
            "has one.",
            on_web=False,
        ),
    ]


class PlaceFilters(IntervalFilters, total=False):
    """Ranges are `(low, high)`. Longitudes and local times may wrap, as in `(22, 2)`."""

    latitude: Annotated[
        Pair | None,
        Option("LOW,HIGH", "Geographic latitude, such as 40,70.", on_web=True, alias="--lat"),
    ]
    longitude: Annotated[
        Pair | None,
        Option(
            "WEST,EAST",
            "Geographic longitude, as -180..180 or 0..360. The range may wrap, as in 350,10.",
            on_web=True,
            alias="--lon",
        ),
    ]
    apex_latitude: Annotated[
        Pair | None, Option("LOW,HIGH", "Apex latitude.", on_web=True, alias="--mlat")
    ]
    apex_local_time: Annotated[
        Pair | None,
        Option(
            "FROM,TO",
            "Apex local time in hours. The range may cross midnight, as in 22,2.",
            on_web=True,
            alias="--mlt",
        ),
    ]
    polar: Annotated[
        float | Pair | None,
        Option(
            "DEGREES",
            "Poleward of this apex latitude, in either hemisphere. Or a band, such as 50,70.",
            on_web=True,
        ),
    ]
    near: Annotated[
        Pair | TableLike,
        Option(
            "LAT,LON",
            "A site, such as 69.6,19.2 or 69.6N 19.2E; or a satellite, such as F17; or a table of "
            "`time`, `latitude` and `longitude`. Needs `--radius`.",
            on_web=True,
        ),
    ]
    radius: Annotated[
        float | str | None,
        Option("KM", "Maximum distance from there to the ground track.", on_web=True),
    ]
    lag: Annotated[
        Duration | None,
        Option(
            "LENGTH",
            "The other satellite or track may be there this much earlier or later: 30s, 10m. "
            "Default: 0.",
            on_web=True,
        ),
    ]


class DataFilters(PlaceFilters, total=False):
    """`where` takes conditions such as "density > 1e4", all of which must hold."""

    quality: Annotated[
        Names,
        Option(
            "QUALITY",
            "Only rows whose drift quality is `good`, `caution`, `bad` or `undetermined`. "
            "Repeat it, or use commas.",
            on_web=True,
            repeats=True,
        ),
    ]
    where: Annotated[
        Names,
        Option(
            "CONDITION",
            "A condition on any numeric column, such as `'density > 1e4'` or `'ep_mode = C'`. "
            "If you give several, all must be true.",
            on_web=True,
            repeats=True,
        ),
    ]
    define: Annotated[
        Names,
        Option(
            "NAME=EXPRESSION",
            "Add a column, such as `'flux [cm-2 s-1] = density * vertical_drift * 100'`. "
            "Repeat it for more.",
            on_web=False,
            repeats=True,
        ),
    ]
    join: Annotated[
        TableLike,
        Option(
            "TABLE",
            "Add the numeric columns of a table, such as Kp, by time. Repeat it for more.",
            on_web=False,
            repeats=True,
        ),
    ]
    greatest: Annotated[
        str | None,
        Option("COLUMN", "Of each pass, only the row where this is greatest.", on_web=False),
    ]
    least: Annotated[
        str | None,
        Option("COLUMN", "Of each pass, only the row where this is least.", on_web=False),
    ]
    having: Annotated[
        Names,
        Option(
            "CONDITION",
            "Like `--where`, but after `--greatest` or `--least` has picked. It also compares "
            "text, as in `'drift_quality = good'`.",
            on_web=False,
            repeats=True,
        ),
    ]
    each_interval: Annotated[
        bool,
        Option(
            None,
            "Give a row that lies in several intervals of `--within` once for each.",
            on_web=False,
        ),
    ]
    sweep_reach: Annotated[
        int | str | None,
        Option(
            "SECONDS",
            "How far away the nearest sweep may be, for drift quality and the group `sweeps`. "
            "Default: 2. At most 60.",
            on_web=True,
        ),
    ]
    allow_missing: Annotated[
        bool,
        Option(
            None,
            "Skip index-only source files that are missing or changed. The exit status is then 1.",
            on_web=False,
        ),
    ]


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0] for name, hint in DataFilters.__annotations__.items()
}
TIME_FILTERS = tuple(Filters.__annotations__)
INTERVAL_FILTERS = tuple(IntervalFilters.__annotations__)
PLACE_FILTERS = tuple(name for name in PlaceFilters.__annotations__ if name not in INTERVAL_FILTERS)
ROW_FILTERS = tuple(name for name in OPTIONS if name not in PlaceFilters.__annotations__)


def tables_in(given: TableLike) -> list[TableLike]:
    """A report is a list too, but is one table."""
    is_several = isinstance(given, list | tuple | Iterator) and not hasattr(given, "columns")
    if is_several and not hasattr(given, "read"):  # an open file is an iterator too
        return list(given)
    return [] if given is None else [given]
