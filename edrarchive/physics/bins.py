"""Binned statistics, computed one batch at a time and merged in any number of steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers

_DENSE_CELLS = 1 << 20
_LEAST_ROWS_A_RUN = 12  # with shorter runs, it is quicker to take each row alone


def bin_numbers(values: Floats, width: float) -> Floats:
    """Each value's bin number, counted from zero. A bin includes its lower edge."""
    # Rounded first, because 0.3 / 0.1 is a little less than 3.
    widths = values / width
    return np.floor(widths.round(9, out=widths), out=widths)


class Bins(NamedTuple):
    """An entry for each bin that holds anything. `keys` has a row for each axis."""

    keys: Integers
    values: Floats  # the number of values
    mean: Floats
    spread: Floats  # the sum of squared differences from the mean
    minimum: Floats
    maximum: Floats
    observed: Floats
    above: Floats

    @classmethod
    def of(cls, keys: Integers, values: Floats, observed: Flags, above: Flags) -> "Bins":
        """Bin single rows. A row with a missing value counts only in `observed`, if it is set."""
        return binned_rows(keys, values, observed, above)[0]

    @classmethod
    def merged(cls, parts: Sequence["Bins"]) -> "Bins":
        keys, *columns = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return _merged(*grouped(keys), *columns)

    @property
    def standard_deviation(self) -> Floats:
        """The sample standard deviation, which is NaN for a single value."""
        return np.sqrt(self.spread / np.where(self.values > 1, self.values - 1, np.nan))


def binned_rows(
    keys: Integers, values: Floats, observed: Flags, above: Flags
) -> tuple[Bins, Integers]:
    """Like `Bins.of`, with the index of each row's bin."""
    has_value = ~np.isnan(values)
    # Along a track, long runs of rows share their bin, and can be counted together.
    starts = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    if len(values) < _LEAST_ROWS_A_RUN * len(starts):
        unique, which = grouped(keys)
        mean = np.where(has_value, values, 0)
        return _merged(unique, which, has_value, mean, None, values, values, observed, above), which
    unique, of_runs = grouped(keys[:, starts])
    run_lengths, size = np.diff(starts, append=len(values)), unique.shape[1]
    which, is_complete = np.repeat(of_runs, run_lengths), has_value.all()

    def count_of(flags: Flags) -> Floats:
        if not flags.any():
            return np.zeros(size)
        counts = run_lengths if flags.all() else np.add.reduceat(flags, starts, dtype=np.int32)
        return np.bincount(of_runs, counts, size).astype(np.float64)

    def sum_of(terms: Floats) -> Floats:
        """Row by row, since summing each run first would change the last digits."""
        known = terms if is_complete else np.where(has_value, terms, 0)
        return np.bincount(which, known, size).astype(np.float64)

    count = count_of(has_value)
    mean = sum_of(values) / np.maximum(count, 1)
    deviations = values - np.repeat(mean[of_runs], run_lengths)
    spread = sum_of(np.square(deviations, out=deviations))
    minimum, maximum = np.full((2, size), np.nan)
    np.fmin.at(minimum, of_runs, np.fmin.reduceat(values, starts))
    np.fmax.at(maximum, of_runs, np.fmax.reduceat(values, starts))
    totals = count_of(observed), count_of(above)
    return Bins(unique, count, mean, spread, minimum, maximum, *totals), which


def _merged(
    unique: Integers,
    which: Integers,
    counts: Floats | Flags,
    means: Floats,
    spreads: Floats | None,
    minima: Floats,
    maxima: Floats,
    observed: Floats | Flags,
    above: Floats | Flags,
) -> Bins:
    """`unique` and `which` are as `grouped` gives them."""

    def total(weights: Floats | Flags) -> Floats:
        return np.bincount(which, weights, unique.shape[1]).astype(np.float64)

    count = total(counts)
    mean = total(means * counts) / np.maximum(count, 1)
    spread = total(counts * (means - mean[which]) ** 2) + (0 if spreads is None else total(spreads))
    minimum, maximum = np.full((2, len(count)), np.nan)
    np.fmin.at(minimum, which, minima)
    np.fmax.at(maximum, which, maxima)
    return Bins(unique, count, mean, spread, minimum, maximum, total(observed), total(above))


def grouped(keys: Integers) -> tuple[Integers, Integers]:
    """The distinct columns of `keys` in order, and which of them each column is."""
    if not keys.size:
        return keys[:, :1], np.zeros(keys.shape[1], np.int64)
    lowest = keys.min(axis=1, keepdims=True)
    shape = (keys.max(axis=1) - lowest[:, 0] + 1).tolist()
    if math.prod(shape) >= 2**62:
        return np.unique(keys, axis=1, return_inverse=True)
    cells = np.ravel_multi_index(tuple(keys - lowest), shape)
    if math.prod(shape) > _DENSE_CELLS:
        used, which = np.unique(cells, return_inverse=True)
    else:  # counting is several times quicker than sorting
        is_used = np.bincount(cells) > 0
        used, which = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[cells]
    return np.stack(np.unravel_index(used, shape)) + lowest, which
