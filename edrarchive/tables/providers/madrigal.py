"""The text files of the CEDAR Madrigal database."""

import re

from edrarchive.tables.header import Header
from edrarchive.tables.providers.declaration import Declaration

_HEADER = re.compile(r" *YEAR +MONTH +DAY +HOUR +MIN +SEC +RECNO +KINDAT +KINST +UT1_UNIX ")
# With 9 decimals, UT1_UNIX fills its column and touches KINST, as in 81001489799400.000000000.
_TOUCHING = rb"(?m)^((?: +\d+){8} +\d+)(?=\d{10}\.\d{9} )", rb"\1 "


def declaration(head: list[str]) -> Declaration | None:
    for number, line in enumerate(head, 1):
        if _HEADER.match(line):
            return Declaration("Madrigal", Header(" ", line.split(), number, line), _TOUCHING)
    return None
