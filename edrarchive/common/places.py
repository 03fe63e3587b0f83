"""Sites and ranges, as people type them."""

import math
import re
from collections.abc import Sequence

from edrarchive.errors import EdrArchiveError

Pair = str | Sequence[float]

_DECIMAL = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)"
_NUMBER = rf"\s*({_DECIMAL}(?:[eE][-+]?\d\d?)?)\s*(?:[°º]\s*)?"
_COORDINATE = rf"\s*({_DECIMAL})\s*[°º]?\s*([nsew]?)\s*"  # with no exponent, since E is east

USUAL_RADIUS_KM = 800  # in the portal's forms


def parse_pair(given: Pair, what: str, example: str) -> tuple[float, float]:
    try:
        if isinstance(given, str):
            pattern = rf"{_NUMBER}(?:,|:|\.\.|to){_NUMBER}"
            match = re.fullmatch(pattern, given.replace("\u2212", "-"))
            first, second = map(float, match.groups() if match else ())
        else:
            first, second = map(float, given)
    except (TypeError, ValueError):
        raise EdrArchiveError(
            f"The {what} must be two numbers, as in {example}, not {given!r}."
        ) from None
    return first, second


def is_satellite(text: str) -> bool:
    return re.fullmatch(r"\s*f-?\d+\s*", text, re.IGNORECASE) is not None


def is_coordinate(text: str) -> bool:
    return re.fullmatch(_COORDINATE + ",?", text, re.IGNORECASE) is not None


def parse_site(given: Pair) -> tuple[float, float]:
    """A latitude and a longitude, with signs or with letters: 42.6,-71.5 or 42.6N 71.5W."""
    pattern = rf"{_COORDINATE}(?:[,;\s]|(?<=[nsew])){_COORDINATE}"
    text = given.replace("\u2212", "-") if isinstance(given, str) else ""
    if not (match := re.fullmatch(pattern, text.strip("() "), re.IGNORECASE)):
        return parse_pair(given, "site", "42.6,-71.5 or 42.6N 71.5W")
    parts = [(match[1], match[2].lower()), (match[3], match[4].lower())]
    if parts[0][1] in ("e", "w"):
        parts.reverse()
    (_, north), (_, east) = parts
    has_both = any(letter and number[0] in "+-" for number, letter in parts)
    if has_both or north not in ("", "n", "s") or east not in ("", "e", "w"):
        raise EdrArchiveError(f"{given!r} is no site: give signs or letters, as in 42.6N 71.5W.")
    latitude, longitude = (float(n) * (-1 if letter in ("s", "w") else 1) for n, letter in parts)
    return latitude, longitude


def parse_limits(given: Pair | None) -> tuple[float, float] | None:
    """The range of a figure's values or colours."""
    if given is None:
        return None
    low, high = parse_pair(given, "range of limits", "-500,500")
    if not -math.inf < low < high < math.inf:
        raise EdrArchiveError(
            f"The limits must be a number and a greater one, not {low:g},{high:g}."
        )
    return low, high
