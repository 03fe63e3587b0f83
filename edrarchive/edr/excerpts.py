"""Re-read selected columns and records from a text that was already checked and indexed."""

import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from edrarchive.common.arrays import Integers
from edrarchive.edr import layout as spec
from edrarchive.edr.file_kinds import as_text
from edrarchive.edr.forgiving import read_record
from edrarchive.edr.problems import FaultError, ProblemLog
from edrarchive.edr.record_batch import Fields
from edrarchive.edr.regular import Bytes, template_of_length
from edrarchive.edr.text_runs import LAST, REGULAR
from edrarchive.edr.unpacked import HashedFile, content_of

_RECORDS_AT_ONCE = 256  # so that the text and the work on it stay in the processor's cache


class TextWindow:
    """Random access to a file's text. Decompresses only as far as needed, and caches the end."""

    def __init__(self, path: str, most_kept: int) -> None:
        self._file, self._most_kept = HashedFile(path), most_kept
        weakref.finalize(self, self._file.close)
        self._pieces: Iterator[bytes] | None = None
        self._kept: deque[bytes] = deque()
        self._start = self._end = 0  # of what is kept

    @property
    def kept_bytes(self) -> int:
        return self._end - self._start

    def parts(self, start: int, end: int) -> list[memoryview]:
        if self._pieces is None or start < self._start:
            self._file.close()
            _, self._pieces = as_text(content_of(self._file))
            self._kept, self._start, self._end = deque(), 0, 0
        while self._end < end:
            if (piece := next(self._pieces, None)) is None:
                raise FaultError("truncated", "the text is shorter than it was")
            self._kept.append(piece)
            self._end += len(piece)
            while self.kept_bytes > self._most_kept and self._start + len(self._kept[0]) <= start:
                self._start += len(self._kept.popleft())
        found, offset = [], self._start
        for piece in self._kept:
            if offset < end and offset + len(piece) > start:
                found.append(memoryview(piece)[max(start - offset, 0) : end - offset])
            offset += len(piece)
        return found


def read_excerpts(
    text: Callable[[int, int], Bytes], places: Integers, keys: Sequence[spec.Key]
) -> Fields:
    """Decode the `keys` columns. `places` has each record's start, length and form, in order."""
    spans = [range(len(spec.FIELDS))[spec.span(*key)] for key in keys]
    slots = tuple(slot for span in spans for slot in span)
    fields = {
        key: np.empty((len(places), len(span))) for key, span in zip(keys, spans, strict=True)
    }
    start, length, form = places.T
    alike = (np.diff(start) == length[:-1]) & (np.diff(length) == 0) & (form[1:] == form[:-1])
    firsts = np.flatnonzero(np.append(True, ~(alike & (form[1:] == REGULAR)))).tolist()
    for run_first, run_end in zip(firsts, [*firsts[1:], len(places)], strict=True):
        for first in range(run_first, run_end, _RECORDS_AT_ONCE):
            count, size = min(run_end - first, _RECORDS_AT_ONCE), int(length[first])
            excerpt = text(int(start[first]), int(start[first]) + count * size)
            if form[first] == REGULAR:
                values = template_of_length(size).decode(excerpt.reshape(count, size), slots)
            elif record := read_record(excerpt.tobytes(), 1, form[first] == LAST, ProblemLog()):
                values = record[0][None, slots]
            else:
                raise FaultError("wrong_count", "a record is not where it was")
            done = 0
            for column in fields.values():
                column[first : first + count] = values[:, done : done + column.shape[1]]
                done += column.shape[1]
    return fields
