"""Read many regular records at once, as the rows of a byte matrix.

Every byte of a record is checked: labels, spaces and line ends against the layout, and each field
against its Fortran format. A record that fails is left to the forgiving reader.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.intervals import Interval, merged
from edrarchive.edr import layout as spec

Bytes = NDArray[np.uint8]
_Runs = list[tuple[slice, int, int]]

_EVERY_SLOT = tuple(range(len(spec.FIELDS)))
_DATE_SLOT = spec.slot("identity", "date")
_LEAST_BYTES_SKIPPED = 256  # copying fewer costs less than another call to NumPy
_SPACE, _STAR, _COMMA, _MINUS, _ZERO = b" *,-0"
_REAL_LOWEST, _REAL_HIGHEST = b" 0.00000E+00", b"-0.99999E-99"

# Multiplying or dividing five digits by a power of ten rounds correctly only if the power is
# exact, up to 1e22. The tables are indexed by the exponent's digits, plus 128 if the exponent is
# negative, plus 256 if the number is.
_POWERS = (np.array([*range(128), *range(0, -128, -1)] * 2) - spec.REAL.decimals).tolist()
_MULTIPLIERS = np.array([float(10 ** max(power, 0)) for power in _POWERS]) * np.repeat([1, -1], 256)
_DIVISORS = np.array([float(10 ** max(-power, 0)) for power in _POWERS])
_IS_INEXACT = np.abs(_POWERS) > 22
# Between the fill and the nearest five-digit number above it, so that rounding cannot matter.
_ROUGHLY_FILL = -0.999995 * spec.REAL_FILL


class Template:
    """One layout with one kind of line end, from a header up to the next one."""

    def __init__(self, layout: int, newline: bytes) -> None:
        blank, offsets = spec.blank_record(layout, newline)
        blank += newline
        self.layout = layout
        self.length = len(blank)
        lowest, highest = bytearray(blank), bytearray(blank)
        for index, offset in offsets.items():
            format = spec.FIELDS[index].format
            field = slice(offset, offset + format.width)
            lowest[field], highest[field] = _byte_ranges(format)
        self._lowest = np.frombuffer(lowest, np.uint8)
        self._spread = np.frombuffer(highest, np.uint8) - self._lowest

        self._offsets, self._space_offset = offsets, blank.index(b" ")

    @cached_property
    def _decoder(self) -> "_Decoder":
        return _Decoder(_EVERY_SLOT, self._offsets, self._space_offset)

    def read(self, matrix: Bytes) -> tuple[Floats, Flags]:
        """Each row's values, and whether the row is regular. Values of other rows mean nothing."""
        regular: Flags = np.logical_and.reduce(matrix - self._lowest <= self._spread, axis=1)
        return self._decoder.decode(matrix, regular), regular

    def excerpt(self, slots: tuple[int, ...]) -> "Excerpt":
        own = {slot: self._offsets[slot] for slot in slots if slot in self._offsets}
        fields = [(offset, offset + spec.FIELDS[slot].format.width) for slot, offset in own.items()]
        needed = [(self._space_offset, self._space_offset + 1), *fields]
        joined = merged((start, end + _LEAST_BYTES_SKIPPED) for start, end in needed)
        stretches = [(start, end - _LEAST_BYTES_SKIPPED) for start, end in joined]
        kept = [offset for stretch in stretches for offset in range(*stretch)]
        offsets = {slot: bisect_left(kept, offset) for slot, offset in own.items()}
        decoder = _Decoder(slots, offsets, bisect_left(kept, self._space_offset))
        return Excerpt(stretches, decoder.decode)


class Excerpt(NamedTuple):
    """The parts of a regular record that hold some slots."""

    stretches: list[Interval]
    # Takes a row for each record, with its stretches end to end. It checks nothing.
    decode: Callable[[Bytes], Floats]


class _Decoder:
    """Decodes a column for each slot. A slot that has no offset is missing in this layout."""

    def __init__(self, slots: tuple[int, ...], offsets: dict[int, int], space_offset: int) -> None:
        self._slot_count = len(slots)
        self._missing = [place for place, slot in enumerate(slots) if slot not in offsets]
        places_by_kind: dict[str, list[int]] = defaultdict(list)
        for place, slot in enumerate(slots):
            # The date is as wide as an F field, and would widen all the narrow integers.
            kind: str = "F" if slot == _DATE_SLOT else spec.FIELDS[slot].format.kind
            if slot in offsets:
                places_by_kind[kind].append(place)
        self._groups: list[tuple[_Runs, _Reals | _FixedPoint]] = []
        for kind, places in places_by_kind.items():
            own = [slots[place] for place in places]
            if kind == "E":
                self._groups.append((_runs(places, 1), _Reals([offsets[slot] for slot in own])))
            else:
                self._groups.append((_runs(places, 1), _FixedPoint(own, offsets, space_offset)))

    def decode(self, matrix: Bytes, regular: Flags | None = None) -> Floats:
        """If `regular` is given, it is cleared for each row that has a field of a wrong form."""
        values = np.empty((len(matrix), self._slot_count))
        values[:, self._missing] = np.nan
        for runs, group in self._groups:
            decoded = group.read(matrix, regular)
            for own, place, _ in runs:
                values[:, place : place + own.stop - own.start] = decoded[:, own]
        return values


@cache
def templates(newline: bytes) -> list[Template]:
    return [Template(layout, newline) for layout in range(len(spec.LAYOUTS))]


@lru_cache(64)
def excerpt_of(length: int, slots: tuple[int, ...]) -> Excerpt:
    """For regular records of this length. No two layouts and line ends give the same length."""
    every = chain.from_iterable(map(templates, (b"\n", b"\r\n")))
    return next(template for template in every if template.length == length).excerpt(slots)


def _byte_ranges(format: spec.Format) -> tuple[bytes, bytes]:
    if format.kind == "E":
        return _REAL_LOWEST, _REAL_HIGHEST
    if format.kind == "I":
        return b" " * format.width, b"9" * format.width
    lead = format.width - format.decimals - 2
    return (
        b" " * lead + b"0." + b"0" * format.decimals,
        b"9" * lead + b"9." + b"9" * format.decimals,
    )


def _runs(numbers: list[int], only_step: int | None = None) -> _Runs:
    """Split a list into runs with a constant step. Each is (slice, first number, step)."""
    found, start = [], 0
    while start < len(numbers):
        end = start + 1
        step = only_step or (max(numbers[end] - numbers[start], 1) if end < len(numbers) else 1)
        while end < len(numbers) and numbers[end] - numbers[end - 1] == step:
            end += 1
        found.append((slice(start, end), numbers[start], step))
        start = end
    return found


class _Reals:
    """A group of fields of the form `-0.12345E+03`, each read as three words of four bytes."""

    def __init__(self, offsets: list[int]) -> None:
        self._offsets, self._runs = np.array(offsets), _runs(offsets)

    def read(self, matrix: Bytes, regular: Flags | None) -> Floats:
        """Decode the fields, and clear `regular` where a sign is invalid."""
        (rows, length), count = matrix.shape, len(self._offsets)
        head, middle, tail = words = np.empty((3, rows, count), np.uint32)
        for own, first, step in self._runs:
            shape = 3, rows, own.stop - own.start
            words[..., own] = np.ndarray(shape, "<u4", matrix, first, (4, length, step))
        if regular is not None:
            sign, exponent_sign = head.astype(np.uint8), (tail >> 8).astype(np.uint8)
            regular &= (((sign == _MINUS) | (sign == _SPACE)) & (exponent_sign != _COMMA)).all(
                axis=1
            )

        # One multiplication joins each two digits of a word, and another each two such pairs.
        digits = ((middle & 0x0F0F0F0F) * 0x0A01 >> 8 & 0x00FF00FF) * 0x640001 >> 16
        digits += (head >> 24 & 15) * 10000
        # A minus differs from a plus in its bit 2, and from a space in its bit 0.
        scale = (tail & 0x0F0F0000) * 0x0A01 >> 24 | tail >> 3 & 128 | (head & 1) << 8
        index = scale.astype(np.intp)
        values: Floats = _MULTIPLIERS.take(index, mode="clip")
        values *= digits.view(np.int32)
        values /= _DIVISORS.take(index, mode="clip")

        inexact = _IS_INEXACT.take(index, mode="clip")
        if inexact.any():
            missing = values < _ROUGHLY_FILL
            redo = np.flatnonzero(
                inexact & ~missing & (True if regular is None else regular[:, None])
            )
            fields = np.ndarray((rows, length - 11), "S12", matrix, 0, (length, 1))
            parsed = fields[redo // count, self._offsets[redo % count]].astype(np.float64)
            values.put(redo, np.where(parsed == spec.REAL_FILL, np.nan, parsed))
            np.putmask(values, missing, np.nan)
        return values


class _FixedPoint:
    """A group of I and F fields, read as right-aligned integers and scaled."""

    def __init__(self, slots: list[int], offsets: dict[int, int], space_offset: int) -> None:
        formats = [spec.FIELDS[index].format for index in slots]
        columns = [
            [
                offsets[index] + place
                for place in range(format.width)
                if format.kind == "I" or place != format.width - format.decimals - 1
            ]
            for index, format in zip(slots, formats, strict=True)
        ]
        width = -(-max(map(len, columns)) // 2) * 2  # digits are taken in pairs
        self._columns = np.array(
            [[space_offset] * (width - len(each)) + each for each in columns]
        ).T
        self._is_padding = (self._columns == space_offset)[:, :, None]
        self._is_integer = np.array([[format.kind == "I"] for format in formats])
        self._divisors = np.array([[float(10**format.decimals)] for format in formats])

    def read(self, matrix: Bytes, regular: Flags | None) -> Floats:
        """Decode the fields, and clear `regular` where one is not spaces, a sign, then digits."""
        text = matrix.T[self._columns]  # place in the field, field, record
        digits = text - np.uint8(_ZERO)
        is_digit, is_minus = digits <= 9, text == _MINUS
        overflowed = ((text == _STAR) | self._is_padding).all(axis=0)
        if regular is not None:
            has_valid_prefix = (text[:-1] == _SPACE) | ((is_digit | is_minus)[:-1] & is_digit[1:])
            regular &= ((has_valid_prefix.all(axis=0) & is_digit[-1]) | overflowed).all(axis=0)

        digits *= is_digit
        first, *later = digits[::2] * np.uint8(10) + digits[1::2]
        values: Floats = first.astype(np.float64)
        for two_digits in later:
            values *= 100
            values += two_digits
        values /= self._divisors
        values *= 1 - 2 * is_minus.any(axis=0).view(np.int8)
        np.putmask(values, overflowed | (self._is_integer & (values == spec.INTEGER_FILL)), np.nan)
        return values.T
