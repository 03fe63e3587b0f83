"""A number, as people type it."""

import math
import re

from edrarchive.errors import EdrArchiveError

# A comma is read only between thousands, so that 0,5 and 2,50 are refused.
_NUMBER = re.compile(
    r"\s*([-+]?(?:[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*",
    re.ASCII,
)


def parse_number(text: str, unit: str = "") -> float:
    """A finite number, such as 20,000 or 1e32. Its `unit` may follow it, but no other."""
    match = _NUMBER.fullmatch(text.replace("\u2212", "-"))
    if match and _spelling(match[2]) in ("", _spelling(unit)):
        digits = match[1].replace(",", "")
        if re.fullmatch(r"[-+]?\d{1,19}", digits) and abs(int(digits)) < 2**63:
            return int(digits)  # a hash has more digits than a float
        if math.isfinite(float(digits)):
            return float(digits)
    of_unit = f" of {unit}" if unit else ""
    raise EdrArchiveError(f"{text!r} is not a number{of_unit}, such as -0.5, 20000 or 1e32.")


def _spelling(unit: str) -> str:
    """The same for m/s and m s-1, and for each way to write degrees."""
    if unit in ("°", "º", "deg") or unit.startswith("degrees"):
        return "degrees"
    return re.sub(r"[ ^]", "", unit.lower()).replace("/s", "s-1").replace("/cm3", "cm-3")
