"""CDAWeb's CSV files and listings. They do not say what their fills are."""

import re

from edrarchive.tables.header import Header
from edrarchive.tables.providers.declaration import Declaration

_CSV_HEADER = re.compile(r'"?[^,;#]*_yyyy-mm-ddThh:mm:ss\.sssZ\b')
_LISTING_UNITS = "dd-mm-yyyy hh:mm:ss"
_HOURLY_TIME = "TIME_AT_CENTER_OF_HOUR"


def declaration(head: list[str]) -> Declaration | None:
    header = _header_of_listing(head)
    is_hourly = any(line.lstrip('"').upper().startswith(_HOURLY_TIME) for line in head)
    if not (header or is_hourly or any(map(_CSV_HEADER.match, head))):
        return None
    declared = Declaration("CDAWeb", header, is_time_first=True)
    if is_hourly:
        return declared._replace(stamp="centre if halfway", periods=[3600])
    return declared


def _header_of_listing(head: list[str]) -> Header | None:
    """The names; perhaps a line of components, such as `(@_x_)`; and then the units."""
    for index, units in enumerate(head):
        if index and units.startswith(_LISTING_UNITS):
            has_components = index > 1 and head[index - 1].lstrip().startswith("(@")
            names = head[index - 2 if has_components else index - 1]
            if names.strip() and not names.startswith("#") and "," not in units.split()[1]:
                return Header(" ", names.split(), index + 1, names, units_text=units)
    return None
