"""Re-read selected columns and records from a text that was already checked and indexed."""

import threading
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.intervals import Interval, total_length
from edrarchive.edr import layout as spec
from edrarchive.edr.file_kinds import as_text
from edrarchive.edr.forgiving import read_record
from edrarchive.edr.problems import FaultError, ProblemLog
from edrarchive.edr.record_batch import Fields
from edrarchive.edr.regular import Bytes, excerpt_of, templates
from edrarchive.edr.text_runs import LAST, REGULAR
from edrarchive.edr.unpacked import HashedFile, content_of

Text = Callable[[Integers, list[Interval]], Bytes]  # as `TextWindow.excerpts`

_EDGE_BYTES = 1 << 18  # half an hour: what the readers of the files before and after may want
_BYTES_AT_ONCE = 2 << 20  # so that the text and the work on it stay in the processor's cache


class TextWindow:
    """Random access to a file's text. Decompresses only as far as needed, and caches the end."""

    def __init__(self, path: str, most_kept: int) -> None:
        self._file, self._most_kept = HashedFile(path, is_hash_wanted=False), most_kept
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._head = b""
        self._pieces: Iterator[bytes] | None = None
        self._kept: list[bytes] = []
        self._edges = [0]  # the offset of each kept piece, and of the end of the last

    @property
    def kept_bytes(self) -> int:
        edges = self._edges  # which another thread may replace meanwhile
        return edges[-1] - edges[0]

    def excerpts(
        self, starts: Integers, stretches: list[Interval], *, is_main_reader: bool = False
    ) -> Bytes:
        """A row for each of the ascending starts: its stretches, counted from it, end to end.

        What the text's main reader has passed is dropped, since others want only its two ends.
        """
        reach, done = stretches[-1][1], 0
        rows = np.empty((len(starts), total_length(stretches)), np.uint8)
        while done < len(starts):
            start = int(starts[done])
            with self._lock:  # only for one piece, since another thread may need just one record
                text = self._text_from(start, reach, is_main_reader)
            end = int(starts.searchsorted(start + len(text) - reach, "right"))
            offsets, filled = starts[done:end] - start, 0
            for first, last in stretches:
                slices = _slices(text, offsets + first, last - first)
                rows[done:end, filled : filled + last - first] = slices
                filled += last - first
            done = end
        return rows

    def _text_from(self, start: int, least_bytes: int, is_main_reader: bool) -> memoryview | bytes:
        """The rest of the piece that holds `start`. If that is too short, just enough bytes."""
        end = start + least_bytes
        if end <= len(self._head):
            return memoryview(self._head)[start:]
        self._unpack(start, end, wanted_from=start - _EDGE_BYTES if is_main_reader else 0)
        first, last = bisect_right(self._edges, start) - 1, bisect_left(self._edges, end) - 1
        rest = memoryview(self._kept[first])[start - self._edges[first] :]
        if first == last:
            return rest
        ending = self._kept[last][: end - self._edges[last]]
        return b"".join([rest, *self._kept[first + 1 : last], ending])

    def _unpack(self, start: int, end: int, wanted_from: int) -> None:
        if self._pieces is None or start < self._edges[0]:
            self._file.close()
            _, self._pieces = as_text(content_of(self._file))
            self._kept, self._edges = [], [0]
        while self._edges[-1] < end:
            if (piece := next(self._pieces, None)) is None:
                raise FaultError("truncated", "the text is shorter than it was")
            if self._edges[-1] == len(self._head):
                self._head += piece[: _EDGE_BYTES - len(self._head)]
            self._kept.append(piece)
            self._edges.append(self._edges[-1] + len(piece))
            self._drop_before(max(wanted_from, min(start, self._edges[-1] - self._most_kept)))
        self._drop_before(wanted_from)

    def _drop_before(self, offset: int) -> None:
        count = bisect_right(self._edges, offset, lo=1) - 1
        del self._kept[:count], self._edges[:count]


def _slices(text: memoryview | bytes, starts: Integers, length: int) -> Bytes:
    """A row for each start. NumPy copies each as one item, from a view in which they overlap."""
    every = np.ndarray(len(text) - length + 1, f"V{length}", text, strides=(1,))
    return every[starts].view(np.uint8).reshape(len(starts), length)


def read_excerpts(text: Text, places: Integers, keys: Sequence[spec.Key]) -> Fields:
    """Decode the `keys` columns. `places` has each record's start, length and form, in order."""
    spans = [range(len(spec.FIELDS))[spec.span(*key)] for key in keys]
    slots = tuple(slot for span in spans for slot in span)
    fields = {
        key: np.empty((len(places), len(span))) for key, span in zip(keys, spans, strict=True)
    }
    filled = 0
    for values in _decoded(text, places, slots):
        taken = 0
        for column in fields.values():
            column[filled : filled + len(values)] = values[:, taken : taken + column.shape[1]]
            taken += column.shape[1]
        filled += len(values)
    return fields


def _decoded(text: Text, places: Integers, slots: tuple[int, ...]) -> Iterator[Floats]:
    """Regular records of one length are decoded together, though not next to each other."""
    starts, lengths, forms = places.T
    goes_on = (np.diff(lengths) == 0) & (forms[1:] == REGULAR) & (forms[:-1] == REGULAR)
    for first, end in pairwise([0, *(np.flatnonzero(~goes_on) + 1).tolist(), len(places)]):
        length = int(lengths[first])
        if forms[first] != REGULAR:
            record = text(starts[first:end], [(0, length)]).tobytes()
            yield _of_other_record(record, bool(forms[first] == LAST))[None, slots]
            continue
        excerpt = excerpt_of(length, slots)
        at_once = _BYTES_AT_ONCE // total_length(excerpt.stretches)
        for some in np.split(starts[first:end], range(at_once, end - first, at_once)):
            yield excerpt.decode(text(some, excerpt.stretches))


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
