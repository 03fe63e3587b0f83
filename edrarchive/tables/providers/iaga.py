"""The IAGA-2002 format, in which Kyoto gives Dst, AE and SYM-H."""

import re

from edrarchive.tables.providers.declaration import Declaration

_FORMAT_LINE = re.compile(r"\s*Format\s+IAGA-2002", re.IGNORECASE)
# Nines stand for a missing value, and eights for an element that is not recorded.
_FILLS = (99999, 99999.9, 99999.99, 88888, 88888.8, 88888.88)


def declaration(head: list[str]) -> Declaration | None:
    if any(map(_FORMAT_LINE.match, head)):
        return Declaration("IAGA-2002", fills=_FILLS)
    return None
