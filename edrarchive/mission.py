"""The satellites and measurements, and how people spell them."""

import re
from collections.abc import Iterable

from edrarchive.errors import EdrArchiveError

SATELLITES = range(8, 21)
FIRST_YEAR = 1987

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
    for word in _words(given):
        match = re.fullmatch(r"f?-?([0-9]{1,2})", word)
        if not match or int(match[1]) not in SATELLITES:
            raise EdrArchiveError(f"{word!r} is not a satellite with SSIES: use F8 to F20.")
        numbers.add(int(match[1]))
    return tuple(sorted(numbers))


def parse_measurements(given: Measurements) -> tuple[str, ...]:
    """The measurements in `given`, in the order of MEASUREMENTS. The default is `record`."""
    words = [word.replace("-", "_") for word in _words(given)] or ["record"]
    for word in words:
        if word not in (*MEASUREMENTS, "all"):
            raise EdrArchiveError(
                f"{word!r} is not a measurement: use {', '.join(MEASUREMENTS)} or all."
            )
    return tuple(name for name in MEASUREMENTS if name in words or "all" in words)


def _words(given: Satellites) -> list[str]:
    if given is None:
        return []
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [word.strip().lower() for item in items for word in str(item).split(",")]
