"""Keep one row of each pass: that with the greatest, or the least, value of a column."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Integers
from edrarchive.pipeline.row_batch import RowBatch, rows_where

# A row nearer than this to an end of its pass was probably picked for lying at the end.
NEAR_EDGE_SECONDS = 10
# Values further apart than this have a gap between them, in which the true peak may lie.
LONG_GAP = np.timedelta64(60, "s")
# What is known of a picked row besides. No column of a user can have these names.
FIRST_TIME, LAST_TIME = "first time", "last time"  # of the values in its pass
IS_AT_GAP = "is at gap"


class Extreme(NamedTuple):
    which: str  # greatest or least
    column: str

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.column, "pass_start", "time_to_pass_edge"

    def picked(self, batch: RowBatch, rows: Integers, origins: Integers | None) -> RowBatch:
        """Of these rows, which are in time order, the best of each pass. On a tie, the earliest.

        Rows of the same origin are one row, given for each interval. The result also has
        `FIRST_TIME`, `LAST_TIME` and `IS_AT_GAP`.
        """
        rows = rows[~np.isnan(batch[self.column][rows])]
        scores, passes = self._scores(batch)[rows], batch["pass_start"][rows].view(np.int64)
        firsts = np.flatnonzero(np.diff(passes, prepend=0))
        sizes = np.diff(firsts, append=len(rows))
        is_best = scores == np.repeat(np.maximum.reduceat(scores, firsts), sizes)
        at_best = np.flatnonzero(is_best)
        kept = at_best[np.searchsorted(at_best, firsts)]
        if origins is not None:
            kept = np.flatnonzero(np.isin(origins[rows], origins[rows[kept]]))
        times, own_pass = batch["time"][rows], np.searchsorted(firsts, kept, "right") - 1
        is_gap = (np.diff(times) > LONG_GAP) & (np.diff(passes) == 0)
        beside_gaps = np.append(times[:-1][is_gap], times[1:][is_gap])
        return {name: values[rows[kept]] for name, values in batch.items()} | {
            FIRST_TIME: times[firsts][own_pass],
            LAST_TIME: times[firsts + sizes - 1][own_pass],
            IS_AT_GAP: np.isin(times[kept], beside_gaps),
        }

    def across(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        """Of batches of best rows, drop the worse where a pass goes on into the next batch."""
        held: RowBatch | None = None
        for batch in batches:
            if held and _pass_of(held, -1) == _pass_of(batch, 0):
                start = batch["pass_start"][0]
                _join_parts(held, batch)
                if self._best_of(batch, start) > self._best_of(held, start):
                    held = rows_where(held, held["pass_start"] != start)
                elif not (batch := rows_where(batch, batch["pass_start"] != start)):
                    continue
            if held:
                yield held
            held = batch
        if held:
            yield held

    def _best_of(self, batch: RowBatch, pass_start: np.datetime64) -> float:
        return float(self._scores(batch)[batch["pass_start"] == pass_start].max())

    def _scores(self, batch: RowBatch) -> np.ndarray:
        return np.asarray(batch[self.column] * (1 if self.which == "greatest" else -1))


def _join_parts(earlier: RowBatch, later: RowBatch) -> None:
    """Tell the rows of a pass that goes on from one batch into the next of its other part."""
    start = later["pass_start"][0]
    is_early, is_late = earlier["pass_start"] == start, later["pass_start"] == start
    before, after = earlier[LAST_TIME][-1], later[FIRST_TIME][0]
    if after - before > LONG_GAP:
        earlier[IS_AT_GAP] |= is_early & (earlier["time"] == before)
        later[IS_AT_GAP] |= is_late & (later["time"] == after)
    earlier[LAST_TIME][is_early] = later[LAST_TIME][0]
    later[FIRST_TIME][is_late] = earlier[FIRST_TIME][-1]


def _pass_of(batch: RowBatch, row: int) -> tuple[str, np.datetime64]:
    return batch["satellite"].names[0], batch["pass_start"][row]
