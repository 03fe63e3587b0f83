"""Keep one row of each pass: that with the greatest, or the least, value of a column."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Integers
from edrarchive.pipeline.row_batch import RowBatch, rows_where

# A row nearer than this to an end of its pass was probably picked for lying at the end.
NEAR_EDGE_SECONDS = 10
IS_FIRST, IS_LAST = "is first", "is last"  # no column of a user can have these names


class Extreme(NamedTuple):
    which: str  # greatest or least
    column: str

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.column, "pass_start", "time_to_pass_edge"

    def picked(self, batch: RowBatch, rows: Integers, origins: Integers | None) -> RowBatch:
        """Of these rows, which are in time order, the best of each pass. On a tie, the earliest.

        Rows of the same origin are one row, given for each interval. The result also says whether
        each is the first, and the last, among the values of its pass.
        """
        rows = rows[~np.isnan(batch[self.column][rows])]
        scores, passes = self._scores(batch)[rows], batch["pass_start"][rows].view(np.int64)
        firsts = np.flatnonzero(np.diff(passes, prepend=0))
        sizes = np.diff(firsts, append=len(rows))
        is_best = scores == np.repeat(np.maximum.reduceat(scores, firsts), sizes)
        at_best = np.flatnonzero(is_best)
        kept = at_best[np.searchsorted(at_best, firsts)]
        if origins is not None:
            kept = np.flatnonzero(is_best & np.isin(origins[rows], origins[rows[kept]]))
        times, own_pass = batch["time"][rows], np.searchsorted(firsts, kept, "right") - 1
        return {name: values[rows[kept]] for name, values in batch.items()} | {
            IS_FIRST: times[kept] == times[firsts][own_pass],
            IS_LAST: times[kept] == times[firsts + sizes - 1][own_pass],
        }

    def across(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        """Of batches of best rows, drop the worse where a pass goes on into the next batch."""
        held: RowBatch | None = None
        for batch in batches:
            if held and _pass_of(held, -1) == _pass_of(batch, 0):
                start = batch["pass_start"][0]
                held[IS_LAST] &= held["pass_start"] != start
                batch[IS_FIRST] &= batch["pass_start"] != start
                if self._scores(batch)[0] > self._scores(held)[-1]:
                    held = rows_where(held, held["pass_start"] != start)
                elif not (batch := rows_where(batch, batch["pass_start"] != start)):
                    continue
            if held:
                yield held
            held = batch
        if held:
            yield held

    def _scores(self, batch: RowBatch) -> np.ndarray:
        return np.asarray(batch[self.column] * (1 if self.which == "greatest" else -1))


def _pass_of(batch: RowBatch, row: int) -> tuple[str, np.datetime64]:
    return batch["satellite"].names[0], batch["pass_start"][row]
