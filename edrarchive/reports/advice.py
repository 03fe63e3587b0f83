"""Notes on coverage and gaps."""

import sqlite3
from collections.abc import Iterable

from edrarchive.common.mission import satellite_name
from edrarchive.reports.coverage import Gap
from edrarchive.reports.selection import Selection

NO_INTERVALS = "The table has no interval of that satellite and time."


def on_windows(db: sqlite3.Connection, selection: Selection) -> list[str]:
    """Warn if a satellite has no records, so that an empty result is not read as "no gaps"."""
    windows = selection.windows(db)
    if selection.within:
        return [] if windows else [NO_INTERVALS]
    absent = [satellite_name(number) for number in selection.satellites if number not in windows]
    if windows and not absent:
        return []
    of_whom = f" of {', '.join(absent)}" if absent else ""
    when = " in that time; give both a start and an end to see it as a gap"
    return [
        f"The archive has no records{of_whom}{when if selection.start or selection.end else ''}."
    ]


def on_gaps(gaps: Iterable[Gap]) -> list[str]:
    if not any(gap.measurement == "ckl" and "fill" in gap.cause for gap in gaps):
        return []
    return [
        "A ckl gap caused by fill may be plasma too quiet to analyse (qualifier 2), not lost data."
    ]
