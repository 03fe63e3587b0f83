"""Stream a file's records in batches, sending each to the reader that suits it."""

import hashlib
import os
import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from edrarchive.edr import layout as spec
from edrarchive.edr.banner import Banner, parse_banner
from edrarchive.edr.batch import Batch, Floats, Integers, dated, note_impossible_positions
from edrarchive.edr.compression import PIECE_BYTES, decompressed, file_pieces
from edrarchive.edr.forgiving import read_record, stray_message, without_odd_blanks
from edrarchive.edr.regular import Template, templates
from edrarchive.edr.text import (
    HEAD_BYTES,
    HEADER_PATTERN,
    as_text,
    headers,
    not_edr,
    starts_like_edr,
)
from edrarchive.problems import FaultError, Problem, ProblemLog
from edrarchive.times import iso_minute

MAX_TEXT_BYTES = 2 << 30
# A file that outgrows this is measured before more of it is parsed, so that a refusal is quick.
_MEASURE_AFTER_BYTES = 32 << 20
# No spacing makes a record this long: what lies beyond is stray text.
_MAX_RECORD_BYTES = 1 << 18
_HEADER_OVERLAP = 64
_RECORD_REMAINS = re.compile(rb"\.\d{5}E[-+]\d\d|\0")

# A stretch of the text, and the template that its length suggests.
_Segment = tuple[int, int, Template | None]


class Reader:
    """One pass over one file.

    `batches` raises FaultError if the file is refused as a whole, and OSError if it cannot be
    read. Once it is exhausted, `banners`, `problems` and `sha256` are complete.
    """

    def __init__(self, path: str, *, hashed: bool = True, must_start_like_edr: bool = False):
        self.recognised = False  # whether it got past the look at the file's start
        self._path = path
        self._hash = hashlib.sha256() if hashed else None
        self._must_start_like_edr = must_start_like_edr
        self._log = ProblemLog()
        self._banners: dict[Banner, int] = {}
        self._banner = -1
        self._line = 1
        self._templates: list[Template] = []
        self._order: list[Integers] = []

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

    def batches(self) -> Iterator[Batch]:
        _keep_freed_memory()
        head, pieces = as_text(self._content())
        if self._must_start_like_edr and not starts_like_edr(head):
            raise not_edr(head)
        self.recognised = True
        if os.path.getsize(self._path) > MAX_TEXT_BYTES:
            raise _too_large()
        self._templates = list(templates(b"\r\n" if b"\r\n" in head else b"\n"))
        text, in_record, found_any, skipping_quietly = b"", False, False, False
        fault = None
        at_end = False
        while not at_end:
            size_before = len(text)
            try:
                while not at_end and len(text) - size_before < PIECE_BYTES // 2:
                    piece = next(pieces, None)
                    text += piece or b""
                    at_end = piece is None
            except FaultError as error:
                if error.code == "too_large":
                    raise
                fault, at_end = error, True
            if not in_record:
                header = next(headers(text), None)
                kept = 0 if at_end else _HEADER_OVERLAP
                skipped = len(text) - kept if header is None else header
                skipping_quietly = self._skip(text[:skipped], found_any, skipping_quietly)
                text, in_record = text[skipped:], header is not None
            if in_record:
                found_any = True
                segments = self._segments(text, at_end)
                rest = segments[-1][1] if segments else 0
                if len(text) - rest > _MAX_RECORD_BYTES:
                    segments.append((rest, len(text) - _HEADER_OVERLAP, None))
                    rest, in_record, skipping_quietly = segments[-1][1], False, False
                batch = self._read(text, segments, at_end)
                text = text[rest:]
                if len(batch):
                    note_impossible_positions(batch, self._log)
                    self._order.append(np.stack([batch.satellite, batch.minute, batch.line]))
                    yield batch
        if not found_any:
            raise fault or not_edr(head)
        if fault:
            self._log.add_fatal(self._line, fault)
        self._check_order()

    def _content(self) -> Iterator[bytes]:
        size = 0
        for piece in content_of(self._path):
            if size <= _MEASURE_AFTER_BYTES < size + len(piece):
                _check_size(self._path)
            size += len(piece)
            if self._hash:
                self._hash.update(piece)
            yield piece

    def _skip(self, text: bytes, after_record: bool, already_reported: bool) -> bool:
        """Pass over text that belongs to no record. Returns whether it has been reported."""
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

    def _segments(self, text: bytes, at_end: bool) -> list[_Segment]:
        """Cut the text at its headers, leaving out a last record that may go on."""
        segments: list[_Segment] = []
        start = 0
        while True:
            # Stepping by a regular length is far cheaper than searching. A header stepped over
            # makes the segment fail its template, and is found then.
            fitting = None
            for template in self._templates:
                if text.startswith(spec.HEADER, start + template.length):
                    fitting, end = template, start + template.length
                    break
            else:
                end = next(headers(text, start + 1), 0)
                if not end:
                    return [*segments, (start, len(text), None)] if at_end else segments
            segments.append((start, end, fitting))
            start = end

    def _read(self, text: bytes, segments: list[_Segment], at_end: bool) -> Batch:
        blocks, rows = self._read_regular(text, segments)
        count = sum(map(len, blocks))
        records: list[tuple[int, int, int, int]] = []  # row of values, layout, line, banner
        for (start, end, template), row in zip(segments, rows, strict=True):
            if template and row >= 0:
                records.append((row, template.layout, self._line, self._banner))
                self._line += spec.LINES_A_RECORD
                continue
            inner = headers(text, start + 1, end) if template else ()
            for first, last in pairwise([start, *inner, end]):
                record = text[first:last]
                self._note_banner(record)
                read = read_record(
                    record[:_MAX_RECORD_BYTES], self._line, at_end and last == len(text), self._log
                )
                if read:
                    blocks.append(read[0][None])
                    records.append((count, read[1], self._line, self._banner))
                    count += 1
                if len(record) > _MAX_RECORD_BYTES:
                    self._line += record.count(b"\n", 0, _MAX_RECORD_BYTES)
                    self._skip(record[_MAX_RECORD_BYTES:], True, False)
                else:
                    self._line += record.count(b"\n")
        if not records:
            return Batch.joined([])
        order, layout, line, banner = np.array(records).T
        in_place = len(blocks) == 1 and len(order) == count
        values = blocks[0] if in_place else np.concatenate(blocks)[order]
        return dated(Batch(values, layout, np.empty(0, np.int64), line, banner), self._log)

    def _read_regular(
        self, text: bytes, segments: list[_Segment]
    ) -> tuple[list[Floats], list[int]]:
        """Blocks of values, and each segment's row in those blocks, or -1 if it is not regular."""
        blocks: list[Floats] = []
        rows = np.full(len(segments), -1)
        view = memoryview(text)
        for template in self._templates:
            chosen = [index for index, segment in enumerate(segments) if segment[2] is template]
            if not chosen:
                continue
            if chosen[-1] - chosen[0] == len(chosen) - 1:
                joined = view[segments[chosen[0]][0] : segments[chosen[-1]][1]]
            else:
                joined = memoryview(b"".join(view[slice(*segments[i][:2])] for i in chosen))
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

    def _check_order(self) -> None:
        if not self._order:
            return
        satellites, all_minutes, all_lines = np.concatenate(self._order, axis=1)
        for satellite in set(satellites.tolist()):
            minutes, lines = (
                all_minutes[satellites == satellite],
                all_lines[satellites == satellite],
            )
            steps = np.diff(minutes, prepend=0)
            if (steps > 0).all():
                continue
            _, firsts, groups = np.unique(minutes, return_index=True, return_inverse=True)
            first = firsts[groups]
            for index in np.flatnonzero((steps <= 0) | (first < np.arange(len(first)))).tolist():
                time, line = iso_minute(int(minutes[index])), int(lines[index]) + 1
                if first[index] < index:
                    message = f"{time} repeats the minute of line {lines[first[index]] + 1}"
                    self._log.add(line, "repeated_minute", f"{message}; both are kept", "warning")
                else:
                    message = f"{time} is out of order, after {iso_minute(int(minutes[index - 1]))}"
                    self._log.add(line, "out_of_order", message, "warning")


def _keep_freed_memory() -> None:
    """Stop glibc from giving each batch's memory back to the system, only to fault it in anew.

    It raises its thresholds for that once it has seen a large block freed. The block is never
    touched, so this costs nothing, and it does no harm with other allocators.
    """
    np.empty(30 << 20, np.uint8)


def content_of(path: str) -> Iterator[bytes]:
    """A file's decompressed bytes, up to the size limit."""
    size = 0
    for piece in decompressed(partial(file_pieces, path)):
        size += len(piece)
        if size > MAX_TEXT_BYTES:
            raise _too_large()
        yield piece


def content_hash(path: str) -> str:
    """What `Reader.sha256` would be, without parsing."""
    digest = hashlib.sha256()
    try:
        for piece in content_of(path):
            digest.update(piece)
    except FaultError:
        pass  # the reader too hashes only what comes before the damage
    return digest.hexdigest()


def _check_size(path: str) -> None:
    try:
        for _ in content_of(path):
            pass
    except FaultError as fault:
        if fault.code == "too_large":
            raise


def _too_large() -> FaultError:
    return FaultError(
        "too_large",
        f"the file is past the limit of {MAX_TEXT_BYTES / 2**30:g} GiB of text: split it",
    )
