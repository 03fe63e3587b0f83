"""Re-read selected columns and records from a text that was already checked and indexed."""

import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.intervals import Interval
from edrarchive.edr import layout as spec
from edrarchive.edr.file_kinds import as_text
from edrarchive.edr.forgiving import read_record
from edrarchive.edr.problems import FaultError, ProblemLog
from edrarchive.edr.record_batch import Fields
from edrarchive.edr.regular import Bytes, template_of_length, templates
from edrarchive.edr.text_runs import LAST, REGULAR
from edrarchive.edr.unpacked import HashedFile, content_of

# Gives these stretches of a text, end to end.
Text = Callable[[list[Interval]], Bytes]

_RECORDS_AT_ONCE = 256  # so that the text and the work on it stay in the processor's cache


class TextWindow:
    """Random access to a file's text. Decompresses only as far as needed, and caches the end."""

    def __init__(self, path: str, most_kept: int) -> None:
        self._file, self._most_kept = HashedFile(path), most_kept
        weakref.finalize(self, self._file.close)
        self._pieces: Iterator[bytes] | None = None
        self._kept: list[bytes] = []
        self._edges = [0]  # the offset of each kept piece, and of the end of the last

    @property
    def kept_bytes(self) -> int:
        edges = self._edges  # which another thread may replace meanwhile
        return edges[-1] - edges[0]

    def parts(self, start: int, end: int) -> list[memoryview]:
        if self._pieces is None or start < self._edges[0]:
            self._file.close()
            _, self._pieces = as_text(content_of(self._file))
            self._kept, self._edges = [], [0]
        while self._edges[-1] < end:
            if (piece := next(self._pieces, None)) is None:
                raise FaultError("truncated", "the text is shorter than it was")
            self._kept.append(piece)
            self._edges.append(self._edges[-1] + len(piece))
            while self.kept_bytes > self._most_kept and self._edges[1] <= start:
                del self._kept[0], self._edges[0]
        indexes = range(bisect_right(self._edges, start) - 1, bisect_left(self._edges, end))
        return [
            memoryview(self._kept[n])[max(start - self._edges[n], 0) : end - self._edges[n]]
            for n in indexes
        ]


def read_excerpts(text: Text, places: Integers, keys: Sequence[spec.Key]) -> Fields:
    """Decode the `keys` columns. `places` has each record's start, length and form, in order."""
    spans = [range(len(spec.FIELDS))[spec.span(*key)] for key in keys]
    slots = tuple(slot for span in spans for slot in span)
    fields = {
        key: np.empty((len(places), len(span))) for key, span in zip(keys, spans, strict=True)
    }
    for first, end in _alike(places):
        values, done = _decoded(text, places[first:end], slots), 0
        for column in fields.values():
            column[first:end] = values[:, done : done + column.shape[1]]
            done += column.shape[1]
    return fields


def _alike(places: Integers) -> Iterator[Interval]:
    """The records to decode together: regular ones of one length, though not next to each other."""
    _, length, form = places.T
    goes_on = (np.diff(length) == 0) & (form[1:] == REGULAR) & (form[:-1] == REGULAR)
    edges = [0, *(np.flatnonzero(~goes_on) + 1).tolist(), len(places)]
    for first, end in pairwise(edges):
        yield from pairwise([*range(first, end, _RECORDS_AT_ONCE), end])


def _decoded(text: Text, places: Integers, slots: tuple[int, ...]) -> Floats:
    starts, (_, length, form) = places[:, 0], places[0].tolist()
    is_first = np.append(True, np.diff(starts) != length)
    ends = starts[np.roll(is_first, -1)] + length
    excerpt = text(list(zip(starts[is_first].tolist(), ends.tolist(), strict=True)))
    if form == REGULAR:
        return template_of_length(length).decode(excerpt.reshape(len(places), length), slots)
    return _of_other_record(excerpt.tobytes(), form == LAST)[None, slots]


@lru_cache(16)  # those at the ends of a file are wanted by several readings
def _of_other_record(record: bytes, is_last: bool) -> Floats:
    """All its values. It is often regular but for a banner, or for the empty line after it."""
    header, _, body = record.partition(b"\n")
    newline = b"\r\n" if header.endswith(b"\r") else b"\n"
    mended = spec.HEADER + newline + body.rstrip(b"\r\n") + 2 * newline
    for template in (each for each in templates(newline) if each.length == len(mended)):
        values, is_regular = template.read(np.frombuffer(mended, np.uint8)[None])
        if is_regular[0]:
            return np.asarray(values[0])
    if read := read_record(record, 1, is_last, ProblemLog()):
        return read[0]
    raise FaultError("wrong_count", "a record is not where it was")
