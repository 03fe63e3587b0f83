"""The text lists of NOAA's Space Weather Prediction Center, which name their fills in a comment."""

import re

from edrarchive.tables.header import Header
from edrarchive.tables.providers.declaration import Declaration

_MISSING_VALUES = re.compile(r"# *Missing data(?: values)?:(.*)", re.IGNORECASE)
_NEGATIVE_NUMBER = re.compile(r"-\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_NAMED_FILL = re.compile(rf"(\w+) *= *({_NEGATIVE_NUMBER.pattern})")  # as in `index = -1.00`
# One such as -1 is a fill of only the column that is named, and a real value of others.
_LEAST_SIZE = 999
_THRESHOLD = re.compile(r"> +(\d+) +MeV")  # a name of three words, among names of one
_OF_PARTICLES = re.compile(r"(?<= [PE]) ?> *(?=\d)")  # `P > 1`, beside `P>100`


def declaration(head: list[str]) -> Declaration | None:
    if not any(line.startswith((":Data_list:", ":Product:")) for line in head):
        return None
    text = " ".join(match[1] for match in map(_MISSING_VALUES.match, head) if match)
    return Declaration(
        "NOAA's SWPC",
        _header_with_thresholds(head),
        fills=[fill for fill in map(float, _NEGATIVE_NUMBER.findall(text)) if -fill >= _LEAST_SIZE],
        named_fills={name.lower(): float(fill) for name, fill in _NAMED_FILL.findall(text)},
    )


def _header_with_thresholds(head: list[str]) -> Header | None:
    for number, line in enumerate(head, 1):
        if not line.startswith("# YR"):
            continue
        joined = _OF_PARTICLES.sub(">", _THRESHOLD.sub(r"above_\1_mev", line))
        if joined != line:
            return Header(" ", joined.removeprefix("#").split(), number, line)
    return None
