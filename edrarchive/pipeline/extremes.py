"""Keep one row of each pass: that with the greatest, or the least, value of a column."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Integers
from edrarchive.pipeline.row_batch import RowBatch, rows_where

# A row nearer than this to an end of its pass was probably picked for lying at the end.
NEAR_EDGE_SECONDS = 10


class Extreme(NamedTuple):
    which: str  # greatest or least
    column: str

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.column, "pass_start", "time_to_pass_edge"

    def best_rows(self, batch: RowBatch, rows: Integers) -> Integers:
        """Of these rows, which are in time order, the best of each pass. On a tie, the earliest."""
        rows = rows[~np.isnan(batch[self.column][rows])]
        scores, passes = self._scores(batch)[rows], batch["pass_start"][rows].view(np.int64)
        firsts = np.flatnonzero(np.diff(passes, prepend=0))
        best = np.repeat(np.maximum.reduceat(scores, firsts), np.diff(firsts, append=len(rows)))
        at_best = np.flatnonzero(scores == best)
        return np.asarray(rows[at_best[np.searchsorted(at_best, firsts)]])

    def best_repeats(self, batch: RowBatch, rows: Integers, origins: Integers) -> Integers:
        """Like `best_rows`, where rows of the same origin are one row, given for each interval."""
        best, scores = self.best_rows(batch, rows), self._scores(batch)
        best_of_origin = np.full(origins.max(initial=0) + 1, np.nan)
        best_of_origin[origins[best]] = scores[best]
        return np.asarray(rows[scores[rows] == best_of_origin[origins[rows]]])

    def across(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        """Of batches of best rows, drop the worse where a pass goes on into the next batch."""
        held: RowBatch | None = None
        for batch in batches:
            if held and _pass_of(held, -1) == _pass_of(batch, 0):
                start = batch["pass_start"][0]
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
