"""The text lists of NOAA's Space Weather Prediction Center, which name their fills in a comment."""

import re

from edrarchive.tables.header import Header
from edrarchive.tables.providers.declaration import Declaration

_MISSING_VALUES = re.compile(r"# *Missing data(?: values)?:(.*)", re.IGNORECASE)
_NEGATIVE_NUMBER = re.compile(r"-\d+(?:\.\d+)?(?:e[-+]?\d+)?")
# One such as -1 is a fill of only some columns, and a real value of others.
_LEAST_SIZE = 999
_THRESHOLD = re.compile(r"> +(\d+) +MeV")  # a name of three words, among names of one


def declaration(head: list[str]) -> Declaration | None:
    if not any(line.startswith((":Data_list:", ":Product:")) for line in head):
        return None
    lines = filter(None, map(_MISSING_VALUES.match, head))
    fills = [float(number) for line in lines for number in _NEGATIVE_NUMBER.findall(line[1])]
    large_fills = [fill for fill in fills if -fill >= _LEAST_SIZE]
    return Declaration("NOAA's SWPC", _header_with_thresholds(head), fills=large_fills)


def _header_with_thresholds(head: list[str]) -> Header | None:
    for number, line in enumerate(head, 1):
        if line.startswith("# YR") and _THRESHOLD.search(line):
            names = _THRESHOLD.sub(r"above_\1_mev", line.removeprefix("#")).split()
            return Header(" ", names, number, line)
    return None
