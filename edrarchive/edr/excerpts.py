"""Re-read selected columns and records from a text that was already checked and indexed."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.intervals import Interval, total_length
from edrarchive.edr import layout as spec
from edrarchive.edr.forgiving import read_record
from edrarchive.edr.problems import FaultError, ProblemLog
from edrarchive.edr.record_batch import Fields
from edrarchive.edr.regular import Bytes, excerpt_of, templates
from edrarchive.edr.text_runs import LAST, REGULAR
from edrarchive.edr.text_window import TextFrom

_BYTES_AT_ONCE = 2 << 20  # so that the text and the work on it stay in the processor's cache


def read_excerpts(text_from: TextFrom, places: Integers, keys: Sequence[spec.Key]) -> Fields:
    """Decode the `keys` columns. `places` has each record's start, length and form, in order."""
    spans = [range(len(spec.FIELDS))[spec.span(*key)] for key in keys]
    slots = tuple(slot for span in spans for slot in span)
    fields = {
        key: np.empty((len(places), len(span))) for key, span in zip(keys, spans, strict=True)
    }
    filled = 0
    for values in _decoded(text_from, places, slots):
        taken = 0
        for column in fields.values():
            column[filled : filled + len(values)] = values[:, taken : taken + column.shape[1]]
            taken += column.shape[1]
        filled += len(values)
    return fields


def _decoded(text_from: TextFrom, places: Integers, slots: tuple[int, ...]) -> Iterator[Floats]:
    """Regular records of one length are decoded together, though not next to each other."""
    starts, lengths, forms = places.T
    goes_on = (np.diff(lengths) == 0) & (forms[1:] == REGULAR) & (forms[:-1] == REGULAR)
    for first, end in pairwise([0, *(np.flatnonzero(~goes_on) + 1).tolist(), len(places)]):
        length = int(lengths[first])
        if forms[first] != REGULAR:
            record = bytes(text_from(int(starts[first]), length)[:length])
            yield _of_other_record(record, bool(forms[first] == LAST))[None, slots]
            continue
        excerpt = excerpt_of(length, slots)
        at_once = _BYTES_AT_ONCE // total_length(excerpt.stretches)
        for some in np.split(starts[first:end], range(at_once, end - first, at_once)):
            yield excerpt.decode(gathered(text_from, some, excerpt.stretches))


def gathered(text_from: TextFrom, starts: Integers, stretches: list[Interval]) -> Bytes:
    """A row for each of the ascending starts: its stretches, counted from it, end to end."""
    reach, done = stretches[-1][1], 0
    rows = np.empty((len(starts), total_length(stretches)), np.uint8)
    while done < len(starts):
        start = int(starts[done])
        text = text_from(start, reach)
        end = int(starts.searchsorted(start + len(text) - reach, "right"))
        offsets, filled = starts[done:end] - start, 0
        for first, last in stretches:
            slices = _slices(text, offsets + first, last - first)
            rows[done:end, filled : filled + last - first] = slices
            filled += last - first
        done = end
    return rows


def _slices(text: memoryview | bytes, starts: Integers, length: int) -> Bytes:
    """A row for each start. NumPy copies each as one item, from a view in which they overlap."""
    every = np.ndarray(len(text) - length + 1, f"V{length}", text, strides=(1,))
    return every[starts].view(np.uint8).reshape(len(starts), length)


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
