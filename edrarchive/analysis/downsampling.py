"""A range of any length boiled down to what a figure can show, in memory that does not grow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edrarchive.edr import layout as spec
from edrarchive.edr.batch import Floats, Integers
from edrarchive.physics.quality import QUALITIES
from edrarchive.physics.track import REACH_MINUTES
from edrarchive.pipeline import catalog
from edrarchive.pipeline.batch import Part
from edrarchive.pipeline.index import Stretch
from edrarchive.pipeline.stream import Stream
from edrarchive.store.connection import reading

_MOST_BINS = 3600


@dataclass
class Envelope:
    """The least and greatest value in each bin of time, so that no spike is lost. NaN if none."""

    seconds: Floats
    low: Floats
    high: Floats


class TimeBins(NamedTuple):
    first: int
    width: int
    centres: Floats

    @classmethod
    def of(cls, stream: Stream, most: int = _MOST_BINS) -> "TimeBins":
        start, end = stream.request.selection.seconds()
        shape = spec.TABLES[stream.request.table]
        cadence = 1 if shape.key == "sweep" else shape.key_values.step
        width = cadence * -(-(end - start) // (cadence * most))
        first = start + (shape.key_values.start - start) % cadence
        return cls(first, width, np.arange(first, end, width, dtype=float) + (width - cadence) / 2)

    def of_rows(self, part: Part) -> Integers:
        return np.asarray((part["time"].astype(np.int64) - self.first) // self.width)


def envelopes(stream: Stream) -> tuple[dict[str, Envelope], Floats]:
    """For one satellite and a closed window: each numeric column's envelope, and for each bin how
    many drifts are of each quality."""
    bins = TimeBins.of(stream)
    found = {
        name: Envelope(bins.centres, bins.centres * np.nan, bins.centres * np.nan)
        for name, column in stream.request.described.items()
        if column.is_number
    }
    qualities = np.zeros((len(bins.centres), len(QUALITIES)))
    for part in stream.parts(lambda part: part):
        which = bins.of_rows(part)
        for name, envelope in found.items():
            np.fmin.at(envelope.low, which, part[name])
            np.fmax.at(envelope.high, which, part[name])
        if "drift_quality" in part:
            has_drift = ~np.isnan([part[name] for name in catalog.DRIFTS if name in part]).all(0)
            cells = which * len(QUALITIES) + part["drift_quality"].codes
            qualities += np.bincount(cells, has_drift, qualities.size).reshape(qualities.shape)
    return found, qualities


def positions_at(database: str, satellite: int, seconds: Integers) -> list[dict[str, float]]:
    """The position at each of a few scattered times."""
    positions = []
    with reading(database) as db:
        for second in seconds.tolist():
            around = second // 60 - REACH_MINUTES, second // 60 + REACH_MINUTES + 1
            track = Stretch.of(db, satellite, around).track(db, catalog.POSITIONS)
            at = track.at(np.array([second]), catalog.POSITIONS)
            positions.append({name: float(values[0]) for name, values in at.items()})
    return positions


def track_points(stream: Stream, column: str | None, span: int, most: int) -> dict[str, Floats]:
    """The rows in spells of `span` seconds, of which every so many are kept, up to `most`.

    Each point has the mean `value` of the column, the shares that are `bad` and `undetermined`,
    and the positions at its first row and, prefixed `last_`, at its last.
    """

    def points(part: Part) -> dict[str, Floats]:
        spell = part["time"].astype(np.int64) // span
        firsts = np.flatnonzero(np.diff(spell, prepend=-1))
        lasts = np.append(firsts[1:], len(spell)) - 1
        values = part[column] if column else np.zeros(len(spell))
        count = np.add.reduceat(~np.isnan(values), firsts, dtype=np.int64)
        found = {
            "spell": spell[firsts],
            "satellite": np.full(len(firsts), int(part["satellite"].names[0][1:])),
            "value": np.add.reduceat(np.nan_to_num(values), firsts)
            / np.where(count, count, np.nan),
        }
        if "drift_quality" in part:
            for name in ("bad", "undetermined"):
                flags = part["drift_quality"].among([name])
                found[name] = np.add.reduceat(flags, firsts, dtype=float) / (lasts - firsts + 1)
        for name in part.keys() & catalog.POSITIONS:
            found |= {name: part[name][firsts], f"last_{name}": part[name][lasts]}
        return found

    kept: dict[str, Floats] = {}
    every = 1
    for found in stream.parts(points):
        kept = {name: np.concatenate([kept.get(name, []), found[name]]) for name in found}
        while (chosen := kept["spell"] % every == 0).sum() > most:
            every *= 2
        kept = {name: values[chosen] for name, values in kept.items()}
    return kept
