"""CelesTrak's CSV of space weather, such as SW-All.csv. It gives Kp in tenths."""

import re

from edrarchive.tables.providers.declaration import Declaration

_HEADER = re.compile(r"\W*DATE\W+BSRN\W+ND\W+KP1\b")


def declaration(head: list[str]) -> Declaration | None:
    if any(map(_HEADER.match, head)):
        return Declaration("CelesTrak", kp_divisor=10)
    return None
