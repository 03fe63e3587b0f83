"""Reduce a time range of any length to what a figure can show, in constant memory."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.edr import layout as spec
from edrarchive.physics.quality import QUALITIES
from edrarchive.physics.track import REACH_MINUTES
from edrarchive.pipeline import catalog
from edrarchive.pipeline.index import IndexedRecords
from edrarchive.pipeline.row_batch import RowBatch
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

    def of_rows(self, batch: RowBatch) -> Integers:
        return np.asarray((batch["time"].astype(np.int64) - self.first) // self.width)


def envelopes(stream: Stream) -> tuple[dict[str, Envelope], Floats]:
    """Compute each numeric column's envelope, and the count of drifts by quality in each bin.

    The stream must be for one satellite, with both a start and an end.
    """
    bins = TimeBins.of(stream)
    found = {
        name: Envelope(bins.centres, bins.centres * np.nan, bins.centres * np.nan)
        for name, column in stream.request.described.items()
        if column.is_number
    }
    qualities = np.zeros((len(bins.centres), len(QUALITIES)))
    for batch in stream.map_batches(lambda batch: batch):
        which = bins.of_rows(batch)
        for name, envelope in found.items():
            np.fmin.at(envelope.low, which, batch[name])
            np.fmax.at(envelope.high, which, batch[name])
        if "drift_quality" in batch:
            has_drift = ~np.isnan([batch[name] for name in catalog.DRIFTS if name in batch]).all(0)
            cells = which * len(QUALITIES) + batch["drift_quality"].codes
            qualities += np.bincount(cells, has_drift, qualities.size).reshape(qualities.shape)
    return found, qualities


def positions_at(database: str, satellite: int, seconds: Integers) -> list[dict[str, float]]:
    """The position at each of a few scattered times."""
    positions = []
    with reading(database) as db:
        for second in seconds.tolist():
            around = second // 60 - REACH_MINUTES, second // 60 + REACH_MINUTES + 1
            track = IndexedRecords.of(db, satellite, around).track(db, catalog.POSITIONS)
            at = track.at(np.array([second]), catalog.POSITIONS)
            positions.append({name: float(values[0]) for name, values in at.items()})
    return positions
