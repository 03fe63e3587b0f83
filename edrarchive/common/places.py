"""Sites and ranges, as people type them."""

import re
from collections.abc import Sequence

from edrarchive.errors import EdrArchiveError

Pair = str | Sequence[float]

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+))\s*"


def parse_pair(given: Pair, what: str, example: str) -> tuple[float, float]:
    try:
        if isinstance(given, str):
            match = re.fullmatch(rf"{_NUMBER}(?:,|:|\.\.|to){_NUMBER}", given)
            first, second = map(float, match.groups() if match else ())
        else:
            first, second = map(float, given)
    except (TypeError, ValueError):
        raise EdrArchiveError(
            f"The {what} must be two numbers, as in {example}, not {given!r}."
        ) from None
    return first, second


def parse_site(given: Pair) -> tuple[float, float]:
    """A latitude and a longitude."""
    return parse_pair(given, "site", "42.6,-71.5")
