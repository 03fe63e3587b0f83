"""The satellites and measurements, and parsing of their names."""

import re
from collections.abc import Iterable

from edrarchive.common.choices import parse_choices, split_words
from edrarchive.errors import EdrArchiveError

SATELLITES = range(8, 21)
FIRST_YEAR = 1987
ORBIT_MINUTES = 102
LOWEST_KM, HIGHEST_KM = 500, 1200  # a position at any other altitude is false
LAUNCHES = {
    8: "1987-06",
    9: "1988-02",
    10: "1990-12",
    11: "1991-11",
    12: "1994-08",
    13: "1995-03",
    14: "1997-04",
    15: "1999-12",
    16: "2003-10",
    17: "2006-11",
    18: "2009-10",
    19: "2014-04",
}

# A measurement's position here is its id in the database, and its bit in records.measurements.
MEASUREMENTS = (
    "record",
    "ephemeris",
    "potential",
    "density",
    "horizontal_drift",
    "vertical_drift",
    "dm_density",
    "ckl",
    "ep",
    "rpa",
)

Satellites = str | int | Iterable[str | int] | None
Measurements = str | Iterable[str] | None


def satellite_name(number: int) -> str:
    return f"F{number}"


def parse_satellites(given: Satellites) -> tuple[int, ...]:
    """The satellite numbers in `given`, sorted. An empty result stands for all of them."""
    numbers = set()
    for word in split_words(given):
        match = re.fullmatch(r"f?-?([0-9]{1,2})", word)
        if not match or int(match[1]) not in SATELLITES:
            raise EdrArchiveError(f"{word!r} is not a satellite with SSIES: use F8 to F20.")
        numbers.add(int(match[1]))
    if given is not None and not numbers:  # an empty list must not select all satellites
        raise EdrArchiveError("The list of satellites is empty: name one, or leave it out for all.")
    return tuple(sorted(numbers))


def parse_measurements(given: Measurements) -> tuple[str, ...]:
    """The measurements in `given`, in the order of MEASUREMENTS. The default is `record`."""
    words = parse_choices(split_words(given) or "record", (*MEASUREMENTS, "all"), "a measurement")
    return tuple(name for name in MEASUREMENTS if name in words or "all" in words)
