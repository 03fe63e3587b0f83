"""Files that are given as EDR files or as tables, but are neither, known by how they start."""

import re
from typing import NamedTuple


class Kind(NamedTuple):
    start: bytes  # a pattern
    name: str
    advice: str  # for one who gave it as a table


UNPACK_IT = "unpack it first"
_SAVE_AS_CSV = "save the table as CSV"
_ASK_FOR_TEXT = "ask the provider for CSV or plain text"
_BY_PYTHON = "read it with pandas or xarray, then give the result or save it as CSV"
_GFZ_TEXT = "use GFZ's Kp_ap_since_1932.txt"

PACKED = (
    Kind(rb"PK(?:\x03\x04|\x05\x06)", "a zip archive", UNPACK_IT),
    Kind(rb"(?s:.{257})ustar", "a tar archive", UNPACK_IT),
    Kind(rb"7z\xbc\xaf", "a 7z archive", UNPACK_IT),
    Kind(rb"\x1f\x9d", "compressed with Unix compress (.Z)", UNPACK_IT),
    Kind(rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", UNPACK_IT),
)
WEB_PAGE = Kind(
    rb"(?is).{0,400}<(!doctype )?html",
    "an HTML page, perhaps the error page of a failed download",
    f"a web page with no listing has no rows, so download it again, or {_SAVE_AS_CSV}",
)
_XML = "an XML document, perhaps the error reply of a failed download"
KINDS = (
    *PACKED,
    WEB_PAGE,
    Kind(rb"<\?xml", _XML, _ASK_FOR_TEXT),
    Kind(rb"%PDF", "a PDF document", _SAVE_AS_CSV),
    Kind(rb"\xd0\xcf\x11\xe0", "a workbook or another office document", _SAVE_AS_CSV),
    Kind(rb"\x89HDF|CDF[\x01\x02\x05]", "a binary HDF5 or netCDF file", _BY_PYTHON),
    Kind(rb"\xcd[\xf2\xf3]", "a binary CDF file", "ask CDAWeb for CSV or a listing"),
    Kind(rb"PAR1", "a binary Parquet file", _BY_PYTHON),
    Kind(rb"SQLite format 3", "an SQLite database", _SAVE_AS_CSV),
    Kind(rb"[^\0]*\0", "binary data", _SAVE_AS_CSV),
    Kind(rb'\{\s*"|\[\s*[\[{"]', "JSON", f"{_ASK_FOR_TEXT}, or {_BY_PYTHON}"),
    Kind(
        rb"(?:DST|AE |AL |AU |AO )\d{4}\*\d\d|(?:AEALAOAU|ASYSYM) ",
        "in Kyoto's WDC format",
        "ask Kyoto for the IAGA-2002 format",
    ),
    Kind(rb"\d\d?[ \d]\d[ \d]\d\d{4}[ \d]{48}\d\.\d\d", "in the WDC format of Kp", _GFZ_TEXT),
    Kind(rb"\d{6} (?: +\d[-+o]){8} ", "in GFZ's tab format", _GFZ_TEXT),
    Kind(
        rb"DATATYPE CssiSpaceWeather",
        "in CelesTrak's legacy format",
        "use its CSV file, such as SW-All.csv",
    ),
)


def kind_of(head: bytes, among: tuple[Kind, ...] = KINDS) -> Kind | None:
    return next((kind for kind in among if re.match(kind.start, head)), None)
