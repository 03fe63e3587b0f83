"""Random access to a file's text, though it can be decompressed only from its start."""

import threading
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from edrarchive.edr.file_kinds import as_text
from edrarchive.edr.problems import FaultError
from edrarchive.edr.unpacked import HashedFile, content_of

# Takes an offset and a least length. Gives the text from there: as much as is at hand.
TextFrom = Callable[[int, int], memoryview | bytes]

_EDGE_BYTES = 1 << 18  # half an hour: what the readers of the files before and after may want


class TextWindow:
    """Decompresses only as far as needed, and keeps the latest part. Threads may share it."""

    def __init__(self, path: str, most_kept: int) -> None:
        self._file, self._most_kept = HashedFile(path, is_hash_wanted=False), most_kept
        weakref.finalize(self, self._file.close)
        self._lock = threading.RLock()
        self._head = b""
        self._pieces: Iterator[bytes] | None = None
        self._kept: list[bytes] = []
        self._edges = [0]  # the offset of each kept piece, and of the end of the last

    @property
    def kept_bytes(self) -> int:
        edges = self._edges  # which another thread may replace meanwhile
        return edges[-1] - edges[0]

    @contextmanager
    def reading(self, *, is_main_reader: bool) -> Iterator[TextFrom]:
        """For one reader's ascending offsets.

        What the text's main reader has passed is dropped, since others want only its two ends.
        """

        def text_from(start: int, least_bytes: int) -> memoryview | bytes:
            end = start + least_bytes
            if end <= len(head := self._head):
                return memoryview(head)[start:]
            with self._lock:
                if not self._edges[0] <= start <= self._edges[-1] + self._most_kept:
                    # Readers far apart must take turns, or each would undo the other's work.
                    until_done.enter_context(self._lock)
                self._unpack(start, end, wanted_from=start - _EDGE_BYTES if is_main_reader else 0)
                return self._at_hand(start, end)

        with ExitStack() as until_done:
            yield text_from

    def _at_hand(self, start: int, end: int) -> memoryview | bytes:
        """The rest of the piece that holds `start`. If that is too short, just enough bytes."""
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
