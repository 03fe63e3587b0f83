"""Columns to lines of text, a whole column at a time.

Each cell is packed into a few 8-byte words, mostly by table look-ups, with zero bytes wherever it
has no character. The words are laid side by side and the zeros dropped. A real comes out as `repr`
writes it. A compiled CSV writer would take longer to import than an hour of data takes to export.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.pipeline.declarations import Kind
from edrarchive.pipeline.row_batch import Categorical

PackedText = NDArray[np.uint64]

_ROWS_AT_ONCE = 1 << 11  # so that the work stays in the processor's cache
_DECIMALS = 7


class Dialect(NamedTuple):
    missing: str
    text: Callable[[str], str]
    time_quote: str = ""
    row_end: str = "\n"


def lines(columns: Sequence[tuple[str, Kind, Any]], dialect: Dialect) -> list[memoryview]:
    """Format rows as blocks of text. Each column is (prefix of its cells, kind, values)."""
    words: list[Any] = []
    for prefix, kind, values in columns:
        cells = _cells(kind, values, dialect)
        if len(prefix) == 1:  # a cell leaves its first byte free
            cells[0] |= np.uint64(ord(prefix))
        else:
            words += list(_packed([prefix])[:, 0])
        words += cells
    words += list(_packed([dialect.row_end])[:, 0])
    count, formatted = len(columns[0][2]), []
    words = [np.broadcast_to(word, count) for word in words]
    for start in range(0, count, _ROWS_AT_ONCE):
        matrix = np.stack([word[start : start + _ROWS_AT_ONCE] for word in words], 1, dtype="<u8")
        characters = matrix.view(np.uint8).ravel()
        # Indexing by the mask would be half as quick, for the branches that it mispredicts.
        formatted.append(characters.take(np.flatnonzero(characters != 0)).data)
    return formatted


def _packed(texts: Sequence[str], least_words: int = 0) -> PackedText:
    """Pack texts into 8-byte words: a row for each word, and a column for each text."""
    encoded = list(map(str.encode, texts))
    words = max(-(-max(map(len, encoded), default=0) // 8), least_words)
    padded = np.array(encoded, f"S{8 * words or 8}").view("<u8")
    return padded.reshape(len(texts), words or 1).T[:words]


def _cells(kind: Kind, values: Any, dialect: Dialect) -> list[Any]:
    if isinstance(values, Categorical):
        names = [dialect.missing if name is None else dialect.text(name) for name in values.names]
        table = _packed(["\0" + name for name in names])
        return list(table[:, 0] if len(names) == 1 else (row.take(values.codes) for row in table))
    if kind == "time":
        return _times(values, dialect)
    return _numbers(np.asarray(values, np.float64), kind == "real", dialect.missing)


def _times(times: NDArray[np.datetime64], dialect: Dialect) -> list[PackedText]:
    """The date takes a word and a half, the hour half a word, and the rest a third word."""
    is_missing, quote = np.isnat(times), dialect.time_quote
    seconds = np.where(is_missing, 0, times.view(np.int64))
    days = seconds // SECONDS_A_DAY
    starts = np.flatnonzero(np.diff(days, prepend=days[0] + 1))
    dates = [f"\0{quote}{date}" for date in days[starts].astype("M8[D]").astype(str).tolist()]
    words = [np.repeat(row, np.diff(starts, append=len(times))) for row in _packed(dates)]
    seconds -= days * SECONDS_A_DAY
    hours = seconds // 3600
    words[1] |= _packed([f"\0\0\0\0T{hour:02}:" for hour in range(24)])[0].take(hours)
    words.append(_minutes_and_seconds(quote).take(seconds - hours * 3600))
    for word, blank in zip(words, _packed(["\0" + dialect.missing], 3), strict=True):
        np.putmask(word, is_missing, blank)
    return words


@cache
def _minutes_and_seconds(quote: str) -> PackedText:
    minutes = _packed([f"{minute:02}:" for minute in range(60)])[0]
    seconds = _packed([f"\0\0\0{second:02}Z{quote}" for second in range(60)])[0]
    return np.asarray(minutes[:, None] | seconds).ravel()


@cache
def _digits(count: int, first_byte: int, blank: str) -> PackedText:
    """A look-up table of the packed text of every number of `count` digits.

    The first half omits `leading` or `trailing` zeros, as `blank` says. The second half keeps them.
    """
    numbers = np.arange(10**count)[:, None]
    powers = 10 ** np.arange(count - 1, -1, -1)
    full = (numbers // powers % 10 + ord("0")) << 8 * (first_byte + np.arange(count))
    needed = numbers >= powers if blank == "leading" else numbers % (powers * 10) > 0
    return np.concatenate([(full * needed).sum(axis=1), full.sum(axis=1)]).astype(np.uint64)


def _joined(high: Integers, low: Integers, table: PackedText) -> PackedText:
    """Look up `low` in a `_digits` table, keeping its zeros where `high` is not zero."""
    return np.asarray(table.take(low + np.minimum(high, 1) * (len(table) // 2)))


def _numbers(values: Floats, is_real: bool, missing: str) -> list[PackedText]:
    """A sign and six digits fill one word, and the point and seven decimals the next."""
    size = np.abs(values)
    is_missing = np.isnan(values)
    if is_missing.all():
        return list(_packed(["\0" + missing])[:, 0])
    scaled = np.rint(np.fmin(size, 999_999) * 10**_DECIMALS)
    # The text reads back as the very same number if this division gives it.
    unusual = (scaled / 10**_DECIMALS != size) | ((size < 1e-4) & (size > 0))
    number = scaled.astype(np.int64)
    whole = number // 10**_DECIMALS
    high = whole // 10_000
    first = _digits(2, 2, "leading").take(high)
    first |= _joined(high, whole - high * 10_000, _digits(4, 4, "leading"))
    first |= np.signbit(values) * np.uint64(ord("-") << 8) | np.uint64(ord("0") << 56)
    words = [first]
    if is_real:
        decimals = number - whole * 10**_DECIMALS
        high = decimals // 10_000
        low = decimals - high * 10_000
        second = _joined(low, high, _digits(3, 1, "trailing")) | _digits(4, 4, "trailing").take(low)
        words.append(second | np.uint64(ord(".") | ord("0") << 8))
    if unusual.any():
        odd = np.flatnonzero(unusual & ~is_missing)
        format_number = repr if is_real else "{:.0f}".format
        formatted = _packed(
            ["\0" + format_number(value) for value in values[odd].tolist()], len(words)
        )
        words += (np.zeros(len(values), np.uint64) for _ in formatted[len(words) :])
        for word, row, blank in zip(
            words, formatted, _packed(["\0" + missing], len(words)), strict=True
        ):
            word[odd] = row
            np.putmask(word, is_missing, blank)
    return words
