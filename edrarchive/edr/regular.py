"""Read many regular records at once, as the rows of a byte matrix.

Every byte of a record is checked: labels, spaces and line ends against the layout, and each field
against its Fortran format. A record that fails is left to the forgiving reader. The decoders give
a row for each field and a column for each record.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from edrarchive.edr import layout as spec

Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_SPACE, _STAR, _COMMA, _MINUS, _ZERO = b" *,-0"
_REAL_LOWEST, _REAL_HIGHEST = b" 0.00000E+00", b"-0.99999E-99"

# Five digits times or over a power of ten is correctly rounded only while that power is itself
# exact, up to 1e22. The tables are indexed by the exponent's digits, plus 100 if it is negative.
_POWERS = np.array([*range(100), *range(0, -100, -1)]) - spec.REAL.decimals
_MULTIPLIERS = np.array([float(10 ** max(power, 0)) for power in _POWERS.tolist()])
_DIVISORS = np.array([float(10 ** max(-power, 0)) for power in _POWERS.tolist()])
_EXACT_ABOVE, _EXACT_BELOW = 22 + spec.REAL.decimals, 22 - spec.REAL.decimals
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

        by_kind = {
            kind: [index for index in sorted(offsets) if spec.FIELDS[index].format.kind == kind]
            for kind in "EFI"
        }
        self._real_offsets = np.array([offsets[index] for index in by_kind["E"]])
        date = spec.slot("identity", "date")
        wide = [*by_kind["F"], date]
        narrow = [index for index in by_kind["I"] if index != date]
        self._fixed = [_FixedPoint(slots, offsets, blank.index(b" ")) for slots in (wide, narrow)]
        self._absent = [index for index in range(len(spec.FIELDS)) if index not in offsets]
        self._slots = [np.array(slots) for slots in (by_kind["E"], wide, narrow)]

    def read(self, matrix: Bytes) -> tuple[Floats, Flags]:
        """Each row's values, and whether the row is regular. Values of other rows mean nothing."""
        regular: Flags = np.logical_and.reduce(matrix - self._lowest <= self._spread, axis=1)
        groups = [_read_reals(matrix, self._real_offsets, regular)]
        groups += [group.read(matrix, regular) for group in self._fixed]
        values = np.empty((len(spec.FIELDS), len(matrix)))
        for slots, group in zip(self._slots, groups, strict=True):
            values[slots] = group
        values[self._absent] = np.nan
        return np.ascontiguousarray(values.T), regular


@cache
def templates(newline: bytes) -> list[Template]:
    return [Template(layout, newline) for layout in range(len(spec.LAYOUTS))]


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


def _read_reals(matrix: Bytes, offsets: NDArray[np.intp], regular: Flags) -> Floats:
    """Decode the fields spelled `-0.12345E+03`, and clear `regular` where a sign is none."""
    rows, length = matrix.shape

    def planes(place: int) -> list[Bytes]:
        """Four bytes from each field, fetched as one word and split by shifting."""
        shape, strides = (length - 11, rows), (1, length)
        words = np.ndarray(shape, "<u4", matrix, place, strides)[offsets]
        return [(words >> 8 * index).astype(np.uint8) for index in range(4)]

    def pair(tens: Bytes, units: Bytes) -> Bytes:
        return np.asarray((tens & 15) * np.uint8(10) + (units & 15))

    sign, _, _, d1 = planes(0)
    d2, d3, d4, d5 = planes(4)
    _, exponent_sign, e1, e2 = planes(8)
    negative = sign == _MINUS
    regular &= ((negative | (sign == _SPACE)) & (exponent_sign != _COMMA)).all(axis=0)

    digits = (d1 & 15) * np.int32(10000) + (pair(d2, d3) * np.int16(100) + pair(d4, d5))
    exponent = pair(e1, e2) + (exponent_sign == _MINUS) * np.uint8(100)
    values: Floats = digits.astype(np.float64)
    values *= 1 - 2 * negative.view(np.int8)
    index = exponent.astype(np.intp)
    values *= _MULTIPLIERS.take(index, mode="clip")
    values /= _DIVISORS.take(index, mode="clip")

    missing = values < _ROUGHLY_FILL
    exact = (exponent <= _EXACT_ABOVE) | (exponent - np.uint8(100) <= _EXACT_BELOW)
    redo = np.flatnonzero(~(exact | missing) & regular)
    fields = np.ndarray((length - 11, rows), "S12", matrix, 0, (1, length))
    parsed = fields[offsets[redo // rows], redo % rows].astype(np.float64)
    values.put(redo, np.where(parsed == spec.REAL_FILL, np.nan, parsed))
    np.putmask(values, missing, np.nan)
    return values


class _FixedPoint:
    """A group of I and F fields, read as right-aligned integers and scaled."""

    def __init__(self, slots: list[int], offsets: dict[int, int], a_space: int) -> None:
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
        self._columns = np.array([[a_space] * (width - len(each)) + each for each in columns]).T
        self._is_padding = (self._columns == a_space)[:, :, None]
        self._is_integer = np.array([[format.kind == "I"] for format in formats])
        self._divisors = np.array([[float(10**format.decimals)] for format in formats])

    def read(self, matrix: Bytes, regular: Flags) -> Floats:
        """Decode the fields, and clear `regular` where one is not spaces, a sign, then digits."""
        text = matrix.T[self._columns]  # place in the field, field, record
        digits = text - np.uint8(_ZERO)
        is_digit, is_minus = digits <= 9, text == _MINUS
        leads_well = (text[:-1] == _SPACE) | ((is_digit | is_minus)[:-1] & is_digit[1:])
        overflowed = ((text == _STAR) | self._is_padding).all(axis=0)
        regular &= ((leads_well.all(axis=0) & is_digit[-1]) | overflowed).all(axis=0)

        digits *= is_digit
        first, *later = digits[::2] * np.uint8(10) + digits[1::2]
        values: Floats = first.astype(np.float64)
        for two_digits in later:
            values *= 100
            values += two_digits
        values /= self._divisors
        values *= 1 - 2 * is_minus.any(axis=0).view(np.int8)
        np.putmask(values, overflowed | (self._is_integer & (values == spec.INTEGER_FILL)), np.nan)
        return values
