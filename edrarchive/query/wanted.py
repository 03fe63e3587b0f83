"""Which lines of a provider's listing would fill the archive's gaps."""

import os
import re
import sqlite3
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from urllib.parse import unquote

from edrarchive.errors import EdrWarning
from edrarchive.mission import FIRST_YEAR, SATELLITES
from edrarchive.query.coverage import states
from edrarchive.store.paths import to_disk
from edrarchive.times import MINUTES_A_DAY, minute_of

_DATE = (
    r"(?P<year>(?:19|20)\d\d)(?:[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)|[-_.]?(?P<number>\d{3}))"
)
_JOINED = re.compile(rf"(?<![a-z0-9])f(?P<satellite>\d\d){_DATE}(?!\d)", re.IGNORECASE)
_SATELLITE = re.compile(r"(?<![a-z0-9])(?:dmsp)?f[-_]?(\d\d?)(?!\d)", re.IGNORECASE)
_DAY = re.compile(rf"(?<![\d]){_DATE}(?!\d)")
_PACKING = re.compile(r"(\.(gz|bz2|xz))+$", re.IGNORECASE)


def wanted(db: sqlite3.Connection, lines: Iterable[str], min_minutes: int) -> list[str]:
    paths = db.execute(  # a download that broke off is wanted again
        "SELECT path FROM files WHERE record_count > 0 AND id NOT IN (SELECT file_id FROM problems"
        " WHERE code IN ('truncated', 'compression_cut', 'compression_corrupt'))"
    )
    held = {_PACKING.sub("", os.path.basename(to_disk(path))) for (path,) in paths}
    found, unclear = [], []
    for line in (line.removesuffix("\n") for line in lines):
        path = unquote(re.split(r"[?#]", line.strip().removeprefix("\ufeff"))[0])
        if not path or path.endswith("/"):
            continue
        name = os.path.basename(path)
        if not (stamp := _satellite_and_day(name, path)):
            unclear.append(line)
        elif _PACKING.sub("", name) not in held:
            window = stamp[1], stamp[1] + MINUTES_A_DAY
            lacking = sum(b - a for a, b in states(db, stamp[0], "record", window)["no_file"])
            if lacking >= max(min_minutes, 1):
                found.append(line)
    if unclear:
        message = (
            f"{len(unclear):,} of the lines name no satellite and day, and were left out; "
            f"the first is {unclear[0].strip()!r}"
        )
        warnings.warn(message, EdrWarning, stacklevel=3)
    return found


def _satellite_and_day(name: str, path: str) -> tuple[int, int] | None:
    """The day's first minute. A folder may give the satellite, if the name does not."""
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
