"""The dates and sizes that a listing gives beside a file's name."""

import re

DATE = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?-[^\W\d]+-\d{4})"
CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[AP]M|Z|\s?[-+]\d\d:?\d\d|\s(?:UTC|GMT))?"
TIME = rf"{DATE},?(?:T|\s+){CLOCK}"
SIZE = r"\d(?:[\d,.'\xa0\u202f\udcff]|\s\d{3}(?=\s))*(?:\s?(?:[KMGT]i?B|Bytes?|B)|[KMGT])?"
_MONTH = r"\d*[^\W\d]+\.?"
MONTH_AND_DAY = rf"(?:{_MONTH}\s+\d\d?|\d\d?\.?\s+{_MONTH})"

_WHEN = (
    rf"{TIME}|{DATE}"
    rf"|{MONTH_AND_DAY}\s+(?:{CLOCK}(?:\s\d{{4}})?|\d{{4}})"  # as ls has it
)
_BETWEEN = r'\s,;|"'  # what may stand between the cells of a row
_GAP, _START, _END = f"[{_BETWEEN}]+", f"(?<![^{_BETWEEN}])", f"(?![^{_BETWEEN}])"
# A number is the size only if it is labelled, or stands next to the date, or is all that there is.
_PLACES = [
    re.compile(place, re.IGNORECASE)
    for place in (
        r"(?:\bsize=|<Size>)(?P<size>\d+)",
        rf"{_START}(?>{_WHEN}){_GAP}(?P<size>{SIZE}){_END}",
        rf"{_START}(?P<size>\d[\d,.]*[KMGT]?){_GAP}(?:{_WHEN}){_END}",
        r"^\s*(?:\d+ )?(?P<size>\d+)\s*$",  # cksum, find and du -b
    )
]
_ROUNDED = re.compile(r"(\d+)(?:[.,](\d+))?\s?([KMGT])(i?B)?", re.IGNORECASE)


def size_in(text: str) -> int | None:
    """The least size in bytes that a file can have, by the text around its name."""
    found = next(filter(None, (place.search(text) for place in _PLACES)), None)
    if not found:
        return None
    if not (rounded := _ROUNDED.fullmatch(found["size"])):
        # A spreadsheet may add decimals. Three digits after a mark are thousands.
        return int(re.sub(r"[.,]\d\d?$|\D", "", found["size"]))
    whole, fraction, prefix, unit = rounded.groups(default="")
    # Web servers and ls count in 1,024s. "MB", "k" and rsync's two decimals may mean 1,000s.
    is_decimal = unit.upper() == "B" or prefix == "k" or len(fraction) == 2
    scale = (1000 if is_decimal else 1024) ** ("KMGT".index(prefix.upper()) + 1)
    return int((int(whole + fraction) - 1) * scale // 10 ** len(fraction))  # ls rounds up
