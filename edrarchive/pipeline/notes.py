"""The decorator that declares a note in `traps.py`, and the counts that its words are made from."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from edrarchive.pipeline.chunk import ChunkRows
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_batch import RowBatch

Counts = Counter[Any]
Counted = Iterator[tuple[Hashable, Any]]  # names, each with a count


class Note(NamedTuple):
    """It may count each chunk's rows before they are screened, or each batch of the result."""

    sentences: Callable[[Request, Counts], Iterator[str]]  # which is given the sums of the counts
    of_placed: Callable[[Request, ChunkRows], Counted] = lambda request, rows: iter(())
    of_result: Callable[[Request, RowBatch], Counted] = lambda request, batch: iter(())


NOTES: list[Note] = []


def note(**counting: Callable[..., Counted]) -> Callable[[Callable[..., Iterator[str]]], Note]:
    def declare(sentences: Callable[..., Iterator[str]]) -> Note:
        NOTES.append(Note(sentences, **counting))
        return NOTES[-1]

    return declare


@dataclass
class ReadCounts:
    """How many rows were left after each step, and each note's own counts."""

    placed: int = 0  # the rows in the request's time and place
    picked: int = 0  # the rows that were the greatest or least of their pass
    rows: int = 0
    files_used: set[tuple[str, int]] = field(default_factory=set)  # a row's satellite and file id
    of_note: dict[Note, Counts] = field(default_factory=lambda: defaultdict(Counter))

    def count_placed(self, request: Request, rows: ChunkRows) -> None:
        self.placed += int(rows.is_placed.sum())
        self.files_used |= rows.files_used
        for each in NOTES:
            self.of_note[each].update(dict(each.of_placed(request, rows)))

    def count_result(self, request: Request, batch: RowBatch) -> None:
        self.rows += len(batch["time"])
        for each in NOTES:
            self.of_note[each].update(dict(each.of_result(request, batch)))

    def add(self, other: "ReadCounts") -> None:
        self.placed += other.placed
        self.rows += other.rows
        self.files_used |= other.files_used
        for each, counts in other.of_note.items():
            self.of_note[each].update(counts)
