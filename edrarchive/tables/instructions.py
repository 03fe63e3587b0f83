"""What a user says about a table with `table` or `read_table`, and the advice to say more."""

import math
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from edrarchive.common.times import parse_seconds
from edrarchive.common.wording import either, option
from edrarchive.errors import EdrArchiveError
from edrarchive.tables.cells import name_and_unit

_LONGEST_OFFSET_DAYS = 3660


@dataclass(frozen=True)
class Instructions:
    names: tuple[str, ...] = ()
    start_columns: tuple[str, ...] = ()
    end_columns: tuple[str, ...] = ()
    fills: tuple[tuple[str, float], ...] = ()  # each with its column, or "" for all
    shift: int | None = None  # in seconds, as the window is
    window: tuple[int, int] | None = None
    as_typed: dict[str, str] = field(default_factory=dict)  # by keyword

    @classmethod
    def parse(cls, **given: Any) -> Self:
        """It takes the keywords of `read_table`."""
        items = {keyword: _items(value) for keyword, value in given.items() if value is not None}
        return cls(
            names=tuple(map(str, items.get("names", ()))),
            start_columns=_column_names(items.get("start_column", ())),
            end_columns=_column_names(items.get("end_column", ())),
            fills=tuple(map(_fill, items.get("fill", ()))),
            shift=_offset(given["shift"]) if "shift" in items else None,
            window=_window(items["window"]) if "window" in items else None,
            as_typed={keyword: ",".join(map(str, each)) for keyword, each in items.items()},
        )

    def command_with(self, path: str | None, more: dict[str, str]) -> str:
        """The command, or the call, that says all this and more. A table in memory has no path."""
        keywords = self.as_typed | more
        options = (f"{option(name)} {_quoted(text)}" for name, text in keywords.items())
        arguments = (f"{name}={text!r}" for name, text in keywords.items())
        return either(
            f"`edrarchive table {_quoted(path or '-')} {' '.join(options)} -o clean.csv`",
            f"`edrarchive.read_table({repr(path) if path else 'table'}, {', '.join(arguments)})`",
        )


def _quoted(word: str) -> str:
    """Double quotes work in Windows' shells too, but do not guard these few characters."""
    if re.fullmatch(r"[-+\w.,/:@=]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!]|\\\\', word) else f'"{word}"'


def _items(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [item.strip() for item in given.split(",")]
    return list(given) if isinstance(given, Iterable) else [given]


def _column_names(items: Iterable[Any]) -> tuple[str, ...]:
    return tuple(name_and_unit(str(item))[0] for item in items)


def _fill(given: Any) -> tuple[str, float]:
    column, _, text = str(given).replace("\u2212", "-").rpartition("=")
    try:
        if math.isfinite(number := float(text)):
            return name_and_unit(column)[0], number
    except ValueError:
        pass
    raise EdrArchiveError(f"{given!r} is not a fill: give a number, as in 9999.99 or bz=9999.99.")


def _offset(given: Any) -> int:
    """Seconds, which are negative before a time."""
    if isinstance(given, str | int | float) and not str(given).strip()[-1:].isalpha():
        if str(given).strip() == "0":
            return 0
        raise EdrArchiveError(f"{given!r} is not a length with a unit, such as -30m or 2h.")
    if isinstance(given, str):
        text = given.strip().replace("\u2212", "-")
        length = parse_seconds(text[1:] if text.startswith(("-", "+")) else text)
        seconds = -length if text.startswith("-") else length
    else:
        seconds = parse_seconds(given)
    if abs(seconds) > _LONGEST_OFFSET_DAYS * 86400:
        raise EdrArchiveError(f"{given!r} is past the limit of {_LONGEST_OFFSET_DAYS:,} days.")
    return seconds


def _window(items: list[Any]) -> tuple[int, int]:
    if len(items) != 2 or _offset(items[0]) >= _offset(items[1]):
        raise EdrArchiveError(
            "A window is two lengths, with the earlier first: -1h,2h is from an hour before each "
            "time to two hours after it."
        )
    return _offset(items[0]), _offset(items[1])
