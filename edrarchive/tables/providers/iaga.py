"""The IAGA-2002 format, of magnetic observatories, and of Kyoto's Dst, AE and SYM-H."""

import re

from edrarchive.tables.providers.declaration import Declaration

_FORMAT_LINE = re.compile(r"\s*Format\s+IAGA-2002", re.IGNORECASE)
# Nines stand for a missing value, and eights for an element that is not recorded.
_FILLS = (99999, 99999.9, 99999.99, 88888, 88888.8, 88888.88)
# In files put end to end, the lines above the names need not be the same ones.
_LATER_TITLES = rb"(?m)^ .*\|[ \t]*$", b""


def declaration(head: list[str]) -> Declaration | None:
    if not any(map(_FORMAT_LINE.match, head)):
        return None
    # Observatories stamp daily and hourly means at their centres, and Kyoto at their starts.
    return Declaration(
        "IAGA-2002",
        mending=_LATER_TITLES,
        fills=_FILLS,
        stamp="centre if halfway",
        periods=[86400, 3600],
    )
