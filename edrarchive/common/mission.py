"""The satellites and measurements, and parsing of their names."""

import re
from collections.abc import Iterable, Sequence

from edrarchive.errors import EdrArchiveError

SATELLITES = range(8, 21)
FIRST_YEAR = 1987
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


def parse_choices(given: str | Iterable[str], choices: Sequence[str], what: str) -> tuple[str, ...]:
    """Check the words in `given` against `choices`, and return them in order, without repeats.

    `what` is for the error message, as in "a measurement".
    """
    words = [word.replace("-", "_") for word in split_words(given)]
    for word in words:
        if word not in choices:
            raise EdrArchiveError(f"{word!r} is not {what}: use {listed(choices)}.")
    return tuple(dict.fromkeys(words))


def parse_choice(given: str, choices: Sequence[str], what: str) -> str:
    """Like `parse_choices`, where only one makes sense."""
    first, *others = parse_choices(given, choices, what)
    if others:
        raise EdrArchiveError(f"{given!r} is not {what}: use only one of {listed(choices)}.")
    return first


def listed(choices: Iterable[str], word: str = "or") -> str:
    *others, last = choices
    return f"{', '.join(others)} {word} {last}" if others else last


def split_words(given: object) -> list[str]:
    """Split a list or comma-separated text into lower-case words."""
    if given is None:
        return []
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [word.strip().lower() for item in items for word in str(item).split(",")]
