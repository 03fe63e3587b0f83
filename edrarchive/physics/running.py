"""The running mean, median and standard deviation of a column, over a window of time.

The median is Bottleneck's. Its mean and standard deviation keep running totals, in which one huge
value spoils all that come after it. Here a result depends only on the values in its own window.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Floats, Integers

LONGEST_WINDOW_SECONDS = 1200


class RowClock(NamedTuple):
    """When some rows are, in any order. The time 0 stands for a row that has none."""

    seconds: Integers
    step: int  # the seconds between the rows of a table that lacks none
    is_regular: bool  # whether every row keeps to that step, as sweeps do not


class _Moments(NamedTuple):
    counts: Floats
    mean: Floats
    spread: Floats  # the sum of squared differences from the mean


def running(statistic: str, values: Floats, window_seconds: float, clock: RowClock) -> Floats:
    """NaN unless half of the rows that the window could hold have a value."""
    result, timed = np.full(len(values), np.nan), np.flatnonzero(clock.seconds)
    if not len(timed):
        return result
    unit = clock.step if clock.is_regular else 1
    reach = int(window_seconds / 2 // unit)
    could_hold = 2 * int(window_seconds / 2 // clock.step) + 1
    cells, starts, width = _on_grid(clock.seconds[timed] // unit, values[timed], reach)
    result[timed] = STATISTICS[statistic](cells, starts, width, math.ceil(could_hold / 2))
    return result


def _on_grid(ticks: Integers, values: Floats, reach: int) -> tuple[Floats, Integers, int]:
    """Cells for every tick, NaN if empty; where each row's window starts; and its width in cells.

    The grid is whole blocks of that width, which lie at the same times whichever rows are given.
    """
    ticks_wide = 2 * reach + 1
    first = (ticks.min() - reach) // ticks_wide * ticks_wide
    blocks = (ticks.max() - reach - first) // ticks_wide + 2
    places = _places_within_tick(ticks)
    depth = int(places.max()) + 1
    cells = np.full((blocks * ticks_wide, depth), np.nan)
    cells[ticks - first, places] = np.where(np.isfinite(values), values, np.nan)
    return cells.ravel(), (ticks - reach - first) * depth, ticks_wide * depth


def _places_within_tick(ticks: Integers) -> Integers:
    """0 for the first row of each tick. Two sweeps may have the same time."""
    places = np.zeros(len(ticks), np.int64)
    if not (np.diff(ticks) > 0).all():
        order = np.argsort(ticks, kind="stable")
        places[order] = np.arange(len(ticks)) - np.searchsorted(ticks[order], ticks[order])
    return places


def _median(cells: Floats, starts: Integers, width: int, least: int) -> Floats:
    from bottleneck import move_median

    return np.asarray(move_median(cells, width, min_count=least)[starts + width - 1])


def _mean(cells: Floats, starts: Integers, width: int, least: int) -> Floats:
    counts, mean, _ = _in_windows(cells, starts, width)
    return np.where(counts >= least, mean, np.nan)


def _std(cells: Floats, starts: Integers, width: int, least: int) -> Floats:
    counts, _, spread = _in_windows(cells, starts, width)
    return np.sqrt(spread / np.where(counts >= max(least, 2), counts - 1, np.nan))


def _in_windows(cells: Floats, starts: Integers, width: int) -> _Moments:
    """A window is the end of one block, and the start of the next."""
    blocks = cells.reshape(-1, width)
    block, place = np.divmod(starts, width)
    early = _of_beginnings(blocks[:, ::-1], block, width - place)
    late = _of_beginnings(blocks, block + 1, place)
    counts = early.counts + late.counts
    late_share, apart = late.counts / np.maximum(counts, 1), late.mean - early.mean
    mean = early.mean + apart * late_share
    return _Moments(counts, mean, early.spread + late.spread + apart**2 * early.counts * late_share)


def _of_beginnings(blocks: Floats, which: Integers, lengths: Integers) -> _Moments:
    """Of the first so many cells of these blocks. The mean of no value is 0."""
    has_value = ~np.isnan(blocks)
    # Sums of differences from a nearby value keep digits that plain sums of squares would lose.
    first_values = np.nan_to_num(blocks[np.arange(len(blocks)), has_value.argmax(axis=1)])
    differences = np.where(has_value, blocks - first_values[:, None], 0)
    counts, total, squares = (
        np.where(lengths > 0, np.cumsum(terms, axis=1)[which, lengths - 1], 0)
        for terms in (has_value, differences, differences**2)
    )
    offset = total / np.maximum(counts, 1)
    mean = np.where(counts > 0, first_values[which] + offset, 0)
    return _Moments(counts, mean, np.maximum(squares - total * offset, 0))


STATISTICS: dict[str, Callable[[Floats, Integers, int, int], Floats]] = {
    "running_mean": _mean,
    "running_median": _median,
    "running_std": _std,
}
