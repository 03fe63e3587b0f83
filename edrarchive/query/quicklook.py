"""A time range boiled down to what a figure can show, in memory that does not grow with it."""

import sqlite3
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edrarchive.edr import layout as spec
from edrarchive.edr.batch import Floats, Integers
from edrarchive.physics.region import Region
from edrarchive.query.fetch import Stretch
from edrarchive.query.selection import Selection
from edrarchive.query.series import series

_MOST_BINS = 3600


class Quantity(NamedTuple):
    table: str
    column: str


@dataclass
class Envelope:
    """The least and greatest value in each bin of time, so that no spike is lost. NaN if none."""

    seconds: Floats
    low: Floats
    high: Floats


def envelopes(
    db: sqlite3.Connection, selection: Selection, quantities: list[Quantity]
) -> dict[Quantity, Envelope]:
    """For one satellite and a closed window. Failed RPA analyses are left out."""
    start, end = map(int, selection.seconds())
    found: dict[Quantity, Envelope] = {}
    for table in dict.fromkeys(quantity.table for quantity in quantities):
        keys = spec.TABLES[table]
        cadence = 1 if keys.key == "sweep" else keys.key_values.step
        width = cadence * -(-(end - start) // (cadence * _MOST_BINS))
        first = start + (keys.key_values.start - start) % cadence
        centres = np.arange(first, end, width, dtype=np.float64) + (width - cadence) / 2
        own = {
            q: Envelope(centres, centres * np.nan, centres * np.nan)
            for q in quantities
            if q.table == table
        }
        for rows in series(db, table, selection, Region({}), positions=False):
            seconds = rows["time"].astype(np.int64)
            usable = (seconds >= start) & (seconds < end)
            if table == "rpa_sweeps":
                usable &= rows["qualifier"] == 1
            bins = (seconds[usable] - first) // width
            for quantity, envelope in own.items():
                np.fmin.at(envelope.low, bins, rows[quantity.column][usable])
                np.fmax.at(envelope.high, bins, rows[quantity.column][usable])
        found |= own
    return found


def positions_at(
    db: sqlite3.Connection, satellite: int, seconds: Integers
) -> list[dict[str, float]]:
    """The position at each of a few scattered times."""
    positions = []
    for second in seconds.tolist():
        track = Stretch(db, satellite, (second // 60 - 1, second // 60 + 2)).track()
        positions.append(
            {
                name: float(v[0])
                for name, v in track.at(
                    np.array([second]), spec.TABLES["ephemeris"].columns
                ).items()
            }
        )
    return positions
