"""Stream a file's records in batches, sending each to the reader that suits it."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise

import numpy as np

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.edr import layout as spec
from edrarchive.edr.banner import Banner, parse_banner
from edrarchive.edr.compression import PIECE_BYTES
from edrarchive.edr.file_kinds import (
    HEAD_BYTES,
    HEADER_PATTERN,
    as_text,
    headers,
    not_edr,
    starts_like_edr,
)
from edrarchive.edr.forgiving import read_record, stray_message, without_odd_blanks
from edrarchive.edr.problems import FaultError, Problem, ProblemLog
from edrarchive.edr.record_batch import RecordBatch, check_times
from edrarchive.edr.regular import Template, templates
from edrarchive.edr.text_runs import IRREGULAR, LAST, REGULAR, TextRun, text_runs
from edrarchive.edr.track_checks import Stamps, positions_in, review
from edrarchive.edr.unpacked import HashedFile, check_size, content_of
from edrarchive.system.machine import keep_freed_memory

# Past this size, the text's full size is checked first, so that a huge file is refused quickly.
_MEASURE_AFTER_BYTES = 32 << 20
# No spacing makes a record this long: what lies beyond is stray text.
_MAX_RECORD_BYTES = 1 << 18
_HEADER_OVERLAP = 64
_RECORD_REMAINS = re.compile(rb"\.\d{5}E[-+]\d\d|\0")

# A start and end in the text, and the template that its length suggests.
_RecordRange = tuple[int, int, Template | None]


class Reader:
    """One pass over one file.

    `batches` raises FaultError if the file is refused as a whole, and OSError if it cannot be
    read. Once it is exhausted, the other attributes are complete.
    """

    def __init__(self, path: str, *, hashed: bool = True, must_start_like_edr: bool = False):
        self.recognised = False  # whether the file's start passed the check for EDR text
        self.stray: Flags = np.zeros(0, bool)  # for each record, whether its stamp is wrong
        self._path = path
        self._file = HashedFile(path)
        self._hash = hashlib.sha256() if hashed else None
        self._must_start_like_edr = must_start_like_edr
        self._log = ProblemLog()
        self._banners: dict[Banner, int] = {}
        self._banner = -1
        self._line = 1
        self._templates: list[Template] = []
        self._text = b""  # taken from the file, and not yet read
        self._offset = 0  # of `_text` within the whole text
        self._at_end = False
        self._in_record = False  # whether the text starts with a header
        self._found_header = False
        self._reported_stray = False  # whether the text being skipped has had its error
        self._fault: FaultError | None = None
        self._stamps: list[Integers] = []
        self._positions: list[Floats] = []
        self._places: list[Integers] = []

    @property
    def banners(self) -> list[Banner]:
        return list(self._banners)

    @property
    def problems(self) -> list[Problem]:
        return self._log.problems()

    @property
    def sha256(self) -> str:
        assert self._hash
        return self._hash.hexdigest()

    @property
    def file_hash(self) -> str | None:
        """The hash of the file's bytes, or None if damage stopped the reading before the end."""
        return self._file.hash

    @property
    def text_runs(self) -> list[TextRun]:
        return text_runs(np.concatenate(self._places)) if self._places else []

    def batches(self) -> Iterator[RecordBatch]:
        with closing(self._file):
            yield from self._batches()

    def _batches(self) -> Iterator[RecordBatch]:
        keep_freed_memory()
        head, pieces = as_text(self._content())
        self._check_start(head)
        while not self._at_end:
            self._take_more_text(pieces)
            if not self._in_record:
                self._skip_to_header()
            if self._in_record and len(batch := self._read_whole_records()):
                self._stamps.append(np.stack([batch.satellite, batch.minute, batch.line]))
                self._positions.append(batch.column("ephemeris").copy())
                yield batch
        if not self._found_header:
            raise self._fault or not_edr(head)
        if self._fault:
            self._log.add_fatal(self._line, self._fault)
        if self._stamps:
            self._review()

    def _check_start(self, head: bytes) -> None:
        if self._must_start_like_edr and not starts_like_edr(head):
            raise not_edr(head)
        self.recognised = True
        check_size(os.path.getsize(self._path))
        self._templates = list(templates(b"\r\n" if b"\r\n" in head else b"\n"))

    def _take_more_text(self, pieces: Iterator[bytes]) -> None:
        """Damaged compression ends the text, but what came before it is still read."""
        taken, size = [self._text], 0
        try:
            while not self._at_end and size < PIECE_BYTES // 2:
                piece = next(pieces, None)
                taken.append(piece or b"")
                size, self._at_end = size + len(taken[-1]), piece is None
        except FaultError as fault:
            if fault.code == "too_large":
                raise
            self._fault, self._at_end = fault, True
        self._text = b"".join(taken)

    def _skip_to_header(self) -> None:
        header = next(headers(self._text), None)
        # Without a header, the end of the text is kept, since it may be the start of one.
        kept = 0 if self._at_end else _HEADER_OVERLAP
        skipped = self._text[: len(self._text) - kept if header is None else header]
        self._reported_stray = self._skip(skipped, self._found_header, self._reported_stray)
        self._drop_text(len(skipped))
        self._in_record = header is not None
        self._found_header |= self._in_record

    def _read_whole_records(self) -> RecordBatch:
        """Read the records that end within the text, and keep the rest of it."""
        text = self._text
        ranges = self._record_ranges(text, self._at_end)
        rest = ranges[-1][1] if ranges else 0
        if len(text) - rest > _MAX_RECORD_BYTES:
            ranges.append((rest, len(text) - _HEADER_OVERLAP, None))
            rest, self._in_record, self._reported_stray = ranges[-1][1], False, False
        batch = self._read(text, ranges, self._at_end)
        self._drop_text(rest)
        return batch

    def _drop_text(self, size: int) -> None:
        self._text = self._text[size:]
        self._offset += size

    def _content(self) -> Iterator[bytes]:
        size = 0
        for piece in content_of(self._file):
            if size <= _MEASURE_AFTER_BYTES < size + len(piece):
                _check_text_size(self._file)
            size += len(piece)
            if self._hash:
                self._hash.update(piece)
            yield piece

    def _skip(self, text: bytes, after_record: bool, already_reported: bool) -> bool:
        """Skip text that belongs to no record. Returns whether it has been reported."""
        if not already_reported:
            is_title = not (after_record or len(text) > HEAD_BYTES or _RECORD_REMAINS.search(text))
            stray = b"" if is_title else without_odd_blanks(text).lstrip()
            if stray:
                line = self._line + text.count(b"\n") - stray.count(b"\n")
                self._log.add(line, "stray_text", stray_message(stray))
                already_reported = True
        if b"\n" in text:
            self._line += text.count(b"\n")
        return already_reported

    def _record_ranges(self, text: bytes, at_end: bool) -> list[_RecordRange]:
        """Cut the text at its headers, leaving out a last record that may be incomplete."""
        ranges: list[_RecordRange] = []
        start = 0
        while True:
            # Stepping by a regular length is far cheaper than searching. A header stepped over
            # makes the range fail its template, and is found then.
            fitting = None
            for template in self._templates:
                if at_end and start + template.length == len(text):
                    return [*ranges, (start, len(text), template)]
                if text.startswith(spec.HEADER, start + template.length):
                    fitting, end = template, start + template.length
                    break
            else:
                end = next(headers(text, start + 1), 0)
                if not end:
                    return [*ranges, (start, len(text), None)] if at_end else ranges
            ranges.append((start, end, fitting))
            start = end

    def _read(self, text: bytes, ranges: list[_RecordRange], at_end: bool) -> RecordBatch:
        blocks, rows = self._read_regular(text, ranges)
        count = sum(map(len, blocks))
        # Row of values, layout, line, banner; then start, length and form in the text.
        records: list[tuple[int, ...]] = []
        for (start, end, template), row in zip(ranges, rows, strict=True):
            if template and row >= 0:
                records.append(
                    (row, template.layout, self._line, self._banner, start, end - start, REGULAR)
                )
                self._line += spec.LINES_A_RECORD
                continue
            inner = headers(text, start + 1, end) if template else ()
            for first, last in pairwise([start, *inner, end]):
                record = text[first:last]
                self._note_banner(record)
                is_last = at_end and last == len(text)
                read = read_record(record[:_MAX_RECORD_BYTES], self._line, is_last, self._log)
                if read:
                    blocks.append(read[0][None])
                    place = (
                        first,
                        min(len(record), _MAX_RECORD_BYTES),
                        LAST if is_last else IRREGULAR,
                    )
                    records.append((count, read[1], self._line, self._banner, *place))
                    count += 1
                if len(record) > _MAX_RECORD_BYTES:
                    self._line += record.count(b"\n", 0, _MAX_RECORD_BYTES)
                    self._reported_stray = self._skip(record[_MAX_RECORD_BYTES:], True, False)
                else:
                    self._reported_stray = False
                    self._line += record.count(b"\n")
        if not records:
            return RecordBatch.joined([])
        found = np.array(records)
        order, layout, line, banner = found.T[:4]
        in_place = len(blocks) == 1 and len(order) == count
        values = blocks[0] if in_place else np.concatenate(blocks)[order]
        batch = check_times(
            RecordBatch(values, layout, np.empty(0, np.int64), line, banner), self._log
        )
        if len(batch):
            self._places.append(found[line.searchsorted(batch.line), 4:] + (self._offset, 0, 0))
        return batch

    def _read_regular(
        self, text: bytes, ranges: list[_RecordRange]
    ) -> tuple[list[Floats], list[int]]:
        """Blocks of values, and each range's row in those blocks, or -1 if it is not regular."""
        blocks: list[Floats] = []
        rows = np.full(len(ranges), -1)
        view = memoryview(text)
        for template in self._templates:
            chosen = [
                index for index, record_range in enumerate(ranges) if record_range[2] is template
            ]
            if not chosen:
                continue
            if chosen[-1] - chosen[0] == len(chosen) - 1:
                joined = view[ranges[chosen[0]][0] : ranges[chosen[-1]][1]]
            else:
                joined = memoryview(b"".join(view[slice(*ranges[i][:2])] for i in chosen))
            values, regular = template.read(
                np.frombuffer(joined, np.uint8).reshape(len(chosen), -1)
            )
            rows[chosen] = np.where(regular, np.arange(len(chosen)) + sum(map(len, blocks)), -1)
            blocks.append(values)
        return blocks, rows.tolist()

    def _note_banner(self, record: bytes) -> None:
        header_line = record[:HEAD_BYTES].partition(b"\n")[0].rstrip()
        if header_line != spec.HEADER and (header := HEADER_PATTERN.match(header_line)):
            banner = parse_banner(header_line[header.end() :])
            if banner:
                self._banner = self._banners.setdefault(banner, len(self._banners))

    def _review(self) -> None:
        stamps = Stamps(*np.concatenate(self._stamps, axis=1))
        self.stray, problems = review(stamps, positions_in(np.concatenate(self._positions)))
        self._log.extend(problems)


def _check_text_size(file: HashedFile) -> None:
    try:
        for _ in content_of(file):
            pass
    except FaultError as fault:
        if fault.code == "too_large":
            raise
