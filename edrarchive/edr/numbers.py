"""Parse Fortran's number formats, including the values that mean "missing"."""

import math
import re
from collections.abc import Iterator

_NUMBER = re.compile(rb"([-+]?(?:\d+\.?\d*|\.\d+))(?:[EeDd]([-+]?\d+))?")
_WITHOUT_EXPONENT_LETTER = re.compile(rb"([-+]?\d*\.\d+)([-+]\d{3})")
_MISSING = re.compile(rb"\*+|[-+]?(?:nan(?:q|\(\w*\))?|inf(?:inity)?)", re.IGNORECASE)
_MAX_LENGTH = 64

# A minus after a digit starts a new field, unless it starts an exponent such as 0.12345-101.
_TOUCHING = re.compile(
    rb"(?<=\d)(?=-(?:\d*\.|\d\d?(?![\dEeDd])|[Ii]nf))|(?<=[^*\s])(?=\*)|(?<=\*)(?=[^*\s])"
    rb"|(?<=[Ny])(?=-)"
)
_TWO_OVERFLOWS = re.compile(rb"(\*{12})(?=\*{12})")
# With no separators at all, the RPA's one-digit qualifier touches the exponent before it.
_DIGIT_AFTER_EXPONENT = re.compile(rb"(?<=[EeDd][-+]\d\d)(?=\d(?!\d))")


def parse_number(token: bytes) -> float | None:
    """The value as `float()` gives it, NaN for a missing value, or None if it is invalid."""
    if len(token) > _MAX_LENGTH:
        return None
    if match := _NUMBER.fullmatch(token) or _WITHOUT_EXPONENT_LETTER.fullmatch(token):
        value = float(match[1] + b"e" + (match[2] or b"0"))
        return value if value < math.inf else None
    return math.nan if _MISSING.fullmatch(token) else None


def splittings(text: bytes) -> Iterator[bytes]:
    """Yield the text unchanged, then with touching fields split by more and more lenient rules."""
    yield text
    text = _TWO_OVERFLOWS.sub(rb"\1 ", _TOUCHING.sub(b" ", text))
    yield text
    yield _DIGIT_AFTER_EXPONENT.sub(b" ", text)
