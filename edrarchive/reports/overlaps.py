"""The pairs of files that share minutes."""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from edrarchive.common.intervals import merged
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import MINUTE, iso_minute, minute_of
from edrarchive.common.wording import counted
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import matching_spans
from edrarchive.store.paths import to_disk
from edrarchive.store.preferred import choices


@dataclass(slots=True)
class Overlap:
    satellite: str
    start: datetime
    end: datetime
    minutes: int
    differing_minutes: int
    preferred: str
    first_preferred_minutes: int
    second_preferred_minutes: int
    first_path: str
    second_path: str


def overlaps(db: sqlite3.Connection, selection: Selection) -> list[Overlap]:
    """A row for each pair of files, of different content, that hold the same minutes."""
    spans, parameters = matching_spans(selection)
    rows = db.execute(
        "SELECT satellite, min(start_minute), max(end_minute), file_id, path"
        f" FROM ({spans}) s JOIN files f ON f.id = s.file_id"
        " GROUP BY file_id, satellite ORDER BY 1, 2, path",
        parameters,
    ).fetchall()
    window = selection.minutes()
    found = []
    for index, (satellite, _, end, file_id, path) in enumerate(rows):
        for later in range(index + 1, len(rows)):
            other_satellite, other_start, other_end, other_id, other_path = rows[later]
            if other_satellite != satellite or other_start >= end:
                break
            shared = max(other_start, window[0]), min(end, other_end, window[1])
            first, last, minutes, differing, first_wins, second_wins = db.execute(
                _SHARED_MINUTES,
                {
                    "satellite": satellite,
                    "start": iso_minute(shared[0]),
                    "end": iso_minute(shared[1]),
                    "first": file_id,
                    "second": other_id,
                    "bits": selection.measurement_bits,
                },
            ).fetchone()
            if minutes:
                found.append(
                    Overlap(
                        satellite_name(satellite),
                        datetime.fromisoformat(first),
                        datetime.fromisoformat(last) + MINUTE,
                        minutes,
                        differing,
                        _winner(first_wins, second_wins),
                        first_wins,
                        second_wins,
                        to_disk(path),
                        to_disk(other_path),
                    )
                )
    return sorted(found, key=lambda overlap: (int(overlap.satellite[1:]), overlap.start))


def on_ties(db: sqlite3.Connection, found: list[Overlap]) -> list[str]:
    differing = defaultdict(list)
    for each in found:
        if each.differing_minutes:
            differing[int(each.satellite[1:])].append((minute_of(each.start), minute_of(each.end)))
    count = sum(
        bool(choice.tied)
        for satellite, windows in differing.items()
        for window in merged(windows)
        for choice in choices(db, satellite, window)
    )
    if not count:
        return []
    return [
        f"In {counted(count, 'differing minute')}, only the files' hashes decide: name the right "
        "files with `edrarchive prefer`."
    ]


_SHARED_MINUTES = """
    SELECT min(time), max(time), count(*), sum(differs), sum(first_wins), sum(second_wins) FROM (
        SELECT time, min(digest) != max(digest) AS differs,
            max(preferred AND file_id = :first) AS first_wins,
            max(preferred AND file_id = :second) AS second_wins
        FROM records INDEXED BY records_by_time
        WHERE satellite = :satellite AND time >= :start AND time < :end
            AND file_id IN (:first, :second) AND id NOT IN stray_records
        GROUP BY time HAVING min(file_id) != max(file_id) AND max(measurements & :bits)
    )
"""


def _winner(first_wins: int, second_wins: int) -> str:
    """Which file is preferred, from the number of minutes that each wins."""
    if first_wins:
        return "mixed" if second_wins else "first"
    return "second" if second_wins else "neither"
