"""Read many small files at once, since each NumPy call has a fixed cost.

A file is read here only if it is whole, has one banner at most, and has regular records of one
layout with possible times. Any other is left to `Reader`, which gives the same for those read here.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags
from edrarchive.edr import layout as spec
from edrarchive.edr.banner import Banner, parse_banner
from edrarchive.edr.file_kinds import HEADER_PATTERN
from edrarchive.edr.problems import FaultError, Problem, ProblemLog
from edrarchive.edr.record_batch import RecordBatch, check_times
from edrarchive.edr.regular import Template, templates
from edrarchive.edr.text_runs import IRREGULAR, LAST, REGULAR, TextRun
from edrarchive.edr.track_checks import Stamps, doubtful_records, positions_in, review
from edrarchive.edr.unpacked import HashedFile, content_of

_LARGEST_TEXT_BYTES = 2 << 20
_BYTES_AT_ONCE = 1 << 20
# A blank line, a header, and perhaps a banner.
_START = re.compile(rb"(\r?\n)%s((?: - APGA[ -~]{0,200})?)(?=\1)" % re.escape(spec.HEADER))


@dataclass
class SmallFile:
    """What an exhausted `Reader` would have."""

    sha256: str
    file_hash: str | None
    banners: list[Banner]
    text_runs: list[TextRun]
    batch: RecordBatch
    stray: Flags
    problems: list[Problem] = field(default_factory=list)

    def batches(self) -> Iterator[RecordBatch]:
        yield self.batch


class _Text(NamedTuple):
    """A file whose length fits a template."""

    template: Template
    records: bytes  # without the banner, each from its header up to the next
    sha256: str
    file_hash: str | None
    banners: list[Banner]
    text_runs: list[TextRun]


def read_small_files(paths: Iterable[str | None]) -> Iterator[SmallFile | None]:
    """One result for each path: None if there is no path, or if the file needs `Reader`."""
    texts: list[_Text | None] = []
    size = 0
    for path in paths:
        texts.append(text := _fitting_text(path) if path else None)
        size += len(text.records) if text else 0
        if size > _BYTES_AT_ONCE:
            yield from _decoded(texts)
            texts, size = [], 0
    yield from _decoded(texts)


def _fitting_text(path: str) -> _Text | None:
    text = b""
    with closing(file := HashedFile(path)), suppress(FaultError, OSError):
        for piece in content_of(file):
            text += piece
            if len(text) > _LARGEST_TEXT_BYTES:
                return None
        return _fitted(text, file.hash)
    return None


def _fitted(text: bytes, file_hash: str | None) -> _Text | None:
    if not (start := _START.match(text)) or HEADER_PATTERN.search(start[2]):
        return None
    newline, banner_text = start.groups()
    records = b"".join([spec.HEADER, memoryview(text)[start.end() :], newline])
    second = records.find(spec.HEADER, 1)
    length = second if second > 0 else len(records)
    template = next((each for each in templates(newline) if each.length == length), None)
    if not template or len(records) % length:
        return None
    banner = parse_banner(spec.HEADER.partition(b"OF RECORD")[2] + banner_text)
    runs = _text_runs(len(records) // length, length, len(newline), len(banner_text))
    sha256 = hashlib.sha256(text).hexdigest()
    return _Text(template, records, sha256, file_hash, [banner] if banner else [], runs)


def _text_runs(count: int, length: int, newline: int, banner: int) -> list[TextRun]:
    """The first record may have a banner, and the last has no blank line after it."""
    if count == 1:
        return [TextRun(0, 1, newline, length + banner - newline, LAST)]
    first = int(banner > 0)
    runs = [
        TextRun(0, first, newline, length + banner, IRREGULAR),
        TextRun(first, count - 1 - first, newline + banner + first * length, length, REGULAR),
        TextRun(count - 1, 1, newline + banner + (count - 1) * length, length - newline, LAST),
    ]
    return [run for run in runs if run.record_count]


def _decoded(texts: list[_Text | None]) -> Iterator[SmallFile | None]:
    for template, adjacent in groupby(texts, lambda text: text.template if text else None):
        alike = list(adjacent)
        if template:
            yield from _decoded_by(template, list(filter(None, alike)))
        else:
            yield from [None] * len(alike)


def _decoded_by(template: Template, texts: list[_Text]) -> Iterator[SmallFile | None]:
    counts = [len(text.records) // template.length for text in texts]
    starts, owner = np.cumsum([0, *counts[:-1]]), np.repeat(np.arange(len(texts)), counts)
    matrix = np.frombuffer(b"".join(text.records for text in texts), np.uint8)
    values, is_sound = template.read(matrix.reshape(-1, template.length))
    values[~is_sound] = np.nan
    rows = np.arange(len(values))
    banner = np.repeat([len(text.banners) - 1 for text in texts], counts)
    batch = RecordBatch(values, np.full(len(rows), template.layout), rows, rows, banner)
    is_sound &= np.isin(rows, check_times(batch, ProblemLog()).line)
    batch.line = (rows - starts[owner]) * spec.LINES_A_RECORD + 2
    satellite = np.nan_to_num(batch.scalar("satellite")).astype(np.int64)
    stored = positions_in(batch.column("ephemeris"))
    is_doubtful = doubtful_records(owner, Stamps(satellite, batch.minute, batch.line), stored)
    verdicts = np.logical_or.reduceat([~is_sound, is_doubtful], starts, axis=1).T.tolist()
    for text, start, count, (needs_reader, needs_review) in zip(
        texts, starts.tolist(), counts, verdicts, strict=True
    ):
        if needs_reader:
            yield None
            continue
        file = SmallFile(
            text.sha256,
            text.file_hash,
            text.banners,
            text.text_runs,
            batch[start : start + count],
            np.zeros(count, bool),
        )
        if needs_review:
            _review(file)
        yield file


def _review(file: SmallFile) -> None:
    batch, log = file.batch, ProblemLog()
    stamps = Stamps(batch.satellite, batch.minute, batch.line)
    file.stray, problems = review(stamps, positions_in(batch.column("ephemeris")))
    log.extend(problems)
    file.problems = log.problems()
