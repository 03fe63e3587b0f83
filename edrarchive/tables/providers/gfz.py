"""GFZ's text files of Kp, Hp30 and Hp60, by the day or by the interval."""

import re

from edrarchive.tables.providers.declaration import Declaration

_HEADER = re.compile(r"#? ?Y?YYY\W+MM\W+DD\W.*\bdays\W+days_m\b")


def declaration(head: list[str]) -> Declaration | None:
    if any(map(_HEADER.match, head)):
        return Declaration("GFZ", fills=[-1], kp_divisor=1)
    return None
