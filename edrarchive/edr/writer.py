"""Arrays to EDR text in the regular layout."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.edr import layout as spec
from edrarchive.edr.record_batch import RecordBatch
from edrarchive.edr.regular import templates

Bytes = NDArray[np.uint8]

_SPACE, _STAR, _PLUS, _MINUS, _POINT, _ZERO = b" *+-.0"
_HHMM = spec.slot("identity", "hhmm")
# Scaling by a power of ten is not exact, so a number this near to halfway between two last digits
# may round the wrong way. Such a number is rounded by Python, which is exact but slow.
_NEAR_HALFWAY = 0.499


def write_records(batch: RecordBatch, banner: str | None = None, *, exact: bool = False) -> bytes:
    """The text of these records, with `banner` on the first one's header line.

    With `exact`, a record whose numbers do not fit the regular widths is written at free widths.
    """
    records = [b""] * len(batch)
    for layout in set(batch.layout.tolist()):
        chosen = np.flatnonzero(batch.layout == layout)
        matrix = _matrix(batch.values[chosen], layout)
        for index, row in zip(chosen.tolist(), matrix, strict=True):
            records[index] = row.tobytes()
        if exact:
            for index in chosen[~_reads_back(matrix, batch.values[chosen], layout)].tolist():
                records[index] = _at_free_widths(batch.values[index], layout)
    if records:
        records[0] = records[0].replace(spec.HEADER, spec.header_with(banner), 1)
    return b"".join(records)


def _reads_back(matrix: Bytes, values: Floats, layout: int) -> Flags:
    # A written record starts with its blank line, and a template ends with the next one.
    read, regular = templates(b"\n")[layout].read(np.roll(matrix, -1, axis=1))
    slots = [index for section in spec.LAYOUTS[layout] for index in section.slots]
    same = (read == values) | (np.isnan(read) & np.isnan(values))
    return np.asarray(regular & same[:, slots].all(axis=1))


def _at_free_widths(values: Floats, layout: int) -> bytes:
    def format_value(index: int) -> str:
        if np.isnan(values[index]):
            return "NaN"
        is_integer = spec.FIELDS[index].format.kind == "I"
        return f"{values[index]:.0f}" if is_integer else repr(float(values[index])).upper()

    lines = [b""]
    for section in spec.LAYOUTS[layout]:
        lines += [
            section.label,
            *(" ".join(map(format_value, row)).encode() for row in section.lines),
        ]
    return b"\n".join(lines) + b"\n"


@cache
def _plan(layout: int) -> tuple[Bytes, list[tuple[spec.Format, list[int], Integers]]]:
    """A blank record, and for each format its slots and the columns of their bytes."""
    blank, offsets = spec.blank_record(layout)
    groups = []
    for format in {spec.FIELDS[index].format for index in offsets}:
        slots = [index for index in offsets if spec.FIELDS[index].format == format]
        starts = np.array([offsets[index] + 1 for index in slots])
        groups.append((format, slots, starts[:, None] + np.arange(format.width)))
    return np.frombuffer(b"\n" + blank, np.uint8), groups


def _matrix(values: Floats, layout: int) -> Bytes:
    blank, groups = _plan(layout)
    matrix = np.tile(blank, (len(values), 1))
    for format, slots, columns in groups:
        numbers = values[:, slots]
        if format.kind == "E":
            matrix[:, columns] = _reals(numbers)
        else:
            matrix[:, columns] = _fixed_point(numbers, format, 4 if slots == [_HHMM] else 1)
    return matrix


def _digits(numbers: Integers, count: int) -> Bytes:
    """The last `count` digits of each number, as text along a new last axis."""
    text = np.empty((*numbers.shape, count), np.uint8)
    for place in reversed(range(count)):
        rest = numbers // 10
        text[..., place] = numbers - rest * 10 + _ZERO
        numbers = rest
    return text


def _reals(numbers: Floats) -> Bytes:
    numbers = np.where(np.isfinite(numbers), numbers, -spec.REAL_FILL)
    size = np.abs(numbers)
    ordinary = (size > 1e-90) & (size < 1e90)  # so that the exponent has two digits
    safe = np.where(ordinary, size, 0.1)
    exponent = np.floor(np.log10(safe)).astype(np.int64) + 1
    scaled = safe * 10.0 ** (5 - exponent)
    digits = np.rint(scaled).astype(np.int64)
    near_tie = np.abs(scaled - digits) > _NEAR_HALFWAY
    carried = digits == 100000  # as 0.999996 rounds to 0.10000E+01
    digits, exponent = np.where(carried, 10000, digits) * ordinary, exponent + carried

    text = np.tile(np.frombuffer(b" 0.00000E+00", np.uint8), (*numbers.shape, 1))
    text[..., 0] = np.where(np.signbit(numbers), _MINUS, _SPACE)
    text[..., 3:8] = _digits(digits, 5)
    text[..., 9] = np.where(exponent < 0, _MINUS, _PLUS)
    text[..., 10:] = _digits(np.abs(exponent), 2)
    for index in zip(*np.nonzero(near_tie | (~ordinary & (size > 0))), strict=True):
        text[index][1:] = np.frombuffer(_format_real(float(size[index])), np.uint8)
    return text


def _format_real(size: float) -> bytes:
    digits, _, power = f"{size:.4e}".partition("e")
    exponent = int(power) + 1
    ending = f"E{exponent:+03}" if abs(exponent) < 100 else f"{exponent:+}"
    return f"0.{digits.replace('.', '')}{ending}".encode()


def _fixed_point(numbers: Floats, format: spec.Format, least_digits: int) -> Bytes:
    """Format I and F fields. A value that does not fit, even a fill value, becomes asterisks."""
    fill = spec.INTEGER_FILL if format.kind == "I" else -spec.REAL_FILL
    numbers = np.where(np.isnan(numbers), fill, numbers)
    size = np.minimum(np.abs(numbers), 10.0 ** (format.width - format.decimals))
    scaled = size * 10**format.decimals
    whole = np.rint(scaled).astype(np.int64)
    for index in zip(*np.nonzero(np.abs(scaled - whole) > _NEAR_HALFWAY), strict=True):
        whole[index] = int(f"{size[index]:.{format.decimals}f}".replace(".", ""))

    places = format.width - 1 if format.kind == "F" else format.width  # less the point
    negative = np.signbit(numbers)
    used = np.searchsorted(10 ** np.arange(places + 1), whole, side="right")
    blanks = (places - np.maximum(used, max(least_digits, format.decimals + 1)))[..., None]
    text = _digits(whole, places)
    text[np.arange(places) < blanks] = _SPACE
    text[(np.arange(places) == blanks - 1) & negative[..., None]] = _MINUS
    if format.kind == "F":
        text = np.insert(text, places - format.decimals, _POINT, axis=-1)
    text[blanks[..., 0] < negative] = _STAR
    return text
