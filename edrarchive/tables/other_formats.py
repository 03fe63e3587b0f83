"""Files that users take for tables, but that we do not read: what each is, and the way forward."""

import re

from edrarchive.tables.cells import TextError

_SAVE_AS_CSV = "save the table as CSV"
_BY_PYTHON = "read it with pandas or xarray, then give the result or save it as CSV"
# Each pattern is for the start of the file, after any comments.
_FORMATS = (
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a workbook or a zip archive", _SAVE_AS_CSV),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "a binary HDF5 or netCDF file", _BY_PYTHON),
    (rb"\xcd[\xf2\xf3]", "a binary CDF file", "ask CDAWeb for CSV or a listing"),
    (rb"PAR1", "a binary Parquet file", _BY_PYTHON),
    (rb"%PDF", "a PDF document", _SAVE_AS_CSV),
    (rb"[^\0]*\0", "binary data", _SAVE_AS_CSV),
    (
        rb'\s*(?:\{\s*"|\[\s*[\[{"])',
        "JSON",
        f"ask the provider for CSV or plain text, or {_BY_PYTHON}",
    ),
    (rb"\s*<\?xml", "XML", "ask the provider for CSV or plain text"),
    (
        rb"(?:DST|AE |AL |AU |AO )\d{4}\*\d\d|(?:AEALAOAU|ASYSYM) ",
        "in Kyoto's WDC format",
        "ask Kyoto for the IAGA-2002 format",
    ),
    (
        rb"[ \d]\d[ \d]\d[ \d]\d\d{4}[ \d]{48}\d\.\d\d",
        "in the WDC format of Kp",
        "use GFZ's Kp_ap_since_1932.txt",
    ),
    (
        rb"\d{6} (?: +\d[-+o]){8} ",
        "in GFZ's tab format",
        "use GFZ's Kp_ap_since_1932.txt",
    ),
    (
        rb"DATATYPE CssiSpaceWeather",
        "in CelesTrak's legacy format",
        "use its CSV file, such as SW-All.csv",
    ),
    (
        rb"(?is)(?!.*\n\s*\d)\s*<(?:!doctype |html)",
        "a web page with no listing",
        "if it is an error page, download the table again; otherwise " + _SAVE_AS_CSV,
    ),
)
_BEFORE_THE_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:#[^\n]*\n)*")


def refuse_other_formats(head: bytes) -> None:
    start = _BEFORE_THE_START.sub(b"", head, 1)
    for pattern, name, way_forward in _FORMATS:
        if re.match(pattern, start):
            raise TextError(f"it is {name}, not a table that we read: {way_forward}")
