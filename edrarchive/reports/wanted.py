"""Which files of a provider's listing would fill the archive's gaps."""

import re
import sqlite3
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from edrarchive.common.file_names import why_ignored, without_compression
from edrarchive.common.mission import FIRST_YEAR, SATELLITES
from edrarchive.common.times import minute_of
from edrarchive.errors import EdrWarning
from edrarchive.reports.holdings import Holdings
from edrarchive.reports.listing import listed_files

_DATE = (
    r"(?P<year>(?:19|20)\d\d)(?:[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)|[-_.]?(?P<number>\d{3}))"
)
_JOINED = re.compile(rf"(?<![a-z0-9])f(?P<satellite>\d\d){_DATE}(?!\d)", re.IGNORECASE)
_SATELLITE = re.compile(r"(?<![a-z0-9])(?:dmsp)?f[-_]?(\d\d?)(?!\d)", re.IGNORECASE)
_DAY = re.compile(rf"(?<![\d]){_DATE}(?!\d)")

# NCEI's names have fields for the instrument and the format.
_OTHER_FIELD = re.compile(r"_GP\.(?![^_]*SIES)|_DF\.(?!EDR)", re.IGNORECASE)
_OTHER_FORMAT = re.compile(
    r"\.(mfr|cdf|nc4?|h5|hdf5?|png|gif|jpe?g|pdf|ps|html?|xml|json|csv|md5|sha\d*|\w+sum|sig)$",
    re.IGNORECASE,
)
_INSTRUMENT = re.compile(
    r"(?<![a-z])(?:(s?sies)|ssj|ssm(?:is?|t|xx)?|ssusi|ssuli|ols)(?![a-z])", re.IGNORECASE
)


def wanted(db: sqlite3.Connection, lines: Iterable[str], min_minutes: int) -> list[str]:
    if not (files := listed_files(lines)):  # or a failed download would look like a full archive
        warnings.warn("the listing names no file", EdrWarning, stacklevel=3)
    holdings, least = Holdings(db), max(min_minutes, 1)
    found, unclear, foreign = [], [], []
    for text, path in files:
        name = path.rpartition("/")[2]
        if not (stamp := _satellite_and_day(name, path)):
            unclear.append(text)
        elif _is_other_product(name, path):
            foreign.append(text)
        elif not holdings.has_file(name, *stamp) and holdings.lacking(*stamp) >= least:
            found.append(text)
    for cases, what in (
        (unclear, "of the lines name no satellite and day, and were left out"),
        (foreign, "of the files are of another instrument or format, and were left out"),
        (
            holdings.lost_paths,
            "of the index-only sources are gone or changed, so their minutes are lacking",
        ),
    ):
        if cases:
            message = f"{len(cases):,} {what}; the first is {cases[0].strip()!r}"
            warnings.warn(message, EdrWarning, stacklevel=3)
    return found


def _is_other_product(name: str, path: str) -> bool:
    """Whether the name or nearest folder shows another product. SSIES is the default."""
    bare = without_compression(name)
    if _OTHER_FIELD.search(name) or _OTHER_FORMAT.search(bare) or why_ignored(bare):
        return True
    for part in reversed(path.split("/")):
        if instruments := _INSTRUMENT.findall(part):
            return not any(instruments)
    return False


def _satellite_and_day(name: str, path: str) -> tuple[int, int] | None:
    """The satellite and the day's first minute. The satellite may come from a folder name."""
    if joined := _JOINED.search(name):
        numbers, days = [joined["satellite"]], [joined]
    else:
        numbers = _SATELLITE.findall(name) or _SATELLITE.findall(path)[::-1]
        days = list(_DAY.finditer(name))
    satellite = next((int(number) for number in numbers if int(number) in SATELLITES), None)
    start = next(filter(None, map(_midnight, days)), None)
    return (satellite, minute_of(start)) if satellite and start else None


def _midnight(date: re.Match[str]) -> datetime | None:
    year = int(date["year"])
    try:
        day = datetime(year, int(date["month"] or 1), int(date["day"] or 1), tzinfo=UTC)
    except ValueError:
        return None
    day += timedelta(int(date["number"] or 1) - 1)
    return day if day.year == year >= FIRST_YEAR else None
