"""Percentiles of the values in each bin, to within 0.1%, in memory that does not grow with them.

A value is rounded to nine binary places of its mantissa, which is at most 0.098% off, and counted
in a cell for its bin and that rounded value. If the cells become too many, neighbours are merged.
The values are then read again, and only those in the cells that hold a percentile are counted.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.errors import EdrArchiveError

_VALUE_BITS, _DROPPED_BITS = 21, 43
_ZERO = 1 << (_VALUE_BITS - 1)
_MOST_CELLS = 3_000_000
_WAITING_VALUES = 500_000


def cells_of(bins: Integers, values: Floats) -> Integers:
    """Numbers that sort by bin, and then by value."""
    size = (np.abs(values).view(np.int64) + (1 << (_DROPPED_BITS - 1))) >> _DROPPED_BITS
    return np.asarray(bins << _VALUE_BITS | _ZERO + np.where(values < 0, -size, size))


def _values_of(cells: Integers) -> Floats:
    signed = (cells & (1 << _VALUE_BITS) - 1) - _ZERO
    return np.asarray((np.abs(signed) << _DROPPED_BITS).view(np.float64) * np.sign(signed))


class Tally:
    """The count in each group of cells that differ only in their last `shift` bits."""

    def __init__(self, least_room: int = 0) -> None:
        self.shift, self._room = 0, max(_MOST_CELLS, least_room)
        self._keys = self._counts = np.zeros(0, np.int64)
        self._waiting: list[Integers] = []

    def add(self, cells: Integers) -> None:
        self._waiting.append(cells)
        if sum(map(len, self._waiting)) >= _WAITING_VALUES:
            self._merge()

    def _merge(self) -> None:
        cells, self._waiting = np.concatenate([self._keys[:0], *self._waiting]), []
        keys, counts = np.unique(cells >> self.shift, return_counts=True)
        places = np.searchsorted(self._keys, keys)
        is_known = np.zeros(len(keys), bool)
        if len(self._keys):
            is_known = self._keys.take(places, mode="clip") == keys
        known, new = np.flatnonzero(is_known), np.flatnonzero(~is_known)
        self._counts[places[known]] += counts[known]
        self._keys = np.insert(self._keys, places[new], keys[new])
        self._counts = np.insert(self._counts, places[new], counts[new])
        while len(self._keys) > self._room and self.shift < _VALUE_BITS:
            self.shift, keys = self.shift + 1, self._keys >> 1
            firsts = np.flatnonzero(np.diff(keys, prepend=-1))
            self._keys, self._counts = keys[firsts], np.add.reduceat(self._counts, firsts)

    def narrowed(
        self, groups: Integers, shift: int, sizes: Integers, ranks: Integers
    ) -> tuple[Integers, Integers, Integers]:
        """From ranks within groups of another tally, to this one's groups, sizes and ranks."""
        self._merge()
        totals = np.append(0, np.cumsum(self._counts))
        before, after = (
            totals[np.searchsorted(self._keys, each << shift - self.shift)]
            for each in (groups, groups + 1)
        )
        if (after - before != sizes).any():
            raise EdrArchiveError("The archive changed while it was being read: try again.")
        places = np.searchsorted(totals, before + ranks, "right") - 1
        return self._keys[places], self._counts[places], before + ranks - totals[places]


def percentiles(
    tally: Tally,
    bins: Integers,
    counts: Integers,
    percents: Sequence[float],
    read_again: Callable[[], Iterable[Integers]],
) -> Floats:
    """A row for each percent, by NumPy's `inverted_cdf`. Each of the bins must have a value."""
    ranks = np.ceil(np.divide(percents, 100)[:, None] * counts - 1).clip(0).astype(np.int64)
    groups, sizes = (np.broadcast_to(each, ranks.shape) for each in (bins, counts))
    groups, sizes, ranks = tally.narrowed(groups, _VALUE_BITS, sizes, ranks)
    while shift := tally.shift:
        wanted = np.unique(groups)
        tally = Tally(least_room=8 * len(wanted))  # so that each reading gains at least 3 bits
        for cells in read_again():
            places = np.searchsorted(wanted[:-1], cells >> shift)
            tally.add(cells[wanted[places] == cells >> shift])
        groups, sizes, ranks = tally.narrowed(groups, shift, sizes, ranks)
    return _values_of(groups)
