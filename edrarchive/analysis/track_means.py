"""Reduce any number of rows to the marks of a dial or a map. Every row goes into some mark.

A mark is the mean of a few seconds of one track. If that gives too many, it is the mean of twice as
many seconds; and if that would make it too long, of all the rows in a cell of the figure.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edrarchive.analysis.captions import Extent
from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.sphere import unit_vectors
from edrarchive.physics.bins import grouped
from edrarchive.pipeline.row_batch import RowBatch
from edrarchive.pipeline.stream import Stream


class Rows(NamedTuple):
    """A batch's rows, as a figure sees them."""

    latitude: Floats
    around: Floats  # degrees
    values: Floats  # a row for each quantity to average; NaN in the first if there is no value
    cells: Floats  # the panel, and the column and row of the figure's grid


class Limits(NamedTuple):
    shortest_seconds: int
    longest_seconds: int
    most_marks: int


class Marks(NamedTuple):
    """`span` is the seconds in each, or 0 if they are the means of cells."""

    span: int
    keys: Integers  # the satellite and then the step of time, or the cell
    seconds: Floats
    latitude: Floats
    around: Floats
    values: Floats
    extent: Extent
    is_single: bool  # whether each is one row, and so no mean


class _Sums(NamedTuple):
    keys: Integers
    sums: Floats

    @classmethod
    def of(cls, keys: Integers, terms: Floats) -> "_Sums":
        distinct, which = grouped(keys)
        return cls(
            distinct, np.array([np.bincount(which, row, distinct.shape[1]) for row in terms])
        )

    def plus(self, other: "_Sums | None") -> "_Sums":
        if not other:
            return self
        return _Sums.of(np.hstack([self.keys, other.keys]), np.hstack([self.sums, other.sums]))

    def coarser(self, factor: int) -> "_Sums":
        return _Sums.of(self.keys // np.array([[1], [factor], [1]], np.int64), self.sums)


def track_means(
    stream: Stream, see: Callable[[RowBatch], Rows], limits: Limits, *, by_satellite: bool = False
) -> Marks | None:
    """None if no row has a value. With `by_satellite`, satellites share no cell."""
    extent = Extent()

    def sums(batch: RowBatch) -> tuple[_Sums, _Sums]:
        rows = see(batch)
        is_known = ~np.isnan(rows.latitude + rows.around + rows.values.sum(axis=0))
        extent.add(batch, is_known)
        latitude, around, values, cells = (each[..., is_known] for each in rows)
        seconds, ones = batch["time"][is_known].astype(np.int64), np.ones(is_known.sum(), np.int64)
        satellite = ones * int(batch["satellite"].names[0][1:])
        terms = np.vstack([ones, seconds, unit_vectors(latitude, around), values])
        # Apex latitude jumps at the equator, so no mark may cross it.
        steps = np.stack([satellite, seconds // limits.shortest_seconds, latitude < 0])
        in_cells = np.vstack([satellite * by_satellite, cells.astype(np.int64)])
        return _Sums.of(steps, terms), _Sums.of(in_cells, terms)

    along: _Sums | None = None
    cells: _Sums | None = None
    span = limits.shortest_seconds
    for batch_along, batch_cells in stream.map_batches(sums):
        cells = batch_cells.plus(cells)
        if span:
            along = batch_along.coarser(span // limits.shortest_seconds).plus(along)
            while span and along.keys.shape[1] > limits.most_marks:
                along = along.coarser(2)
                span = 2 * span if span < limits.longest_seconds else 0  # 0 means by cell
    chosen = along if span else cells
    if not chosen or not chosen.keys.size:
        return None
    is_single = bool(span and stream.request.filters.extreme)
    means = chosen.sums[1:] / chosen.sums[0]
    x, y, z = means[1:4]
    place = np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)) % 360
    return Marks(span, chosen.keys, means[0], *place, means[4:], extent, is_single)
